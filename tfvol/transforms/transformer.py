"""Assembles a method from its window and its post-processing, once for traces of one length."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tfvol.transforms.atoms.fitting import MatchingPursuit, SparseInversion
from tfvol.transforms.grids import Grid
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.synchrosqueezing.cascade import Cascade
from tfvol.transforms.synchrosqueezing.chained import Synchrosqueezing
from tfvol.transforms.synchrosqueezing.reassignment import Reassignment, TimeSqueezing
from tfvol.transforms.synchrosqueezing.squeezing import (
    Extraction,
    LocalMaximumSqueezing,
    Piece,
    PostProcessing,
)
from tfvol.transforms.windows.widths import window_width

BATCH = 32  # traces prepared at once

POST_PROCESSING: dict[str, type[PostProcessing]] = {
    "none": PostProcessing,
    "frequency": Synchrosqueezing,
    "local_maximum": LocalMaximumSqueezing,
    "extraction": Extraction,
    "time": TimeSqueezing,
    "reassignment": Reassignment,
    "cascade": Cascade,
    "inversion": SparseInversion,
    "pursuit": MatchingPursuit,
}


class Transformer:
    """Transforms traces at the chosen frequencies or, with `step_hz`, at all. It is not thread-safe."""

    def __init__(
        self,
        settings: MethodSettings,
        dt_ms: float,
        samples: int,
        step_hz: float | None = None,
        focused: bool = False,
        hop: int = 1,
    ) -> None:
        """A method that is local in time gives only every `hop`-th sample. Spans and pieces count those."""
        settings.check_sampling(dt_ms)
        self.hop = hop if METHODS[settings.method].is_local else 1
        grid = replace(Grid.of(settings, dt_ms, samples, step_hz, focused), hop=self.hop)
        self.frequencies, self._batch = grid.frequencies, BATCH * (32 if focused else 1)
        self._processing = POST_PROCESSING[METHODS[settings.method].post_processing](
            settings, window_width(settings), grid
        )

    @property
    def half_length(self) -> int:
        return self._processing.half_length

    def pieces(
        self, traces: np.ndarray, span: slice = slice(None), dominant: np.ndarray | None = None
    ) -> Iterator[Piece]:
        """Yield pieces that cover the samples in `span` of `traces` (trace, time). NaN counts as 0."""
        for part, batch in self._batches(traces):
            found = (
                self._processing.pieces(batch, span)
                if dominant is None
                else self._processing.following(batch, span, dominant[part])
            )
            for members, start, values, scales in found:
                yield Piece(
                    slice(part.start + members.start, part.start + members.stop), start, values, scales
                )

    def __call__(
        self, traces: np.ndarray, span: slice = slice(None), out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return complex64 (trace, frequency, time) over `span`. `out` must have room for all samples."""
        if out is None:
            out = np.empty(
                (len(traces), self.frequencies.size, -(-traces.shape[1] // self.hop)), np.complex64
            )
        for part, batch in self._batches(traces):
            self._processing.fill(batch, span, out[part])
        return out[:, :, span]

    def _batches(self, traces: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        self.misfits = np.full(len(traces), np.nan, np.float32)  # and they stay so unless atoms are fitted
        for first in range(0, len(traces), self._batch):
            part = slice(first, first + self._batch)
            yield part, np.require(traces[part], np.float32, ["C", "W"])
            if self._processing.misfits is not None:
                self.misfits[part] = self._processing.misfits
