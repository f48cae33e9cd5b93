"""SIGTERM ends a program as Ctrl-C does: by unwinding, so that workers and leases are released."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from tfvol.errors import RunError


class InterruptError(RunError):
    def __init__(self, number: int) -> None:
        super().__init__(
            f"Stopped by {signal.Signals(number).name}. What is done is kept: repeat the command to resume."
        )
        self.exit_code = 128 + number


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    received = [signal.SIGINT.value]

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt  # which no `except Exception` on the way out swallows

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        raise InterruptError(received[-1]) from None
    finally:
        signal.signal(signal.SIGTERM, before)
