"""Frequency volumes."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from tfvol.errors import InputError, warn
from tfvol.operations.decompose.like import GAINS, Borrowed, packed_gains
from tfvol.operations.fitting import FitTask, MapBlocks, Record, Records
from tfvol.operations.inputs import Blocks, Inputs, only
from tfvol.operations.operation import Operation, Spec, Summary
from tfvol.operations.out import Out, Part
from tfvol.operations.sampling import live_places, traces_for_band
from tfvol.simd.rounding import round_mantissas
from tfvol.survey.geometry import Region
from tfvol.survey.lattice import ENOUGH_TRACES, Lattice, crossing, is_live, lattice_in, lattices
from tfvol.survey.variables import SmallArray, Variable
from tfvol.threads import Reused
from tfvol.transforms import balancing
from tfvol.transforms.bands import resolve_band
from tfvol.transforms.decomposer import Decomposer, choose_windows, needs_choosing
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS
from tfvol.transforms.thinning import thinning

_TRACES_TO_CHOOSE_FROM = 12
_MOST_PERIODS = 20
_POOL = "pool-"
_MISFIT_UNIT = 1e-6  # whole numbers of it add up alike in any blocks
_SPARSE = ("local_maximum", "time")  # these leave stretches of zeros between peaks


class Decompose(Operation):
    """The model is the balancing gains, if any. It comes from the whole survey, so a selection only crops."""

    def describe(self, inputs: Inputs) -> Spec:
        self.geometry, vertical = inputs.geometry, inputs.geometry.vertical
        self._borrowed = borrowed = Borrowed(self.settings, inputs) if self.settings.like else None
        self.settings = settings = borrowed.settings if borrowed else _resolved(self.settings, inputs)
        settings.check_sampling(self.geometry.dt_ms, vertical)
        self.span = span = inputs.span if settings.output_dt_ms is None else self._thinned(inputs.span)
        self._decomposers = Reused(
            partial(Decomposer, settings, self.geometry.dt_ms, self.geometry.samples, every=span.step or 1)
        )
        _warn_of_poor_choices(settings)
        sparse = METHODS[settings.method].post_processing in _SPARSE
        variables = [
            Variable(
                name,
                vertical.units_of(OUTPUTS[name].units or "") or inputs.first.units or "1",
                len(settings.frequencies) if OUTPUTS[name].per_frequency else None,
                sparse and OUTPUTS[name].per_frequency,
                settings.keep_bits,
            )
            for name in settings.outputs
        ]
        frequencies = SmallArray(("frequency",), np.array(settings.frequencies), vertical.frequency_unit)
        return Spec(
            variables,
            coordinates={"frequency": frequencies},
            qc_arrays=[GAINS] * (settings.balance == "time"),
            span=span,
            further=borrowed,
            fit_region=self.geometry.whole,
            fit_traces=_lattice_traces if settings.balance and not borrowed else None,
            temporary=(_POOL,) * (settings.balance == "time"),
            savings=_savings(settings, self.geometry.dt_ms),
        )

    def fit(self, map_blocks: MapBlocks) -> np.ndarray | None:
        """The gains come from the first lattice of traces that has enough live ones."""
        if self._borrowed:
            return self._borrowed.gains
        if not self.settings.balance:
            return None
        level, live, statistics, blocks = 0, 0, np.zeros(0), map_blocks.blocks
        while live < ENOUGH_TRACES and (lattice := lattice_in(blocks.region, level)):
            measured = map_blocks(f"{_POOL}{level}", self._measure, lattice, only=blocks.holding(*lattice))
            level, live, statistics = level + 1, 0, np.zeros(1)
            for record in measured:
                live, statistics = live + record["live_traces"], statistics + record["statistics"]
        return balancing.gains(statistics, self.geometry.dt_ms)

    def apply(self, blocks: Blocks, model: np.ndarray | None, out: Out) -> None:
        cube, misfits = only(blocks).samples, list[np.ndarray]()

        def fill(part: Part, arrays: dict[str, np.ndarray]) -> None:
            views = {name: each if OUTPUTS[name].per_frequency else each[0] for name, each in arrays.items()}
            with self._decomposers.one() as decomposer:
                traces = cube[part].reshape(-1, cube.shape[2])
                misfits.append(decomposer.fill(traces, self.span, views, model).copy())
            for values in arrays.values():
                self._round(values)

        out.fill(fill)
        out.record |= sum_misfits(misfits)

    def summarise(self, model: np.ndarray | None, written: Iterable[Record], records: Records) -> Summary:
        summary: dict[str, Any] = {}
        if self.settings.fits_atoms:
            count, total = np.sum([record.get("misfits", (0, 0)) for record in written], axis=0)
            summary["band_hz"] = list(self.settings.band_hz or ())
            summary["misfit"] = round(float(total * _MISFIT_UNIT / max(count, 1)), 4)
        if model is None or self.settings.balance != "time":
            return {}, summary if model is None else summary | {GAINS: model.tolist()}
        gains = balancing.at_samples(model, np.arange(self.geometry.samples)[self.span])
        return {
            GAINS: SmallArray(("frequency", self.geometry.vertical.axis), gains, "1", packed_gains(model))
        }, summary

    def _measure(self, task: FitTask, lattice: Lattice) -> Record:
        picks = zip(task.region, crossing(lattice, task.region), strict=True)
        block = only(task.read(Region(*(lines[pick[0] : pick[-1] + 1] for lines, pick in picks))))
        traces = block.samples[np.ix_(*crossing(lattice, block.region))].reshape(-1, self.geometry.samples)
        traces = traces[is_live(traces)]
        with self._decomposers.one() as decomposer:
            return {"live_traces": len(traces), "statistics": decomposer.measure(traces)}

    def _round(self, values: np.ndarray) -> None:
        if self.settings.keep_bits:
            round_mantissas(values, self.settings.keep_bits)

    def _thinned(self, span: slice) -> slice:
        """The samples are counted from the survey's first, whatever is selected."""
        every = thinning(self.settings, self.settings.number("output_dt_ms"), self.geometry)
        times, (start, stop, _) = self.geometry.times, span.indices(self.geometry.samples)
        if (first := -(-start // every) * every) >= stop:
            near = " or ".join(f"{time:g}" for time in times[first - every : first + 1 : every])
            raise InputError(
                "The selection holds none of the samples that this output_dt_ms stores. "
                f"Widen it to take in {near} {self.geometry.vertical.unit}, or shorten output_dt_ms."
            )
        return slice(first, stop, every)


def sum_misfits(misfits: list[np.ndarray]) -> Record:
    every = np.concatenate([np.zeros(0, np.float32), *misfits])
    known = np.rint(every[np.isfinite(every)] / _MISFIT_UNIT).astype(np.int64)
    return {"misfits": [known.size, int(known.sum())]} if known.size else {}


def _resolved(settings: Any, inputs: Inputs) -> Any:
    """With the band and the windows that are chosen from the data, or were when the store began."""
    volume, geometry, recorded = inputs.first, inputs.geometry, inputs.recorded or {}
    settings.check_sampling(geometry.dt_ms, geometry.vertical)
    if recorded.get("method") == settings.method:
        if needs_choosing(settings):
            chosen = [*settings.open_windows, *["band_hz"] * settings.fits_atoms]
            kept = {key: recorded[key] for key in chosen if key in recorded}
            settings = settings.parse(kept | settings.model_dump(exclude_none=True))
        if not needs_choosing(settings):
            return settings
    if settings.fits_atoms or settings.band_hz:
        traces = traces_for_band(volume)
        if not len(traces) and settings.fits_atoms and not settings.band_hz:
            warn(f"No live trace was found in {volume} to measure its band on. If it has some, give band_hz.")
        settings = settings.model_copy(
            update=resolve_band(settings, traces, geometry.dt_ms, geometry.vertical)
        )
    if not settings.open_windows:
        return settings
    some = [trace for _, trace in islice(live_places(volume, geometry.whole), _TRACES_TO_CHOOSE_FROM)]
    if not some:
        raise InputError(
            f"No live trace was found in {volume} to choose the windows from. "
            "Give long_sigma_ms and short_sigma_ms."
        )
    return settings.model_copy(update=choose_windows(settings, np.stack(some), geometry.dt_ms))


def _warn_of_poor_choices(settings: Any) -> None:
    if (periods := (settings.sigma_ms or 0) * settings.frequencies[0] / 1000) > _MOST_PERIODS:
        warn(
            f"A window of sigma_ms {settings.sigma_ms:g} is {periods:.0f} periods of the lowest frequency "
            "wide, and will blur every bed. `tfvol preview` gives settings that suit the data's band."
        )
    if "slope" in settings.outputs and METHODS[settings.method].post_processing in (*_SPARSE, "extraction"):
        warn(f"{settings.method} is 0 between its peaks, so its slope says little. Use sparse or stft.")


def _lattice_traces(region: Region) -> int:
    return math.prod(map(len, next(lattices(*region.shape))))


def _savings(settings: Any, dt_ms: float) -> str:
    advice = []
    if settings.keep_bits is None:
        advice.append("keep_bits (--keep-bits) of 7 stores under a third, with every value within 0.4 %")
    if settings.output_dt_ms is None and not {"phase", "voice"} & set(settings.outputs):  # those would alias
        advice.append(f"output_dt_ms (--output-dt-ms) of {3 * dt_ms:g} stores a third of the samples")
    return "; ".join(advice)
