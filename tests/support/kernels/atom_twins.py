"""The kernels of `sparse` and `mp` in plain float64, for one trace. Coefficients are complex (atom, time)."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import convolve

from tfvol.transforms.atoms import fitting
from tfvol.transforms.atoms.dictionary import Dictionary


def both_sides(taps):
    return np.concatenate([taps[:0:-1], 2 * taps[:1], taps[1:]]).astype(float)


class Atoms:
    def __init__(self, band, dt_ms, samples, sigma_ms=10):
        self.dictionary = found = Dictionary(band, sigma_ms / 1000, dt_ms / 1000, samples)
        self.half_length, self.dt, self.sigma, self.samples = (
            found.half_length,
            dt_ms / 1000,
            sigma_ms / 1000,
            samples,
        )
        self.lags = np.arange(-found.half_length, found.half_length + 1)
        even, odd = found.taps.swapaxes(1, 2).reshape(-1, 2, found.half_length + 1).swapaxes(0, 1)
        self.wavelets = np.array(
            [both_sides(e) + 1j * np.sign(self.lags) * both_sides(o) for e, o in zip(even, odd, strict=True)]
        )
        self.each_stride, lags = np.repeat(found.layout[:, :2], 2, axis=0).T
        self.periods = lags - 1
        self.strides = self.each_stride[:, None] * (np.arange(samples) % self.each_stride[:, None] == 0)

    def model(self, c):
        """It reaches beyond both ends of the trace."""
        return sum(convolve(row, wavelet).real for row, wavelet in zip(c, self.wavelets, strict=True))

    def residual(self, x, c):
        return np.pad(x, self.half_length) - self.model(c)

    def correlations(self, long):
        return np.array([convolve(long, w[::-1].conj(), "valid") for w in self.wavelets]) * (self.strides > 0)

    def best(self, correlations):
        """With the margins. Each atom's place stands for the samples nearest to it."""
        out = np.zeros(self.samples + 2 * self.half_length)
        for row, stride in zip(np.abs(correlations) ** 2, self.each_stride, strict=True):
            held, first = np.repeat(row[::stride], stride), self.half_length - stride // 2
            out[first : first + held.size] = np.maximum(out[first : first + held.size], held)
        return out

    def thresholds(self, x):
        width = fitting.LOCAL_PERIODS * self.dictionary.period
        lags = np.arange(-np.ceil(3 * width), np.ceil(3 * width) + 1)
        window = np.exp(-0.5 * (lags / width) ** 2)
        window = (window / window.sum())[np.abs(lags) <= self.half_length]
        power = convolve(self.best(self.correlations(np.pad(x, self.half_length))), window, "same", "direct")
        return np.maximum(
            fitting.THRESHOLD * np.sqrt(power[self.half_length : -self.half_length]), fitting.QUIETEST
        )

    def misfit(self, x, c):
        return np.linalg.norm(self.residual(x, c)[self.half_length : -self.half_length]) / np.linalg.norm(x)

    def objective(self, x, c):
        return 0.5 * np.sum(self.residual(x, c) ** 2) + np.sum(self.thresholds(x) * np.abs(c))

    def sparse(self, x):
        inverse, damping = self.dictionary.damped_inverse(fitting.DAMPING)
        thresholds = self.thresholds(x) * self.strides / damping
        s = z = np.zeros(self.strides.shape, complex)
        for step in range(fitting.STEPS):
            pull = convolve(self.residual(x, 2 * z - s), both_sides(inverse), "same")
            s = s + (fitting.RELAXATION if step else 1) * (z - s + self.strides * self.correlations(pull))
            z = s * np.maximum(1 - thresholds / np.maximum(np.abs(s), 1e-300), 0)
        return z

    def mp(self, x):
        c, shares, floors = np.zeros(self.strides.shape, complex), 0, self.thresholds(x)
        reaches = np.maximum(fitting.PEAK_REACH * self.periods, self.each_stride).astype(int)
        overlaps = np.exp(-0.5 * (self.lags / (fitting.OVERLAP * self.periods[:, None])) ** 2)
        overlaps *= np.abs(self.lags) <= self.periods[:, None]
        for _ in range(fitting.PASSES):
            g = self.correlations(self.residual(x, c))
            tops = np.array(
                [maximum_filter1d(np.sqrt(self.best(g)), 2 * half_length + 1) for half_length in reaches]
            )
            beside_top = np.abs(g) / np.maximum(tops[:, self.half_length : -self.half_length], floors)
            shares = np.maximum((beside_top - fitting.TIE) / (1 - fitting.TIE), fitting.MEMORY * shares)
            crowds = [convolve(shares.sum(axis=0), overlap, "same") for overlap in overlaps]
            c += shares * g / np.maximum(crowds, 1)
        return c

    def spectrum(self, c, frequency):
        """Twice the spectrum of each real atom, spread round its place by a Gaussian of unit sum."""
        wave = np.exp(-2j * np.pi * frequency * self.dt * self.lags)
        at_places = (self.wavelets.real @ wave) @ c.real - (self.wavelets.imag @ wave) @ c.imag
        u = self.dt * np.arange(-np.ceil(4 * self.sigma / self.dt), np.ceil(4 * self.sigma / self.dt) + 1)
        window = np.exp(-0.5 * (u / self.sigma) ** 2)
        return 2 * convolve(at_places, window / window.sum() * np.exp(2j * np.pi * frequency * u), "same")
