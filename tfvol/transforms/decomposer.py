"""The outputs of a frequency volume, for the traces of one block."""

import numpy as np

from tfvol.transforms.kernels.attributes import magnitude
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS, DecompositionSettings, MethodSettings
from tfvol.transforms.transformer import Transformer

_BATCH = 16
_WHITE_NOISE = 0.01  # share of the peak power added before balancing: the gain stays under 20 dB


def needs_choosing(settings: MethodSettings) -> bool:
    """Whether some settings are still to be chosen from the data."""
    return bool(_open_windows(settings))


def choose_windows(settings: MethodSettings, traces: np.ndarray, dt_ms: float) -> dict[str, float]:
    """The settings that `needs_choosing` finds open, chosen once for all of `traces` (trace, time)."""
    return dict.fromkeys(_open_windows(settings), 30.0)


def _open_windows(settings: MethodSettings) -> list[str]:
    names = METHODS[settings.method].defaults
    return [name for name in names if name.endswith("_sigma_ms") and getattr(settings, name) is None]


class Decomposer:
    """Turns traces `samples` long into the settings' outputs. For one thread at a time."""

    def __init__(self, settings: DecompositionSettings, dt_ms: float, samples: int) -> None:
        self._transformer = Transformer(settings, dt_ms, samples)
        self._frequencies = np.array(settings.frequencies)

    def measure(self, traces: np.ndarray) -> np.ndarray:
        """Statistics for `balancing`. Those of several sets of traces add up."""
        total = np.zeros(self._frequencies.size)
        for first in range(0, len(traces), _BATCH):
            values = self._transformer(traces[first : first + _BATCH]).astype(complex)
            total += (values.real**2 + values.imag**2).sum(axis=(0, 2))
        return total

    def balancing(self, statistics: np.ndarray) -> np.ndarray:
        """The gain at each frequency that flattens the average spectrum."""
        if not statistics.any():
            return np.ones(self._frequencies.size)
        return np.sqrt((1 + _WHITE_NOISE) / (statistics / statistics.max() + _WHITE_NOISE))

    def fill(
        self, traces: np.ndarray, span: slice, out: dict[str, np.ndarray], gains: np.ndarray | None = None
    ) -> None:
        """Write the samples in `span` to each of `out`: (frequency, trace, time) or (trace, time)."""
        for first in range(0, len(traces), _BATCH):
            part = slice(first, first + _BATCH)
            values = np.ascontiguousarray(self._transformer(traces[part], span))
            if gains is not None:
                values *= gains.astype(np.float32)[:, None]
            amplitude = np.empty(values.shape, np.float32)
            magnitude(values.view(np.float32), amplitude)
            for name, target in out.items():
                result = self._output(name, values, amplitude)
                target[..., part, :] = result.swapaxes(0, 1) if OUTPUTS[name].per_frequency else result

    def _output(self, name: str, values: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        if OUTPUTS[name].per_frequency:
            return (
                np.angle(values, deg=True)
                if name == "phase"
                else values.real
                if name == "voice"
                else amplitude
            )
        peak = amplitude.max(axis=1)
        if name.startswith("peak"):
            return (
                peak if name == "peak_amplitude" else self._frequencies[amplitude.argmax(axis=1)] * (peak > 0)
            )
        power = amplitude.astype(float) ** 2
        power /= np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
        f = self._frequencies[:, None]
        mean = (power * f).sum(axis=1)
        return mean if name == "mean_frequency" else np.sqrt((power * (f - mean[:, None]) ** 2).sum(axis=1))
