"""Synchrosqueezing, with a fast path for its most common form. That path is in kernels/chain.py."""

from collections.abc import Iterator

import numpy as np

from tfvol.transforms.kernels.chain import squeeze_from_coarse, squeeze_from_traces
from tfvol.transforms.synchrosqueezing.squeezing import FrequencySqueezing, Piece
from tfvol.transforms.windows.moments import TILE_BYTES, Moments
from tfvol.transforms.windows.multirate import MultirateMoments
from tfvol.transforms.windows.widths import AdaptiveWidth


class Synchrosqueezing(FrequencySqueezing):
    """Uses the fused kernels for order 1 at chosen frequencies, unless the window is adaptive."""

    def pieces(self, traces: np.ndarray, span: slice = slice(None)) -> Iterator[Piece]:
        if self._order > 1 or self._grid.step or isinstance(self._window, AdaptiveWidth):
            yield from super().pieces(traces, span)
            return
        moments = self._moments
        assert isinstance(moments, Moments | MultirateMoments)
        location = self._bins, self._settings.number("gamma"), self._lobes
        steps = moments.sigma, location, self._widths, (self._centres, self._half_width, self._gains)
        if isinstance(moments, MultirateMoments):
            for members, starts, coarse, scales in moments.first_steps(traces, span):
                values = self._over(starts, len(coarse))
                squeeze_from_coarse(
                    coarse, starts.start // moments.hop, moments.interpolation, *steps, values
                )
                yield Piece(members, starts.start, values, scales)
        elif starts := moments.starts(span):
            padded, scales = moments.scaled(traces)
            padded, group = moments.laid_out(padded), max(TILE_BYTES // self._over(starts, 1).nbytes, 1)
            for first in range(0, len(traces), group):
                members = slice(first, min(first + group, len(traces)))
                values = self._over(starts, members.stop - first)
                squeeze_from_traces(
                    padded[members], moments.offsets, starts.start, moments.comb, *steps, values
                )
                yield Piece(members, starts.start, values, scales[members])

    def _over(self, starts: range, count: int) -> np.ndarray:
        return self._scratch.get("values", (count, 2, self._centres.size, len(starts) * starts.step))
