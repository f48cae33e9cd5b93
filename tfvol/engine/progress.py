"""Progress on stderr: a bar on a terminal or in a notebook, and plain lines in a log."""

import re
import time
from typing import Self

from tqdm import tqdm

from tfvol.terminal import is_interactive, say

_LINE_EVERY_S, _WAITING_EVERY_S, _PATIENCE_S = 5.0, 60.0, 15.0
LINE = re.compile(r"^(?P<label>[A-Z][\w ]*): (?P<done>\d+)/(?P<total>\d+) blocks(?:, (?P<detail>.*))?$")


class Display:
    """Shows one count of blocks."""

    def __init__(self, label: str, total: int, *, shown: bool) -> None:
        self.label, self.total, self._shown, self._printed = label, total, shown, -float("inf")
        self._last = ""
        layout = "{desc}: {percentage:3.0f}%|{bar}| {n}/{total} blocks{postfix}"
        self._bar = tqdm(desc=label, total=total, bar_format=layout) if shown and is_interactive() else None

    def update(self, done: int, detail: str, *, now: bool = False) -> None:
        line = f"{self.label}: {done}/{self.total} blocks{', ' * bool(detail)}{detail}"
        if line == self._last or not (
            now or time.monotonic() - self._printed >= (0.2 if self._bar else _LINE_EVERY_S)
        ):
            return
        self._printed, self._last = time.monotonic(), line
        if self._bar:
            self._bar.n = done
            self._bar.set_postfix_str(detail)
        else:
            self.say(line)

    def say(self, text: str) -> None:
        say(text, shown=self._shown)

    def close(self) -> None:
        if self._bar:
            self._bar.close()


class Progress:
    """The rate and the time left of one stage. Blocks that were resumed count for neither."""

    def __init__(self, label: str, total: int, resumed: int, *, shown: bool) -> None:
        self._display, self._resumed, self._done = Display(label, total, shown=shown), resumed, resumed
        self._traces, self._began, self._workers = 0, 0.0, 0
        self._quiet_since = time.monotonic()
        self._complaint: str | None = None
        self.say = self._display.say
        self._display.update(resumed, f"{resumed} of them resumed" if resumed else "")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._began:
            self._display.update(self._done, self._detail(), now=True)
        self._display.close()

    def advance(self, traces: int, seconds: float, blocks: int = 1) -> None:
        self._began = self._began or time.monotonic() - seconds  # from the first block, not from start-up
        self._done += blocks
        self._traces += traces

    def show(self, workers: int, waiting_for: str | None) -> None:
        self._workers = workers
        if waiting_for is None:
            self._quiet_since, self._complaint = time.monotonic(), None
        elif time.monotonic() - self._quiet_since > (
            _WAITING_EVERY_S if waiting_for == self._complaint else _PATIENCE_S
        ):
            self._quiet_since, self._complaint = time.monotonic(), waiting_for
            self.say(waiting_for)
        if self._began:
            self._display.update(self._done, self._detail())

    def _detail(self) -> str:
        seconds = max(time.monotonic() - self._began, 1e-6)
        left = seconds / (self._done - self._resumed) * (self._display.total - self._done)
        workers = f", {self._workers} workers" if self._workers > 1 else ""
        rate = f"{self._traces / seconds:,.0f} traces/s, " if self._traces else ""  # a fit reads none
        return f"{rate}{tqdm.format_interval(left)} left{workers}"
