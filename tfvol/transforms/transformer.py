"""A window law and a sharpening, set up once for traces of one length."""

import numpy as np

from tfvol.transforms.grids import plane_rows
from tfvol.transforms.laws import window_law
from tfvol.transforms.methods import METHODS
from tfvol.transforms.moments import Moments
from tfvol.transforms.settings import MethodSettings
from tfvol.transforms.sharpening import SHARPENINGS

BATCH = 64  # traces prepared at once


class Transformer:
    """Gives the settings' chosen frequencies or, with `step_hz`, the full plane. For one thread at a time."""

    def __init__(
        self, settings: MethodSettings, dt_ms: float, samples: int, step_hz: float | None = None
    ) -> None:
        settings.check_sampling(dt_ms)
        nyquist = 500 / dt_ms
        self.frequencies = np.array(settings.frequencies) if step_hz is None else plane_rows(step_hz, nyquist)
        law = window_law(settings)
        sharpening = SHARPENINGS[METHODS[settings.method].sharpening]
        self._sharpening = sharpening(settings, law, self.frequencies, nyquist, step_hz)
        self._moments = Moments(law, self._sharpening.rows, self._sharpening.powers, dt_ms / 1000, samples)

    def __call__(self, traces: np.ndarray, span: slice = slice(None)) -> np.ndarray:
        """complex64 (trace, frequency, time) over the samples in `span`. Non-finite samples count as 0."""
        traces = np.require(traces, np.float32, ["C", "W"])
        out = np.zeros((len(traces), self.frequencies.size, traces.shape[1]), np.complex64)
        for first in range(0, len(traces), BATCH):
            pairs = out[first : first + BATCH].view(np.float32)
            for tile in self._moments.tiles(traces[first : first + BATCH], span):
                self._sharpening.collect(tile, pairs[tile.traces])
        return out[:, :, span]
