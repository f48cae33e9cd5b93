"""What a storage error means: whether trying again can help, and what to tell the user."""

import errno
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from tfvol.errors import TfvolError
from tfvol.storage.clouds import DISK, Cloud

# These match the server's code for an error, or the names of its classes.
_NO_BUCKET = re.compile(r"NoSuchBucket|ContainerNotFound|InvalidBucketName|InvalidResourceName")
_EXPIRED = re.compile(r"ExpiredToken|TokenRefreshRequired|SSOToken|TokenRetrieval|RefreshError")
_NO_LOGIN = re.compile(r"(No|Partial|Default)Credentials|CredentialUnavailable|ProfileNotFound|NoAuthent")
_DENIED = re.compile(r"PermissionError|InvalidToken|ClientAuthentication")
_ELSEWHERE = re.compile(r"PermanentRedirect|AuthorizationHeaderMalformed|IllegalLocationConstraint")
_PASSING = re.compile(
    r"Timeout|Connection|Disconnected|Payload|IncompleteRead|HTTPClientError|ResponseParser|SlowDown|Throttl"
    r"|Service(Request|Response)Error|(Credential|Metadata)RetrievalError|TransportError|ChecksumError"
)
_PASSING_NUMBERS = {errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT}
_FULL_NUMBERS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_LONGEST = 300  # characters of a server's own words


class RemoteError(OSError):
    """Says where its cause came from."""

    def __init__(self, cloud: Cloud, cause: BaseException) -> None:
        super().__init__(explain(cause))
        self.cloud = cloud


class NoSuchBucketError(OSError):
    pass


class NoRangesError(OSError):
    """A web server sent a whole file where a part was asked for."""


class Fault(NamedTuple):
    """A transient fault may go by itself. Every other block would meet a fatal one too."""

    kind: Literal["transient", "fatal", "error"]
    remedy: str
    is_login: bool = False  # a new client may find other credentials


def diagnose(error: BaseException, cloud: Cloud = DISK) -> Fault:
    causes = list(_chain(error))
    cloud = next((cause.cloud for cause in causes if isinstance(cause, RemoteError)), cloud)
    names, text = _names(error), " ".join(map(str, causes))
    numbers, statuses = {getattr(cause, "errno", None) for cause in causes}, set(map(_status, causes))
    is_throttled = 429 in statuses or (403 in statuses and re.search(r"(?i)rate.?limit", text))
    transient = Fault(
        "transient", "Try again." if cloud is DISK else f"Check {cloud.endpoint} and the network."
    )
    if is_throttled:
        return transient
    if _EXPIRED.search(names):
        return Fault("fatal", cloud.expired, is_login=True)
    if _NO_LOGIN.search(names) or re.search("Anonymous caller|DefaultAzureCredential|or account_name", text):
        return Fault("fatal", cloud.no_login, is_login=True)
    remedies = {
        "Free some space, or raise the quota.": numbers & _FULL_NUMBERS
        or 507 in statuses
        or "Quota" in names,
        f"Check the {cloud.bucket}'s name, or create it.": _NO_BUCKET.search(names),
        "Set this machine's clock.": "RequestTimeTooSkewed" in names,
        "It is in an archive tier: restore it first.": re.search("InvalidObjectState|BlobArchived", names),
        "Download it, or use a server that supports Range requests.": "NoRangesError" in names,
        "Check the endpoint, or name the file of its certificate authority in "
        f"{'AWS_CA_BUNDLE' if 's3' in cloud.protocols else 'SSL_CERT_FILE'}.": "CERTIFICATE_VERIFY" in text,
        f"Check {cloud.endpoint} and the {cloud.bucket}'s name.": _ELSEWHERE.search(names) or 301 in statuses,
    }
    if remedy := next((remedy for remedy, applies in remedies.items() if applies), None):
        return Fault("fatal", remedy)
    if _DENIED.search(names) or errno.EROFS in numbers or statuses & {401, 403}:
        return Fault("fatal", cloud.denied, is_login=401 in statuses)
    if 408 in statuses or max(statuses) >= 500 or _PASSING.search(names) or numbers & _PASSING_NUMBERS:
        return transient
    suspects = "the path" if cloud is DISK else f"{cloud.endpoint}, the path and any storage_options"
    return Fault("error", f"Check {suspects}, and that the data are whole.")


def status(error: BaseException) -> int:
    """The HTTP status of the server's reply, or 0 if there was none."""
    return max(map(_status, _chain(error)))


def lacks_bucket(error: BaseException) -> bool:
    return bool(_NO_BUCKET.search(_names(error)))


def explain(error: BaseException) -> str:
    text = (getattr(error, "strerror", None) or str(error)).strip() or "no reason was given"
    if not isinstance(error, TfvolError):  # Azure adds a whole reply, with the request's signature
        text = " ".join(re.split(r"\n(?:RequestId|Content|ErrorCode|Attempted)", text)[0].split())
        text = text if len(text) < _LONGEST else f"{text[:_LONGEST].rpartition(' ')[0]} …"
    is_plain = isinstance(error, OSError | TfvolError)
    return (text if is_plain else f"{type(error).__name__}: {text}").rstrip(".")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _names(error: BaseException) -> str:
    words = []
    for cause in _chain(error):
        reply, code = getattr(cause, "response", None), getattr(cause, "error_code", "")
        code = reply.get("Error", {}).get("Code") if isinstance(reply, dict) else getattr(code, "value", code)
        words += [str(code), *(kind.__name__ for kind in type(cause).__mro__)]
    return " ".join(words)


def _status(error: BaseException) -> int:
    reply = getattr(error, "response", None)
    if isinstance(reply, dict):
        return reply.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    if type(error) is OSError and str(error).startswith("Forbidden: "):  # all that gcsfs keeps of it
        return 403
    numbers = (getattr(error, name, None) for name in ("status", "status_code", "code"))
    return next((number for number in numbers if isinstance(number, int)), 0)
