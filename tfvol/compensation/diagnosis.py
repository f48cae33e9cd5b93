"""The diagnosis of a compensation, gathered over its design windows: a verdict in words, and QC arrays."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from tfvol.compensation.compensator import Compensator, Fit
from tfvol.compensation.datum import Datum
from tfvol.compensation.fitting.attenuation import UNCERTAIN
from tfvol.compensation.given import MOST_Q
from tfvol.compensation.lateral.variation import Variation
from tfvol.compensation.operators.design import USUAL_REFERENCE_HZ
from tfvol.compensation.operators.stabilisation import FEW_TRACES
from tfvol.compensation.operators.wavelets import minimum_phase, wavelet_spectrum
from tfvol.compensation.sample import Sample

VERDICTS = {
    "attenuated": "The spectra lose high frequencies with time. The fitted Q is an apparent one.",
    "no_attenuation": "There is no attenuation to find: the spectra do not lose high frequencies with time.",
    "too_little_data": "There is too little data above the noise to tell whether it is attenuated.",
    UNCERTAIN: (
        "There is too little data to tell whether it is attenuated. The traces are clean, but the record is "
        "too short, or its layers are too uneven, for a trend in the spectra to be sure."
    ),
    "known_q": "The given Q was used.",
}
_ALONE = (
    "There are no usable neighbours, so the noise was taken from a floor in the spectra, and noise inside "
    "the band may count as signal."
)
_MODEST = (
    "There are no usable neighbours to tell noise from signal, so the gain is at most 12 dB, and falls away "
    "towards the top of the band."
)
_LOW_END, _WORTH_SAYING = 0.2, 1.0  # of the source's peak amplitude, and a loss in dB there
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

    def count(self, fit: Fit, gain_db: np.ndarray) -> None:
        self.verdicts[fit.verdict] += 1
        self._add(gain=gain_db)
        if fit.signal_share is not None and fit.source is not None:
            weights = fit.traces * ~np.isnan(fit.signal_share[:, :1])
            self._add(share=np.fmax(fit.signal_share, 0) * weights, weights=weights)
            self._add(source=fit.traces * fit.source, alone=int(not fit.has_neighbours))
            self._add(few=int(fit.traces < FEW_TRACES))

    def compare(
        self, compensator: Compensator, sample: Sample, after: np.ndarray, datum_ms: np.ndarray
    ) -> None:
        """Add the spectra of a sample, and of its traces `after` compensation."""
        both = sample, sample._replace(traces=after)
        self._add(spectra=np.stack([compensator.statistics(each, datum_ms) for each in both]))

    def merge(self, verdicts: dict[str, int], sums: dict[str, Any]) -> None:
        self.verdicts.update(verdicts)
        self._add(**sums)

    @property
    def verdict(self) -> str:
        """Design windows may show attenuation that the survey as a whole does not."""
        found = self._ranked()[0]
        if found != "known_q" and self.sums.get("differing"):
            return "attenuated"
        return "too_little_data" if found == UNCERTAIN else found

    def in_words(self, compensator: Compensator, q: np.ndarray, dull_top_ms: float | None) -> list[str]:
        """Return the sentences that say what was found and done. `q` is the interval Q (..., time)."""
        settings, total, differing = (
            compensator.settings,
            self.verdicts.total(),
            self.sums.get("differing", 0),
        )
        counted = [(self.verdicts[key], VERDICTS[key]) for key in self._ranked()]
        if settings.noise_control == "auto" and (alone := self.sums.get("alone", 0)):
            is_limited = (settings.level, settings.wavelet) == ("keep", "keep") and self.sums["few"]
            counted.append((alone, _MODEST if is_limited else _ALONE))
        words = [
            text if count == total else f"In {count} of {total} cells: {text}" for count, text in counted
        ]
        if differing and self.verdict != self._ranked()[0]:
            words[0] = "The survey as a whole shows no sure attenuation, but parts of it do."
        if dull_top_ms is not None:
            words.append(
                f"Above {dull_top_ms:.0f} ms the frequency rises with time, as NMO stretch makes it do, so "
                "no loss is counted there."
            )
        if self.verdict == "attenuated" and (q < MOST_Q).any():
            words.append(_q_in_words(q, compensator.q_times))
        if "windows" in self.sums and self.verdict != "known_q":
            words.append(
                f"The loss differs clearly from the survey's in {differing} of {self.sums['windows']} cells."
            )
        return [*words, *self._gain_in_words(compensator)]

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
            "gain": QcArray(dims, self._gain_db(compensator).astype(np.float32), "dB"),
            "source_wavelet": QcArray(("wavelet_time",), wavelet.astype(np.float32), "1"),
        }
        for name, statistics in zip(
            ("spectrum_before", "spectrum_after"), self.sums.get("spectra", ()), strict=False
        ):
            arrays[name] = QcArray(dims, compensator.spectra(statistics).astype(np.float32), "1")
        return arrays

    def _gain_db(self, compensator: Compensator) -> np.ndarray:
        nothing = np.zeros((compensator.spectrum_times.size, compensator.spectrum_frequencies.size))
        return self.sums.get("gain", nothing) / max(self.verdicts.total(), 1)

    def _gain_in_words(self, compensator: Compensator) -> list[str]:
        settings, words = compensator.settings, []
        if settings.source_wavelet is not None and settings.wavelet == "keep":
            words.append("The source_wavelet changed no sample, because wavelet is keep.")
        if settings.noise_control == "off":
            hz = settings.reference_hz or USUAL_REFERENCE_HZ * compensator.frame.stretch
            kept = f" The amplitude at {hz:g} Hz is kept." * (settings.level == "keep")
            return [
                *words,
                f"Noise control is off, and the gain is limited to {settings.max_gain_db:g} dB.{kept}",
            ]
        if (settings.level, settings.wavelet) == ("keep", "keep") and np.any(
            source := self.sums.get("source", 0)
        ):
            low = int((source > _LOW_END * source.max()).argmax())
            loss = -self._gain_db(compensator)[self.sums["weights"][:, 0] > 0, low].min(initial=0)
            hz = compensator.spectrum_frequencies[low]
            words += [
                f"Keeping the rms lowers the low end of the band, at {hz:.0f} Hz, by up to {loss:.0f} dB."
            ] * bool(loss >= _WORTH_SAYING)
        return words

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


def _q_in_words(q: np.ndarray, times_ms: np.ndarray) -> str:
    low, high = np.nanmin(q), np.nanmax(q)
    if high < 1.1 * low:
        return f"The interval Q is about {np.nanmedian(q):.0f} throughout."
    time = times_ms[np.unravel_index(np.nanargmin(q), q.shape)[-1]]
    highest = "intervals with no loss" if high >= 0.99 * MOST_Q else f"{high:.0f}"
    return f"The interval Q runs from {low:.0f}, near {time:.0f} ms, to {highest}."


def variation_in_words(variation: Variation, lines: Sequence[Line]) -> str:
    where = " and ".join(
        f"{name}s {low:.10g} to {high:.10g}" for name, (low, high) in extent_of(variation, lines).items()
    )
    return (
        "Q varies across the survey by more than its error: "
        f"it is {'lower' if variation.is_lossier else 'higher'} around {where}. "
        f"One operator cannot suit all of it, so use pool={variation.pool}."
    )


def datum_in_words(datum: Datum) -> list[str]:
    if datum.origin == "none":
        return ["No sea bed was found, so attenuation counts from time 0."]
    times = " to ".join(dict.fromkeys(f"{ms:.4g}" for ms in (datum.ms.min(), datum.ms.max())))
    what = "sea bed, which was found" if datum.origin == "sea_bed" else "given datum,"
    share = f"{100 * datum.filled:.0f} %" if datum.filled >= 0.01 else "under 1 %"
    filled = f"It has no pick on {share} of the traces, and is interpolated there from the nearest picks."
    return [f"Attenuation counts from the {what} at {times} ms.", *[filled] * (datum.filled > 0)]


def _wavelet(compensator: Compensator, amplitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return times in ms, and the setting `source_wavelet` or else the wavelet of this amplitude spectrum.

    The phase is not measured. It is the one that the setting `wavelet_phase` assumes.
    """
    frame = compensator.frame
    half_length = min(max(round(_WAVELET_HALF_LENGTH / frame.dt), 16), frame.recording.samples)
    lags, size = np.arange(-half_length, half_length + 1), 16 * half_length
    settings, f = compensator.settings, fft.rfftfreq(size, dt := frame.recording.dt_ms / 1000)
    if settings.source_wavelet is not None:
        spectrum = wavelet_spectrum(settings.source_wavelet, f, dt, settings.has_causal_wavelet)
    elif amplitude.any():
        spectrum = np.interp(f, [0, *compensator.spectrum_frequencies], [0, *amplitude / amplitude.max()])
    else:
        return lags * frame.recording.dt_ms, np.full(lags.size, np.nan)
    if settings.has_causal_wavelet and not np.iscomplexobj(spectrum):
        spectrum = spectrum * np.exp(1j * minimum_phase(np.log(spectrum + 1e-4)))
    wavelet = fft.irfft(spectrum)[lags]
    return lags * frame.recording.dt_ms, wavelet / np.abs(wavelet).max()
