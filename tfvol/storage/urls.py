"""Paths and URLs as text: their absolute form, how they nest, and the secrets they may carry."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

# The chart's checks.yaml draws the same lines.
_SECRET_OPTION = re.compile(r"(?i)key|secret|token|passw|credential|auth|cookie|signature$|^sas$")
_PUBLIC_OPTION = re.compile(r"(?i)kms|bucket_?key|fixed_key_metadata|authority|_(file|path|uri)$")
_PUBLIC_TOKEN = re.compile(r"anon|google_default|cache|cloud|browser|[~./\w-][^{}\n]*\.json|/[\w./-]+")
_SECRET_TEXT = re.compile(
    r"(?i)(?:(?<=AccountKey=)|(?<=SharedAccessSignature=)|(?<=\bsig=))[^;\s'\"]+"
    r"|-----BEGIN [A-Z ]*PRIVATE KEY[^'\"]*"
)
_SECRET_VARIABLE = re.compile(r"(AWS|AZURE|RAY)_\w*(KEY|KEY_ID|TOKEN|SECRET|PASSWORD)$")
_SAME_PROTOCOL = {"s3a": "s3", "gcs": "gs", "abfs": "az", "abfss": "az"}
_LOGIN = re.compile(r"(?<=://)[^/\s:@]*:[^\s@]*@")
_QUERY = re.compile(r"(://[^\s?]*)\?\S*=\S*")


def is_local(url: str) -> bool:
    return "://" not in url


def absolute(url: str | os.PathLike[str]) -> str:
    """A form that means the same in every process."""
    text = re.sub("^(file|local)://", "", os.fspath(url))
    return os.path.abspath(os.path.expanduser(text)) if is_local(text) else text.rstrip("/")


def overlap(first: str, second: str) -> bool:
    """Whether one is the other, or lies inside it."""
    first, second = _canonical(first), _canonical(second)
    return first.startswith(second) or second.startswith(first)


def same(first: str, second: str) -> bool:
    return _canonical(first) == _canonical(second)


def _canonical(url: str) -> str:
    if is_local(url):
        return os.path.realpath(url).rstrip(os.sep) + os.sep
    protocol, path = redact(url).split("://", 1)
    path = re.sub(r"^([^/@]*)@[^/]*\.core\.windows\.net", r"\1", path)  # container@account
    return f"{_SAME_PROTOCOL.get(protocol, protocol)}://{os.path.normpath(path)}/"


def redact(text: str, *options: Mapping[str, Any] | None) -> str:
    """`text` without logins and signatures in URLs, or secrets from `options` and the environment."""
    secrets = [value for group in options for _, value in secret_options(group)]
    secrets += [value for name, value in os.environ.items() if _SECRET_VARIABLE.match(name)]
    for secret in secrets:
        if len(secret) >= 8:  # a shorter one would match ordinary words
            text = text.replace(secret, "***")
    return _SECRET_TEXT.sub("***", without_login(text))


def without_login(text: str) -> str:
    return _QUERY.sub(r"\1", without_user(text))


def without_user(text: str) -> str:
    """The query stays, as it may say which file is meant. It may also be a secret."""
    return _LOGIN.sub("", text)


def secret_options(options: Mapping[str, Any] | None, *, inside: bool = False) -> Iterator[tuple[str, str]]:
    """The names and values of the storage options that hold a credential."""
    for name, value in (options or {}).items():
        secret = inside or bool(_SECRET_OPTION.search(str(name)) and not _PUBLIC_OPTION.search(str(name)))
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, Mapping):
                yield from secret_options(item, inside=secret)
            elif isinstance(item, str | int) and not isinstance(item, bool):
                text = str(item)
                is_named = secret and not (name == "token" and _PUBLIC_TOKEN.fullmatch(text))
                if is_named or without_login(text) != text or _SECRET_TEXT.search(text):
                    yield name, text
