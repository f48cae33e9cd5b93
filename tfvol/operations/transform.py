"""The complex time-frequency representation of traces. It has no section, since a store holds real values."""

from collections import defaultdict
from functools import lru_cache, partial
from typing import Any

import numpy as np

from tfvol.operations.inputs import Blocks, Inputs, only
from tfvol.operations.operation import Operation, Spec
from tfvol.operations.out import Out, Part
from tfvol.survey.variables import Variable
from tfvol.threads import Reused
from tfvol.transforms.grids import Grid
from tfvol.transforms.settings import WINDOWS, TransformSettings
from tfvol.transforms.synchrosqueezing.cascade import WindowChooser
from tfvol.transforms.transformer import BATCH, Transformer

_MOST_KEPT_VALUES = 500_000
_LEAST_VALUES = 50_000  # of one trace, from which it is worth handing to a thread alone


class Transform(Operation):
    """Gives each trace's misfit as a map, and its window widths where those are chosen from the data."""

    settings: TransformSettings

    def describe(self, inputs: Inputs) -> Spec:
        self._sampling = sampling = inputs.geometry.dt_ms, inputs.geometry.samples
        self.frequencies = Grid.of(self.settings, *sampling, self.settings.step_hz).frequencies
        self._values = self.frequencies.size * inputs.geometry.samples
        return Spec([Variable("transform", inputs.first.units or "1", self.frequencies.size)])

    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        settings, cube = self.settings, only(blocks).samples
        misfits, widths = np.empty(out.region.shape, np.float32), np.empty((*out.region.shape, 2))
        choosers = Reused(partial(WindowChooser, settings, *self._sampling))
        pool = _transformers if self._values <= _MOST_KEPT_VALUES else _transformers.__wrapped__
        transformers = pool(settings, *self._sampling)

        def with_one_window(part: Part, arrays: dict[str, np.ndarray]) -> None:
            with transformers.one() as transformer:
                transformer(cube[part].reshape(-1, cube.shape[2]), out=arrays["transform"].swapaxes(0, 1))
                misfits[part] = transformer.misfits.reshape(cube[part].shape[:2])

        def with_own_windows(part: Part, arrays: dict[str, np.ndarray]) -> None:
            traces, alike = cube[part].reshape(-1, cube.shape[2]), defaultdict(list)
            with choosers.one() as choose:
                pairs = [tuple(map(float, choose(trace[None]).values())) for trace in traces]
            widths[part] = np.reshape(pairs, widths[part].shape)
            for index, pair in enumerate(pairs):
                alike[pair].append(index)
            for pair, members in alike.items():
                chosen = settings.model_copy(update=dict(zip(WINDOWS, pair, strict=True)))
                transformer = Transformer(chosen, *self._sampling, settings.step_hz)
                arrays["transform"].swapaxes(0, 1)[members] = transformer(traces[members])

        is_costly = settings.open_windows or (self._values > _LEAST_VALUES and not settings.fits_atoms)
        out.fill(
            with_own_windows if settings.open_windows else with_one_window,
            1 if is_costly else BATCH,
            8 * BATCH,
        )
        out.maps |= {"misfit": misfits} if settings.fits_atoms else {}
        out.maps |= (
            dict(zip(WINDOWS, np.moveaxis(widths, -1, 0), strict=True)) if settings.open_windows else {}
        )


@lru_cache(1)
def _transformers(settings: TransformSettings, dt_ms: float, samples: int) -> Reused[Transformer]:
    """The last are kept, because setting one up costs as much as dozens of traces."""
    return Reused(partial(Transformer, settings, dt_ms, samples, settings.step_hz))
