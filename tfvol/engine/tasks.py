"""What the driver hands to a worker, and what comes back: numbers and words, never samples."""

from typing import Literal, NamedTuple


class Task(NamedTuple):
    stage: str
    block: int
    outputs: tuple[int, ...]  # places in the plan
    recheck: bool = False  # only compare the source with what the block's record says it was
    companions: tuple[str, ...] = ()  # the records that it leaves beside its stage's


class Batch(NamedTuple):
    """Tasks for one worker, to do in order. One call for many spares the driver."""

    tasks: list[Task]
    timeout_s: float  # for each
    seconds: float = 0.0  # after which no further task is begun
    doubtful: bool = False  # a lost worker may have finished them


class Report(NamedTuple):
    traces: int = 0
    bytes_read: int = 0
    bytes_written: int = 0


class Failure(NamedTuple):
    """The kinds, and what the driver does about each:

    error      the block's own: a few more tries
    transient  throttling, a server error or a timeout: more tries, further apart
    hung       no answer in time: another worker tries, with more time
    lost       its worker or node died: another worker tries, and the block is not blamed
    fatal      denied access or a full disk, which every block would meet: stop
    changed    the source is not what it was: stop
    """

    kind: Literal["error", "transient", "hung", "lost", "fatal", "changed"]
    message: str
    traceback: str = ""  # of a user's function


Outcome = Report | Failure
# The outcome and the seconds of each task that a batch began, or why nothing was heard of it.
Answer = list[tuple[Outcome, float]] | Failure
HUNG = Failure("hung", "it gave no answer in time (block_timeout_s)")
