"""Computes the outputs of a frequency volume for the traces of one block."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import Scratch
from tfvol.survey.vertical import TIME, Vertical
from tfvol.transforms import balancing
from tfvol.transforms.bands import band_passed, resolve_band
from tfvol.transforms.kernels.attributes import SUMMARIES, amplitude, slope, summarise
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OF_THE_TRACE, DecompositionSettings, MethodSettings
from tfvol.transforms.synchrosqueezing.cascade import WindowChooser
from tfvol.transforms.synchrosqueezing.squeezing import Piece
from tfvol.transforms.thinning import smoothed_amplitudes
from tfvol.transforms.transformer import BATCH, Transformer
from tfvol.transforms.windows import dominant
from tfvol.transforms.windows.moments import round_up


def needs_choosing(settings: MethodSettings) -> bool:
    """Return whether some settings still have to be chosen from the data."""
    return bool(settings.open_windows) or (settings.fits_atoms and not settings.band_hz)


def choose_windows(
    settings: MethodSettings, traces: np.ndarray, dt_ms: float, vertical: Vertical = TIME
) -> dict[str, Any]:
    """Choose the settings that `needs_choosing` finds missing, once for all `traces` (trace, time)."""
    has_band = settings.fits_atoms or settings.band_hz
    band = resolve_band(settings, traces, dt_ms, vertical) if has_band else {}
    if not settings.open_windows:
        return band
    chosen = WindowChooser(settings, dt_ms, traces.shape[1])(np.require(traces, np.float32))
    return {name: chosen[name] for name in settings.open_windows}


class Decomposer:
    """Computes the requested outputs for traces that are `samples` long. It is not thread-safe."""

    def __init__(
        self,
        settings: DecompositionSettings,
        dt_ms: float,
        samples: int,
        focused: bool = False,
        every: int = 1,
    ) -> None:
        """Only one sample in `every` is written, starting with the trace's first."""
        self._settings, self._dt_ms, self._samples, self._scratch = settings, dt_ms, samples, Scratch()
        self._transformer = Transformer(settings, dt_ms, samples, focused=focused, hop=every)
        self._every = every
        bins = self._transformer.frequencies
        self._bins = bins.astype(np.float32)
        self._widths = (np.gradient(bins) if bins.size > 1 else np.ones(1)).astype(np.float32)

    def measure(self, traces: np.ndarray) -> np.ndarray:
        """Return the power sums for `balancing`. Sums of separate traces can be added; dead traces add 0."""
        return balancing.power(self._meters, traces, in_time=self._settings.balance == "time")

    def balancing(self, statistics: np.ndarray) -> np.ndarray:
        return balancing.gains(np.asarray(statistics), self._dt_ms)

    def fill(
        self,
        traces: np.ndarray,
        span: slice,
        out: dict[str, np.ndarray],
        gains: np.ndarray | None = None,
        *,
        origins: np.ndarray | None = None,
        followed: np.ndarray | None = None,
    ) -> np.ndarray:
        """Write the samples in `span` to each array of `out`: (frequency, trace, time) or (trace, time).

        If `traces` are cut from longer ones, `origins` holds the sample at which each begins, and `followed`
        holds the dominant frequency for an adaptive window. Returns each trace's misfit, which is NaN unless
        the method fits atoms.
        """
        low, high, _ = span.indices(self._samples)
        if out.keys() & OF_THE_TRACE:
            self._fill_from_traces(traces, slice(low, high, self._every), out)
        if out.keys() <= set(OF_THE_TRACE):
            return np.full(len(traces), np.nan, np.float32)
        steady = np.array(np.ones_like(self._bins) if gains is None or gains.ndim > 1 else gains, np.float32)
        varying = None
        if gains is not None and gains.ndim > 1:
            times = (
                np.arange(low, high, self._every)
                + (np.zeros(1, int) if origins is None else origins)[:, None]
            )
            varying = balancing.at_samples(gains, times).swapaxes(0, 1)[:, None]
            varying = np.broadcast_to(varying, (len(traces), *varying.shape[1:]))
        hop = self._transformer.hop
        low, high, step = low // hop, -(-high // hop), self._every // hop  # in the pieces' samples
        for piece in self._transformer.pieces(traces, slice(low, high), followed):
            first = max(round_up(piece.start, step), low)
            stop = min(piece.start + piece.values.shape[3], high)
            inside = slice(first - piece.start, stop - piece.start, step)
            target = slice((first - low) // step, -(-(stop - low) // step))
            if step > 1 and METHODS[self._settings.method].makes_spikes:
                piece = piece._replace(values=smoothed_amplitudes(piece.values, step))
            if varying is not None:
                values = self._scratch.zeros("balanced", piece.values.shape)
                np.multiply(
                    piece.values[..., inside], varying[piece.traces, ..., target], out=values[..., inside]
                )
                piece = piece._replace(values=values)
            for name, result in self._outputs(piece, steady):
                if name in out:
                    out[name][..., piece.traces, target] = result[..., inside]
        return self._transformer.misfits

    def _fill_from_traces(self, traces: np.ndarray, span: slice, out: dict[str, np.ndarray]) -> None:
        settings, dt = self._settings, self._dt_ms / 1000
        smoothing = (settings.smooth_ms or dominant.LOCAL_SMOOTH_MS) / 1000
        for first in range(0, len(traces), BATCH):
            batch = np.require(traces[first : first + BATCH], np.float32, ["C", "W"])
            if settings.band_hz and not settings.fits_atoms:
                batch = band_passed(dominant.unit_scaled(batch), settings.band_hz, dt)
            frequency = dominant.local_frequency(batch, dt, smoothing)
            for name in out.keys() & OF_THE_TRACE:
                is_trend = name == "frequency_trend"
                values = dominant.frequency_trend(frequency, dt, smoothing) if is_trend else frequency
                out[name][first : first + BATCH] = values[:, span]

    def _outputs(self, piece: Piece, gains: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each requested output over the whole piece. Each array is overwritten by the next."""
        wanted, (_, _, values, scales) = self._settings.outputs, piece
        count, _, bins, width = values.shape
        result = self._scratch.get("result", (bins, count, width))
        if "amplitude" in wanted:
            amplitude(values, gains, scales, result)
            yield "amplitude", result
        if "phase" in wanted:
            # Adding 0 turns −0, which would give 180°, into +0.
            np.arctan2(values[:, 1], values[:, 0] + np.float32(0), out=result.swapaxes(0, 1))
            result *= np.float32(180 / np.pi)
            yield "phase", np.clip(result, -180, 180, out=result)
        if "voice" in wanted:
            np.multiply(values[:, 0].swapaxes(0, 1), (gains[:, None] * scales)[:, :, None], out=result)
            yield "voice", result
        if any(name in SUMMARIES for name in wanted):
            summaries = self._scratch.get("summaries", (len(SUMMARIES), count, width))
            sizes = self._scratch.get("sizes", (bins, LANES))
            summarise(values, gains, scales, self._bins, self._widths, sizes, summaries)
            yield from zip(SUMMARIES, summaries, strict=True)
        if "slope" in wanted:
            offsets = self._transformer.frequencies - self._transformer.frequencies.mean()
            weights = 20 * np.log10(2) * offsets / (offsets @ offsets)  # of a least-squares line, in dB
            slope(values, gains, weights.astype(np.float32), result[0])
            yield "slope", result[0]

    @cached_property
    def _meters(self) -> tuple[Transformer, Transformer]:
        """Transformers that give every sample, at the chosen frequencies and at the balancing probes."""
        probes = self._settings.model_copy(update={"frequencies": tuple(balancing.probes(self._dt_ms))})
        own = self._transformer
        return (
            own if own.hop == 1 else Transformer(self._settings, self._dt_ms, self._samples),
            Transformer(probes, self._dt_ms, self._samples),
        )
