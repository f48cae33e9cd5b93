"""Work on arrays, shared among threads. The kernels release the GIL."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, islice
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Field
from threadpoolctl import ThreadpoolController

from tfvol.machine import usable_cores
from tfvol.settings import Settings

Item = TypeVar("Item")


class ThreadSettings(Settings):
    threads: Annotated[int, Field(ge=1, le=1024)] | None = None
    """How many threads compute. By default there is one for each usable core. They change no value."""


def thread_count(asked: Any) -> int:
    """By default, the cores that this process may use."""
    return ThreadSettings.parse({"threads": asked}).threads or usable_cores()


def parts(count: int, threads: int, least: int = 1, most: int = 1024) -> Iterator[slice]:
    """They shrink towards the end, so that the threads finish together."""
    first = 0
    while first < count:
        size = min(max((count - first) // (2 * threads) // least, 1) * least, max(most, least))
        yield slice(first, min(first + size, count))
        first += size


def share(work: Callable[[Item, int], object], items: Iterable[Item], threads: int) -> None:
    """Call `work` with each item and the number of its thread. The caller is thread 0.

    After a failure or an interrupt no further item is begun, and no thread outlives the call.
    """
    rest, drawing, failures = iter(items), threading.Lock(), list[BaseException]()
    first = list(islice(rest, threads))  # making the others may take time, which the threads then share
    waiting = chain(first, rest)

    def serve(number: int) -> None:
        try:
            while not failures:
                with drawing:
                    drawn = list(islice(waiting, 1))
                if not drawn:
                    return
                work(drawn[0], number)
        except BaseException as failure:
            failures.append(failure)

    others = [threading.Thread(target=serve, args=(n,)) for n in range(1, len(first))]
    for thread in others:
        thread.start()
    serve(0)
    for thread in others:
        thread.join()
    if failures:
        raise failures[0]


class Reused(Generic[Item]):
    """Objects with working arrays, each for one thread at a time. They are made as needed, never pickled."""

    def __init__(self, make: Callable[[], Item]) -> None:
        self._make, self._idle = make, list[Item]()

    def __reduce__(self) -> tuple[Any, ...]:
        return Reused, (self._make,)

    @contextmanager
    def one(self) -> Iterator[Item]:
        try:
            item = self._idle.pop()
        except IndexError:
            item = self._make()
        yield item
        self._idle.append(item)


class _OneBlasThread:
    """BLAS would start threads of its own under ours. Its limit is the process's, so callers share it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._libraries.limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()
