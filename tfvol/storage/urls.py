"""Paths and URLs as text: their absolute form, how they nest, and the secrets they may carry."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

_SECRET_OPTION = re.compile(r"key|secret|token|passw|credential|connection_string|auth|cookie", re.IGNORECASE)
_SECRET_VARIABLES = ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_ACCESS_KEY_ID", "RAY_AUTH_TOKEN")
_SAME_PROTOCOL = {"s3a": "s3", "gcs": "gs", "abfs": "az"}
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


def _canonical(url: str) -> str:
    if is_local(url):
        return os.path.realpath(url).rstrip(os.sep) + os.sep
    protocol, path = redact(url).split("://", 1)
    return f"{_SAME_PROTOCOL.get(protocol, protocol)}://{os.path.normpath(path)}/"


def redact(text: str, *options: Mapping[str, Any] | None) -> str:
    """`text` without logins and signatures in URLs, or secrets from `options` and the environment."""
    secrets = [value for group in options for _, value in secret_options(group)]
    for secret in [*secrets, *(os.environ.get(name, "") for name in _SECRET_VARIABLES)]:
        if len(secret) >= 8:  # a shorter one would match ordinary words
            text = text.replace(secret, "***")
    return without_login(text)


def without_login(text: str) -> str:
    return _QUERY.sub(r"\1", _LOGIN.sub("", text))


def secret_options(options: Mapping[str, Any] | None, *, inside: bool = False) -> Iterator[tuple[str, str]]:
    """The names and values of the storage options that hold a credential."""
    for name, value in (options or {}).items():
        secret = inside or bool(_SECRET_OPTION.search(str(name)))
        if isinstance(value, Mapping):
            yield from secret_options(value, inside=secret)
        elif isinstance(value, str) and (secret or without_login(value) != value):
            yield name, value
