"""What the driver hands to a worker, and what comes back: numbers and words, never samples."""

from typing import Literal, NamedTuple


class Task(NamedTuple):
    stage: str
    block: int
    outputs: tuple[int, ...]  # places in the plan
    recheck: bool = False  # only compare the source with what the block's record says it was


class Report(NamedTuple):
    traces: int = 0
    bytes_read: int = 0
    bytes_written: int = 0


class Failure(NamedTuple):
    """The kinds, and what the driver does about each:

    error    the block's own: a few more tries
    passing  throttling, a server error or a timeout: more tries, further apart
    hung     no answer in time: another worker tries, with more time
    lost     its worker or node died: another worker tries, and the block is not blamed
    lasting  denied access or a full disk, which every block would meet: stop
    changed  the source is not what it was: stop
    """

    kind: Literal["error", "passing", "hung", "lost", "lasting", "changed"]
    message: str


Outcome = Report | Failure
