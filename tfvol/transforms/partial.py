"""Computes a volume's outputs at only some samples of each trace, reading no more than they depend on."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfvol.simd.lanes import LANES
from tfvol.simd.traces import scale_to_unit
from tfvol.survey.sample_ranges import SampleRange, sample
from tfvol.transforms.decomposer import Decomposer
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OF_THE_TRACE, OUTPUTS, DecompositionSettings
from tfvol.transforms.transformer import BATCH, Transformer
from tfvol.transforms.windows.splitting import HOPS
from tfvol.transforms.windows.widths import AdaptiveWidth, window_width

_HARMLESS_GAMMA = 1e-5  # a larger one needs the whole trace's peak
_FEW = 4 * LANES  # samples
_VALUES = 2**20  # computed at once

Outputs = dict[str, np.ndarray]


class PartialDecomposer:
    """Decomposes up to `count` consecutive samples of traces `samples` long. It is not thread-safe.

    The needed piece of each trace is cut out and shifted to a common position, so a dipping horizon costs no
    more than a flat one.
    """

    def __init__(
        self,
        settings: DecompositionSettings,
        dt_ms: float,
        samples: int,
        count: int,
        gains: np.ndarray | None = None,
        bins: np.ndarray | None = None,
    ) -> None:
        """`bins` selects and orders the frequencies of the results."""
        self._bins = slice(None) if bins is None else bins
        self._settings, self._dt, self._samples, self.gains = settings, dt_ms / 1000, samples, gains
        post_processing, self.misfits = METHODS[settings.method].post_processing, list[np.ndarray]()
        self._is_cut = (
            METHODS[settings.method].is_local
            and not set(settings.outputs) & set(OF_THE_TRACE)
            and (settings.gamma or 0) <= _HARMLESS_GAMMA
            and 2 * count < samples
        )
        if not self._is_cut:
            self._count, self._decomposer = samples, Decomposer(settings, dt_ms, samples)
            return
        window = window_width(settings)
        self._window = window if isinstance(window, AdaptiveWidth) else None
        # Where rounding can move a coefficient, the sums must be taken exactly as for a whole trace.
        is_smooth = post_processing in ("none", "frequency") and (settings.order or 1) == 1
        is_direct = (is_smooth or self._window is not None) and count <= _FEW
        # An adaptive window is truncated where the longest one in its vector is.
        self._step = LANES if self._window else 1 if is_direct else max(HOPS)
        self._count = -(-(count + self._step - 1) // self._step) * self._step
        self._halo = Transformer(settings, dt_ms, samples, focused=is_direct).half_length
        grain = LANES if is_direct else LANES * max(HOPS)
        self._lead = (self._halo // grain + 1) * grain
        self._length = self._lead + self._count + self._halo
        self._decomposer = Decomposer(settings, dt_ms, self._length, focused=is_direct)

    def to_read(self, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first and last input sample that the outputs from sample `first` on depend on."""
        if not self._is_cut or self._window:  # the dominant frequency depends on the whole trace
            return np.zeros_like(first), np.full_like(first, self._samples - 1)
        origin = first - first % self._step
        return np.maximum(origin - self._halo, 0), np.minimum(
            origin + self._count + self._halo, self._samples
        ) - 1

    def in_span(self, traces: np.ndarray, offset: int, span: slice) -> Outputs:
        """Return the outputs in `span` as ([frequency,] trace, time). `traces` begin at sample `offset`."""
        out = self._empty(len(traces), span.stop - span.start)
        for part in self._batches(len(traces)):
            first = np.full(len(traces[part]), span.start)
            origins, found = self._compute(traces[part], offset, first, first + (span.stop - 1 - span.start))
            for name, values in found.items():
                out[name][..., part, :] = values[..., span.start - origins[0] : span.stop - origins[0]]
        return self._picked(out)

    def on_surfaces(
        self, traces: np.ndarray, offset: int, ranges: SampleRange, statistic: str | None
    ) -> Outputs:
        """Return the outputs as ([frequency,] surface, trace), for `ranges` of shape (surface, trace)."""
        out, (first, last, position) = self._empty(*ranges.position.shape), ranges.union()
        picked = np.flatnonzero(np.isfinite(position[0]))
        if self._is_cut and self._window:  # batch the traces whose ranges extend into a second vector
            picked = picked[np.argsort((last - first + first % self._step)[0, picked], kind="stable")]
        for part in (picked[part] for part in self._batches(picked.size)):
            origins, found = self._compute(traces[part], offset, first[0, part], last[0, part])
            surfaces, members = np.nonzero(np.isfinite(ranges.position[:, part]))
            wanted = ranges.at((surfaces, part[members]), origins[members])
            for name, values in found.items():
                taken = sample(values, (members,), wanted, statistic, is_angle=name == "phase")
                out[name][..., surfaces, part[members]] = taken
        return self._picked(out)

    def _picked(self, out: Outputs) -> Outputs:
        return {
            name: values[self._bins] if OUTPUTS[name].per_frequency else values
            for name, values in out.items()
        }

    def _batches(self, count: int) -> Iterator[slice]:
        size = BATCH * int(np.clip(_VALUES // (BATCH * self._count * len(self._settings.frequencies)), 1, 32))
        return (slice(first, first + size) for first in range(0, count, size))

    def _empty(self, *shape: int) -> Outputs:
        bins = (len(self._settings.frequencies),)
        return {
            name: np.full((*bins * OUTPUTS[name].per_frequency, *shape), np.nan, np.float32)
            for name in self._settings.outputs
        }

    def _compute(
        self, traces: np.ndarray, offset: int, first: np.ndarray, last: np.ndarray
    ) -> tuple[np.ndarray, Outputs]:
        """Return the sample at which each trace's outputs begin, and the outputs."""
        if self._is_cut:
            origins = first - first % self._step
            span = slice(self._lead, self._lead + int((last - origins).max()) + 1)
            pieces, followed = np.zeros((len(traces), self._length), np.float32), None
            start = self._lead - self._halo
            pieces[:, start:] = _cut(traces, origins - self._halo - offset, self._length - start, "constant")
            if self._window:
                followed = np.ones_like(pieces)
                for part in (slice(k, k + 4 * BATCH) for k in range(0, len(traces), 4 * BATCH)):
                    whole = np.require(traces[part], np.float32, ["C", "W"])
                    scaled, peaks = np.empty_like(whole), np.empty(len(whole), np.float32)
                    scale_to_unit(whole, 0, scaled, peaks)
                    pieces[part, 0] = peaks  # outside all windows; gives the piece its trace's scale
                    followed[part, self._lead : self._lead + self._count] = _cut(
                        self._window.dominant(scaled, self._dt), origins[part], self._count, "edge"
                    )
            out = self._empty(len(traces), span.stop - span.start)
            self._decomposer.fill(
                pieces, span, out, self.gains, origins=origins - self._lead, followed=followed
            )
        else:
            pieces, span = traces, slice(int(first.min()), int(last.max()) + 1)
            origins, out = np.full(len(traces), span.start), self._empty(len(traces), span.stop - span.start)
            misfits = self._decomposer.fill(traces, span, out, self.gains)
            self.misfits += [misfits] * self._settings.fits_atoms
        if (blank := ~np.isfinite(pieces[:, span])).any():
            for values in out.values():
                np.copyto(values, np.nan, where=blank)
        return origins, out


def _cut(
    traces: np.ndarray, starts: np.ndarray, length: int, beyond: Literal["constant", "edge"]
) -> np.ndarray:
    """Take `length` samples of each trace from its own start, which may lie outside the trace."""
    low, high = int(starts.min()), int(starts.max()) + length
    ends = max(-low, 0), max(high - traces.shape[1], 0)
    near = traces[:, max(low, 0) : high]
    near = np.pad(near, ((0, 0), ends), beyond) if any(ends) else near
    return sliding_window_view(near, length, axis=1)[np.arange(len(traces)), starts - low]
