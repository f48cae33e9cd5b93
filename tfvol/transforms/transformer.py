"""A window law and a sharpening, set up once for traces of one length."""

from collections.abc import Iterator

import numpy as np

from tfvol.transforms.atoms.fitting import MatchingPursuit, SparseInversion
from tfvol.transforms.grids import Grid
from tfvol.transforms.kernels.attributes import interleave
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.sharpening.cascade import Cascade
from tfvol.transforms.sharpening.reassignment import Reassignment, TimeSqueezing
from tfvol.transforms.sharpening.squeezing import (
    Extraction,
    FrequencySqueezing,
    LocalMaximumSqueezing,
    Piece,
    Sharpening,
)
from tfvol.transforms.windows.laws import window_law

BATCH = 32  # traces prepared at once

SHARPENINGS: dict[str, type[Sharpening]] = {
    "none": Sharpening,
    "frequency": FrequencySqueezing,
    "local_maximum": LocalMaximumSqueezing,
    "extraction": Extraction,
    "time": TimeSqueezing,
    "reassignment": Reassignment,
    "cascade": Cascade,
    "inversion": SparseInversion,
    "pursuit": MatchingPursuit,
}


class Transformer:
    """Gives the settings' chosen frequencies or, with `step_hz`, the full plane. For one thread at a time."""

    def __init__(
        self,
        settings: MethodSettings,
        dt_ms: float,
        samples: int,
        step_hz: float | None = None,
        focused: bool = False,
    ) -> None:
        settings.check_sampling(dt_ms)
        grid = Grid.of(settings, dt_ms, samples, step_hz, focused)
        self.frequencies, self._batch = grid.frequencies, BATCH * (8 if focused else 1)
        self._sharpening = SHARPENINGS[METHODS[settings.method].sharpening](
            settings, window_law(settings), grid
        )

    @property
    def reach(self) -> int:
        return self._sharpening.reach

    def pieces(
        self, traces: np.ndarray, span: slice = slice(None), dominant: np.ndarray | None = None
    ) -> Iterator[Piece]:
        """Pieces that cover the samples in `span` of `traces` (trace, time). NaN counts as 0."""
        self.misfits = np.full(len(traces), np.nan, np.float32)  # and they stay so unless atoms are fitted
        for first in range(0, len(traces), self._batch):
            part, sharpening = slice(first, first + self._batch), self._sharpening
            batch = np.require(traces[part], np.float32, ["C", "W"])
            found = (
                sharpening.pieces(batch, span)
                if dominant is None
                else sharpening.following(batch, span, dominant[part])
            )
            for members, start, values, scales in found:
                yield Piece(slice(first + members.start, first + members.stop), start, values, scales)
            if sharpening.misfits is not None:
                self.misfits[part] = sharpening.misfits

    def __call__(self, traces: np.ndarray, span: slice = slice(None)) -> np.ndarray:
        """complex64 (trace, frequency, time) over the samples in `span`."""
        out = np.empty((len(traces), self.frequencies.size, traces.shape[1]), np.complex64)
        pairs = out.view(np.float32)
        for members, start, values, scales in self.pieces(traces, span):
            interleave(values, scales, start, pairs[members])
        return out[:, :, span]
