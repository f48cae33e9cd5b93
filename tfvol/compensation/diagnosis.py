"""The diagnosis of a compensation, gathered over its design windows: a verdict in words, and QC arrays."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from tfvol.compensation.compensator import Compensator, Fit, Operator
from tfvol.compensation.datum import Datum
from tfvol.compensation.fitting.variation import Variation
from tfvol.compensation.operators.wavelets import minimum_phase
from tfvol.compensation.sample import Sample

VERDICTS = {
    "attenuated": "The spectra lose high frequencies with time. The fitted Q is an apparent one.",
    "no_attenuation": "There is no attenuation to find: the spectra do not lose high frequencies with time.",
    "too_little_data": "There is too little data above the noise to tell whether it is attenuated.",
    "known_q": "The given Q was used.",
}
_ALONE = (
    "There are no usable neighbours, so the noise was taken from a floor in the spectra, and noise inside "
    "the band may count as signal."
)
_WAVELET_HALF_LENGTH = 0.2  # s, on the frame

Line = tuple[str, np.ndarray]  # an axis's name, and its line numbers


class QcArray(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    units: str


@dataclass
class Diagnosis:
    """Accumulates fits. It holds only sums, so the diagnoses of blocks merge into that of the survey."""

    verdicts: Counter[str] = field(default_factory=Counter)
    sums: dict[str, Any] = field(default_factory=dict)

    def count(self, fit: Fit) -> None:
        self.verdicts[fit.verdict] += 1
        if fit.signal_share is not None and fit.source is not None:
            weights = fit.operator.traces * ~np.isnan(fit.signal_share[:, :1])
            self._add(share=np.fmax(fit.signal_share, 0) * weights, weights=weights)
            self._add(source=fit.operator.traces * fit.source, alone=int(not fit.has_neighbours))

    def compare(
        self, compensator: Compensator, operator: Operator, sample: Sample, datum_ms: np.ndarray
    ) -> None:
        """Add the spectra of a sample before and after the operator is applied."""
        after = sample._replace(traces=compensator.compensate(sample.traces, datum_ms, [(operator, 1.0)]))
        self._add(spectra=np.stack([compensator.statistics(each, datum_ms) for each in (sample, after)]))

    def merge(self, verdicts: dict[str, int], sums: dict[str, Any]) -> None:
        self.verdicts.update(verdicts)
        self._add(**sums)

    @property
    def verdict(self) -> str:
        return self._ranked()[0]

    def in_words(self, datum: Datum, variation: Variation | None, lines: Sequence[Line]) -> str:
        ranked, total, alone = self._ranked(), self.verdicts.total(), self.sums.get("alone", 0)
        counted = [(self.verdicts[key], VERDICTS[key]) for key in ranked] + [(alone, _ALONE)] * bool(alone)
        words = [
            text if count == total else f"In {count} of {total} cells: {text}" for count, text in counted
        ]
        return " ".join(
            [*words, *_datum_in_words(datum), *([_variation_in_words(variation, lines)] if variation else [])]
        )

    def qc_arrays(self, compensator: Compensator) -> dict[str, QcArray]:
        """Return the QC arrays and their axes, by name."""
        times, frequencies = compensator.spectrum_times, compensator.spectrum_frequencies
        dims = "spectrum_time", "spectrum_frequency"
        weights = self.sums.get("weights", np.zeros((times.size, 1)))
        share = self.sums.get("share", np.zeros((times.size, frequencies.size))) / np.where(
            weights > 0, weights, np.nan
        )
        lags_ms, wavelet = _wavelet(compensator, self.sums.get("source", np.zeros(frequencies.size)))
        axes = {"q_time": compensator.q_times, "spectrum_time": times, "wavelet_time": lags_ms}
        arrays = {
            **{name: QcArray((name,), values, "ms") for name, values in axes.items()},
            "spectrum_frequency": QcArray(dims[1:], frequencies, "Hz"),
            "signal_share": QcArray(dims, share.astype(np.float32), "1"),
            "source_wavelet": QcArray(("wavelet_time",), wavelet.astype(np.float32), "1"),
        }
        for name, statistics in zip(
            ("spectrum_before", "spectrum_after"), self.sums.get("spectra", ()), strict=False
        ):
            arrays[name] = QcArray(dims, compensator.spectra(statistics).astype(np.float32), "1")
        return arrays

    def _ranked(self) -> list[str]:
        return sorted(self.verdicts, key=lambda key: (-self.verdicts[key], key)) or ["too_little_data"]

    def _add(self, **terms: Any) -> None:
        self.sums |= {name: self.sums.get(name, 0) + term for name, term in terms.items()}


def extent_of(variation: Variation, lines: Sequence[Line]) -> dict[str, list[Any]]:
    """Return the first and last line number of a Q anomaly, along each axis that has several lines."""
    ends = zip(lines, variation.first, variation.last, strict=True)
    return {
        name: numbers[[first, last]].tolist() for (name, numbers), first, last in ends if numbers.size > 1
    }


def _variation_in_words(variation: Variation, lines: Sequence[Line]) -> str:
    where = " and ".join(
        f"{name}s {low:.10g} to {high:.10g}" for name, (low, high) in extent_of(variation, lines).items()
    )
    return (
        "Q varies across the survey by more than its error: "
        f"it is {'lower' if variation.is_lossier else 'higher'} around {where}. "
        f"One operator cannot suit all of it, so use pool={variation.pool}."
    )


def _datum_in_words(datum: Datum) -> list[str]:
    if datum.origin == "none":
        return ["No sea bed was found, so attenuation counts from time 0."]
    times = " to ".join(dict.fromkeys(f"{ms:.4g}" for ms in (datum.ms.min(), datum.ms.max())))
    what = "sea bed, which was found" if datum.origin == "sea_bed" else "given datum,"
    share = f"{100 * datum.filled:.0f} %" if datum.filled >= 0.01 else "under 1 %"
    filled = f"It has no pick on {share} of the traces, and is interpolated there from the nearest picks."
    return [f"Attenuation counts from the {what} at {times} ms.", *[filled] * (datum.filled > 0)]


def _wavelet(compensator: Compensator, amplitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return times in ms, and the wavelet that has the given amplitude spectrum.

    The phase is not measured. It is the one that the setting `wavelet_phase` assumes.
    """
    frame = compensator.frame
    half_length = min(max(round(_WAVELET_HALF_LENGTH / frame.dt), 16), frame.recording.samples)
    lags, size = np.arange(-half_length, half_length + 1), 16 * half_length
    if not amplitude.any():
        return lags * frame.recording.dt_ms, np.full(lags.size, np.nan)
    f = fft.rfftfreq(size, frame.recording.dt_ms / 1000)
    spectrum = np.interp(f, [0, *compensator.spectrum_frequencies], [0, *amplitude / amplitude.max()])
    if compensator.settings.has_causal_wavelet:
        spectrum = spectrum * np.exp(1j * minimum_phase(np.log(spectrum + 1e-4)))
    wavelet = fft.irfft(spectrum)[lags]
    return lags * frame.recording.dt_ms, wavelet / np.abs(wavelet).max()
