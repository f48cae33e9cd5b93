"""What a storage error means: whether trying again can help, and what to tell the user."""

import errno
import re
from collections.abc import Iterator

from tfvol.errors import TfvolError

_DENIED = "Check the credentials (the AWS variables, or storage_options) and the permissions."
_FULL = "Free some space, or raise the quota."
_NO_BUCKET = "Check the bucket's name, or create it."
_PASSING = re.compile(
    r"Timeout|Connection|Disconnected|Payload|IncompleteRead|HTTPClientError|ResponseParser|SlowDown|Throttl"
)
_PASSING_NUMBERS = {errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT}


def remedy_if_lasting(error: BaseException) -> str | None:
    """The remedy for an error that every other block would meet too."""
    for cause in _chain(error):
        code, status = _reply(cause)
        number = getattr(cause, "errno", None)
        if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or status == 507 or "Quota" in code:
            return _FULL
        if code == "NoSuchBucket":
            return _NO_BUCKET
        no_login = "Credentials" in type(cause).__name__
        if isinstance(cause, PermissionError) or number == errno.EROFS or status in (401, 403) or no_login:
            return _DENIED
    return None


def is_passing(error: BaseException) -> bool:
    """True for throttling, server errors, timeouts and lost connections."""
    for cause in _chain(error):
        code, status = _reply(cause)
        names = " ".join([code, *(kind.__name__ for kind in type(cause).__mro__)])
        if status in (408, 429) or status >= 500 or _PASSING.search(names):
            return remedy_if_lasting(error) is None
        if getattr(cause, "errno", None) in _PASSING_NUMBERS:
            return True
    return False


def explain(error: BaseException) -> str:
    text = getattr(error, "strerror", None) or str(error) or "no reason was given"
    return (text if isinstance(error, OSError | TfvolError) else f"{type(error).__name__}: {text}").rstrip(
        "."
    )


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _reply(error: BaseException) -> tuple[str, int]:
    """The server's error code and HTTP status, where the error carries them."""
    reply = getattr(error, "response", None)
    if isinstance(reply, dict):
        status = reply.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
        return str(reply.get("Error", {}).get("Code", "")), status
    numbers = (getattr(error, name, None) for name in ("status", "status_code", "code"))
    return "", next((number for number in numbers if isinstance(number, int)), 0)
