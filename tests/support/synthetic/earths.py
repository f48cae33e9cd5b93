"""Synthetic lines of laterally coherent layers, with their truth. The modelling shares no code with tfvol."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from tests.support.synthetic.attenuation import causal_spectrum

_FINER = 3  # reflectors lie on a grid this much finer than the samples


class Line(NamedTuple):
    traces: np.ndarray  # (trace, time)
    truth: np.ndarray  # without attenuation or noise, but with the gain and the mute
    sea_bed_ms: np.ndarray


@dataclass(frozen=True)
class Earth:
    seed: int = 0
    q: float | tuple[tuple[float, float], ...] | None = 120.0  # or rows of ms below the sea bed and Q
    traces: int = 96
    dt_ms: float = 4.0
    length_ms: float = 3000.0
    peak_hz: float = 35.0
    wavelet: str = "ricker"  # or "ormsby"
    causal: bool = False  # whether the wavelet is minimum phase
    dispersion: bool = False
    gained: bool = True
    noise: float = 0.0  # at the end of the record, as a share of the rms; it rises from a fifth of that
    noise_band: str = "processed"  # or "white", or "wavelet"
    noise_smear: float = 0.0  # traces over which migration has spread the noise
    dip: float = 0.03  # the folds' typical slope at the end of the record, in periods a trace
    faults: int = 0
    sea_bed_ms: tuple[float, float] = (0.0, 0.0)  # at either end of the line
    sea_bed_strength: float = 5.0  # beside the layers' reflection coefficients
    follows_sea_bed: bool = True  # whether the layers hang from the sea bed
    mute_ms: float = 0.0  # the depth of the deepest gap
    gas: tuple[int, int, float] | None = None  # first and last trace, and the Q over a fifth of the record
    stretch_ms: float = 0.0  # the depth to which NMO stretch has dulled the top, in the truth too
    migrated: bool = False  # whether the noise keeps only the dips that migration leaves
    salt_ms: tuple[float, float] | None = None  # a bright top of salt below the sea bed, at either end
    change: int = 12  # the traces over which the layers' strengths change
    unevenness: float = 0.3  # of those strengths

    def line(self) -> Line:
        random = np.random.default_rng([self.seed, 7])
        times = self.dt_ms * np.arange(round(self.length_ms / self.dt_ms))
        sea_bed = np.linspace(*self.sea_bed_ms, self.traces)
        reflectivity = self._reflectivity(random, sea_bed)
        signal = self._arrivals(reflectivity, sea_bed, self._t_star(self.q))
        if self.gas:
            first, last, q = self.gas
            layered = ((0, self.q), (0.15 * self.length_ms, q), (0.35 * self.length_ms, self.q))
            cloud = slice(first, last)
            signal[cloud] = self._arrivals(reflectivity[cloud], sea_bed[cloud], self._t_star(layered))
        if self.gained:
            signal *= self._gain(times - sea_bed[:, None])
        live = times >= self._mute(random)[:, None]
        rms = np.sqrt(np.mean(signal[times >= sea_bed[:, None]] ** 2))
        noise = self.noise * rms * np.linspace(0.2, 1, times.size) * self._noise(random, times.size)
        truth = self._arrivals(reflectivity, sea_bed, self._t_star(None))
        return Line(((signal + noise) * live).astype(np.float32), truth * live, sea_bed)

    @property
    def _depths(self) -> np.ndarray:
        """The reflectors' times below the sea bed, in s."""
        return np.arange(0, self.length_ms + 4000 / self.peak_hz, self.dt_ms / _FINER) / 1000

    @property
    def _size(self) -> int:
        return 2 * fft.next_fast_len(round((self.length_ms + 20_000 / self.peak_hz) / self.dt_ms / 2))

    @property
    def _frequencies(self) -> np.ndarray:
        return fft.rfftfreq(self._size, self.dt_ms / 1000)

    def _source(self) -> np.ndarray:
        f = self._frequencies / self.peak_hz
        if self.wavelet == "ormsby":
            return gaussian_filter1d(np.interp(f, [0.12, 0.3, 1.6, 2.2], [0, 1, 1, 0]), 0.03 / f[1])
        return f**2 * np.exp(1 - f**2)

    def _t_star(self, q) -> np.ndarray:
        dull = 0.4 / self.peak_hz * np.maximum(1 - 1000 * self._depths / max(self.stretch_ms, 1e-9), 0)
        dull *= self.stretch_ms > 0
        if q is None:
            return dull
        tops, values = np.array([(0, q)] if np.isscalar(q) else q, float).T
        rates = 1 / values[np.searchsorted(tops, 1000 * self._depths, side="right") - 1]
        return dull + self._depths[1] * (np.cumsum(rates) - rates)

    def _reflectivity(self, random, sea_bed) -> np.ndarray:
        period, depths = 1 / self.peak_hz, self._depths
        levels = np.cumsum(random.exponential(period / 7, round(20 * depths[-1] / period))) - depths[-1]
        strengths = random.laplace(0, 0.7, levels.size)
        places = np.arange(self.traces)
        folds = self._smooth(random, 2, 25)
        folds *= self.dip * period / np.sqrt(np.mean(np.diff(folds) ** 2))
        for place in random.integers(self.traces, size=self.faults):
            folds += (places > place) * random.normal(0, period)
        share = np.clip(levels / depths[-1], 0, 1)[:, None]
        at = levels[:, None] + np.sqrt(share) * ((1 - share) * folds[0] + share * folds[1])
        if not self.follows_sea_bed:
            at = at - (sea_bed - sea_bed.min()) / 1000
        amplitudes = strengths[:, None] * (
            1 + self.unevenness * self._smooth(random, levels.size, self.change)
        )
        sample, part = np.divmod(at / depths[1], 1)
        layer, trace = np.nonzero((sample >= 0) & (sample < depths.size - 1))
        reflectivity = np.zeros((self.traces, depths.size), np.float32)
        for step, weight in enumerate((1 - part, part)):
            where = trace, sample[layer, trace].astype(int) + step
            np.add.at(reflectivity, where, (weight * amplitudes)[layer, trace])
        reflectivity[:, 0] += self.sea_bed_strength * (sea_bed > 0)
        if self.salt_ms:
            tops = np.linspace(*self.salt_ms, self.traces) / 1000
            below = depths - tops[:, None]
            reflectivity[(below > 0) & (below < 0.15 * depths[-1])] = 0
            reflectivity[places, np.rint(tops / depths[1]).astype(int)] = 4 * self.sea_bed_strength
        return reflectivity

    def _smooth(self, random, count, width) -> np.ndarray:
        rough = random.standard_normal((count, self.traces + 6 * width))
        curves = gaussian_filter1d(rough, width)[:, 3 * width : -3 * width]
        return curves * np.sqrt(2 * np.sqrt(np.pi) * width)

    def _arrivals(self, reflectivity, sea_bed, t_star) -> np.ndarray:
        f, source = self._frequencies, self._source()
        # The delay per second of t*, counted from that of the highest frequency.
        lag = np.unwrap(np.angle(causal_spectrum(-np.pi * f / f[-1]))) * f[-1] * self.dispersion
        source = causal_spectrum(np.log(source + 1e-5)) if self.causal else source
        phase = (np.outer(t_star, lag) - 2 * np.pi * np.outer(self._depths, f)) % (2 * np.pi)
        phase, size = (
            phase.astype(np.float32),
            np.exp(-np.pi * np.outer(t_star, f).clip(max=15), dtype=np.float32),
        )
        samples = round(self.length_ms / self.dt_ms)
        # Reflectors below the end of the record would come round again at its top.
        seen = self._depths < (self.length_ms - sea_bed[:, None] + 4000 / self.peak_hz) / 1000
        parts = [(reflectivity * seen) @ (size * wave(phase)) for wave in (np.cos, np.sin)]
        spectra = (parts[0] + 1j * parts[1]) * source * np.exp(-2j * np.pi * np.outer(sea_bed / 1000, f))
        return fft.irfft(spectra, self._size)[:, :samples]

    def _gain(self, below_ms) -> np.ndarray:
        """What keeps the expected level steady."""
        depths, t_star = self._depths[::16], self._t_star(self.q)[::16]
        power = np.exp(-2 * np.pi * np.outer(t_star, self._frequencies)) @ self._source() ** 2
        return np.interp(below_ms / 1000, depths, np.sqrt(power[0] / power))

    def _noise(self, random, samples) -> np.ndarray:
        f = self._frequencies / self.peak_hz
        processed = np.interp(f, [0.1, 0.25, 2, 2.5], [0, 1, 1, 0])
        band = {"processed": processed, "white": np.ones_like(f), "wavelet": self._source()}[self.noise_band]
        noise = fft.irfft(fft.rfft(random.standard_normal((self.traces, self._size))) * band)[:, :samples]
        if self.noise_smear:
            noise = gaussian_filter1d(noise, self.noise_smear, axis=0, mode="wrap")
        return self._after_migration(noise) if self.migrated else noise / noise.std()

    def _after_migration(self, noise) -> np.ndarray:
        """At time t of a record that ends at T, only dips with a cosine above t / T are left."""
        samples, spectrum = noise.shape[1], fft.rfft2(noise)
        steepest = fft.rfftfreq(samples, self.dt_ms / 1000) / (5 * self.peak_hz)  # cycles a trace
        wavenumbers, fractions = np.abs(fft.fftfreq(self.traces))[:, None], 1 - np.linspace(1, 0, 13) ** 2
        out = np.zeros_like(noise)
        for fraction, share in zip(fractions, np.eye(fractions.size), strict=True):
            kept = fft.irfft2(spectrum * (wavenumbers <= steepest * np.sqrt(1.01 - fraction**2)), noise.shape)
            out += kept / kept.std() * np.interp(np.linspace(0, 1, samples), fractions, share)
        return out

    def _mute(self, random) -> np.ndarray:
        places, mute = np.arange(self.traces), np.full(self.traces, 0.1 * self.mute_ms)
        for centre, width in zip(random.uniform(0, self.traces, 2), random.uniform(4, 16, 2), strict=True):
            mute = np.maximum(mute, self.mute_ms * (1 - ((places - centre) / width) ** 2))
        return mute


