"""The outputs of a frequency volume, for the traces of one block."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tfvol.simd.lanes import LANES
from tfvol.simd.scratch import Scratch
from tfvol.transforms.kernels.attributes import SUMMARIES, amplitude, summarise
from tfvol.transforms.settings import DecompositionSettings, MethodSettings
from tfvol.transforms.sharpening.cascade import WindowChooser
from tfvol.transforms.sharpening.squeezing import Piece
from tfvol.transforms.transformer import Transformer

_WHITE_NOISE = 0.01  # share of the peak power added before balancing: the gain stays near or under 20 dB
_PROBES = 48  # frequencies at which the peak of the average spectrum is sought


def needs_choosing(settings: MethodSettings) -> bool:
    """Whether some settings are still to be chosen from the data."""
    return bool(settings.open_windows)


def choose_windows(settings: MethodSettings, traces: np.ndarray, dt_ms: float) -> dict[str, float]:
    """The settings that `needs_choosing` finds open, chosen once for all of `traces` (trace, time)."""
    if not settings.open_windows:
        return {}
    chosen = WindowChooser(settings, dt_ms, traces.shape[1])(np.require(traces, np.float32))
    return {name: chosen[name] for name in settings.open_windows}


class Decomposer:
    """Turns traces `samples` long into the settings' outputs. For one thread at a time."""

    def __init__(self, settings: DecompositionSettings, dt_ms: float, samples: int) -> None:
        self._settings, self._dt_ms, self._samples, self._scratch = settings, dt_ms, samples, Scratch()
        self._transformer = Transformer(settings, dt_ms, samples)
        rows = self._transformer.frequencies
        self._rows = rows.astype(np.float32)
        self._widths = (np.gradient(rows) if rows.size > 1 else np.ones(1)).astype(np.float32)

    def measure(self, traces: np.ndarray) -> np.ndarray:
        """Statistics for `balancing`. Those of several sets of traces add up; dead traces add nothing.

        They are the power at each chosen frequency and then at each probe, with every trace scaled
        to the same energy, so that a few wild ones do not decide.
        """
        total = np.zeros(self._rows.size + _PROBES)
        chosen, probed = total[: self._rows.size], total[self._rows.size :]
        for transformer, sums in ((self._transformer, chosen), (self._probe, probed)):
            for members, start, values, scales in transformer.pieces(traces):
                inside = values[..., : self._samples - start].astype(float)
                samples = traces[members].astype(float)
                energy = (np.where(np.isfinite(samples), samples, 0) ** 2).sum(axis=1)
                weights = np.divide(
                    scales.astype(float) ** 2, energy, out=np.zeros_like(energy), where=energy > 0
                )
                sums += weights @ np.einsum("nhft,nhft->nf", inside, inside)
        return total

    def balancing(self, statistics: np.ndarray) -> np.ndarray:
        """The gain at each frequency that lifts the average spectrum to the level of its peak.

        The probes find that peak, so a gain does not depend on which other frequencies were chosen.
        """
        power, peak = np.asarray(statistics[: self._rows.size]), np.max(statistics[self._rows.size :])
        if peak == 0:
            return np.ones(self._rows.size)
        return np.sqrt((1 + _WHITE_NOISE) / (power / peak + _WHITE_NOISE))

    def fill(
        self, traces: np.ndarray, span: slice, out: dict[str, np.ndarray], gains: np.ndarray | None = None
    ) -> None:
        """Write the samples in `span` to each of `out`: (frequency, trace, time) or (trace, time)."""
        low, high, _ = span.indices(self._samples)
        gains = np.ones_like(self._rows) if gains is None else np.array(gains, np.float32)
        for piece in self._transformer.pieces(traces, span):
            first, stop = max(piece.start, low), min(piece.start + piece.values.shape[3], high)
            for name, result in self._outputs(piece, gains):
                if name in out:
                    out[name][..., piece.traces, first - low : stop - low] = result[
                        ..., first - piece.start : stop - piece.start
                    ]

    def _outputs(self, piece: Piece, gains: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each wanted output over the whole piece. It is valid until the next is drawn."""
        wanted, (_, _, values, scales) = self._settings.outputs, piece
        count, _, rows, width = values.shape
        result = self._scratch.get("result", (rows, count, width))
        if "amplitude" in wanted:
            amplitude(values, gains, scales, result)
            yield "amplitude", result
        if "phase" in wanted:
            np.arctan2(
                values[:, 1], values[:, 0] + np.float32(0), out=result.swapaxes(0, 1)
            )  # −0 would give 180°
            result *= np.float32(180 / np.pi)
            yield "phase", np.clip(result, -180, 180, out=result)
        if "voice" in wanted:
            np.multiply(values[:, 0].swapaxes(0, 1), (gains[:, None] * scales)[:, :, None], out=result)
            yield "voice", result
        if any(name in SUMMARIES for name in wanted):
            summaries = self._scratch.get("summaries", (len(SUMMARIES), count, width))
            sizes = self._scratch.get("sizes", (rows, LANES))
            summarise(values, gains, scales, self._rows, self._widths, sizes, summaries)
            yield from zip(SUMMARIES, summaries, strict=True)

    @cached_property
    def _probe(self) -> Transformer:
        """The same method at frequencies that span the band, closer together at the low end."""
        probes = 500 / self._dt_ms * np.geomspace(0.01, 0.8, _PROBES)
        settings = self._settings.model_copy(update={"frequencies": tuple(probes)})
        return Transformer(settings, self._dt_ms, self._samples)