def random_earth(seed: int) -> Earth:
    """Land or marine, clean or noisy, from deep crustal bands to site surveys."""
    random = np.random.default_rng([seed, 3])

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(share, value, otherwise=0):
        return value if random.random() < share else otherwise

    scale = float(random.choice([0.5, 1, 1, 1, 1, 1, 1, 4, 16]))
    peak_hz, length_ms = scale * random.uniform(22, 45), random.uniform(1200, 4000) / scale
    dt_ms = float(random.choice([2.0, 4.0] if peak_hz < 40 * scale else [2.0])) / scale
    q = spread(40, 300)
    layered = tuple((top * length_ms, q * spread(0.5, 2)) for top in (0, 0.3, 0.6))
    shallow = random.uniform(0.04, 0.2) * length_ms
    earth = Earth(
        seed=seed,
        q=sometimes(0.9, sometimes(0.6, q, layered), None),
        traces=int(random.choice([48, 96, 160])),
        dt_ms=dt_ms,
        length_ms=length_ms,
        peak_hz=peak_hz,
        wavelet=random.choice(["ricker", "ormsby"]),
        causal=random.random() < 0.3,
        gained=random.random() < 0.75,
        noise=sometimes(0.85, spread(0.03, 1.0)),
        noise_band=random.choice(["processed", "processed", "white", "wavelet"]),
        noise_smear=sometimes(0.3, random.uniform(0.4, 1.0)),
        dip=spread(0.005, 0.12),
        faults=sometimes(0.5, int(random.integers(1, 5))),
        mute_ms=sometimes(0.3, random.uniform(0.1, 0.3) * length_ms),
    )
    if random.random() < 0.5:
        relief = min(random.uniform(0, 0.3) * length_ms, 0.15 * earth.traces * 1000 / peak_hz)
        earth = replace(
            earth,
            sea_bed_ms=(shallow, shallow + relief),
            sea_bed_strength=random.uniform(3, 10),
            follows_sea_bed=random.random() < 0.5,
        )
    return earth


def awkward_earth(seed: int) -> Earth:
    """A random earth that may also have a stretched top, migrated noise, or salt under a shoaling sea bed."""
    earth, random = random_earth(seed), np.random.default_rng([seed, 5])
    length, has = earth.length_ms, random.random(4) < 0.4
    earth = replace(
        earth,
        stretch_ms=has[0] * random.uniform(0.08, 0.25) * length,
        migrated=bool(has[1]),
        salt_ms=tuple(random.uniform(0.12, 0.5, 2) * length) if has[2] else None,
    )
    if has[2] and has[3] and any(earth.sea_bed_ms):
        earth = replace(earth, sea_bed_ms=(earth.sea_bed_ms[0], 300 / earth.peak_hz))
    return earth
