"""A user's function as an operation. A trial on a few live traces tells what it makes and needs."""

import math
import tracemalloc
from collections.abc import Iterable
from typing import Any

import numpy as np

from tfvol.errors import warn
from tfvol.operations.apply.calling import Caller, Results
from tfvol.operations.apply.functions import UserFunction
from tfvol.operations.fitting import Record, Records
from tfvol.operations.inputs import Block, Blocks, Inputs
from tfvol.operations.operation import Operation, Spec, Summary
from tfvol.operations.out import Out
from tfvol.operations.sampling import live_places
from tfvol.survey.geometry import Region
from tfvol.survey.variables import SmallArray, Variable

_TRIAL_MARGIN = (2, 3)  # unequal, so that a transposed result shows
_ROUNDING = 1e-3  # of the largest value


class Apply(Operation):
    def __init__(self, settings: Any) -> None:
        super().__init__(settings)
        self._function, self._name = UserFunction(settings.function), settings.values()["function"]

    def __getstate__(self) -> dict[str, Any]:
        """The function travels only as a `UserFunction`, which takes the user's own modules along."""
        return vars(self) | {"settings": self.settings.model_copy(update={"function": self._name})}

    def describe(self, inputs: Inputs) -> Spec:
        self._call, geometry = Caller(self._function, self._name, inputs), inputs.geometry
        found, measured_bytes = self._trial(inputs)
        self._function.accept_caches()
        self._outputs = _frequencies_of(found)
        variables = [
            Variable(name, str(found[name].attrs.get("units", "1")), len(frequencies) or None)
            for name, frequencies in self._outputs.items()
        ]
        axis = SmallArray(
            ("frequency",), np.array(max(self._outputs.values())), geometry.vertical.frequency_unit
        )
        least_bytes = inputs.bytes_per_trace + 4 * geometry.samples * sum(each.layers for each in variables)
        checksum, halo = f"checksum {self._function.digest}", self.settings.halo
        return Spec(
            variables,
            coordinates={"frequency": axis} if axis.values.size else {},
            keeps_holes=False,
            identity={"function": checksum, "halo": list(halo), "outputs": sorted(found)},
            halo=halo,
            needs_coordinates=True,
            bytes_per_trace=max(measured_bytes, least_bytes),
        )

    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        found = self._call(blocks)
        if _frequencies_of(found) != self._outputs:
            cause = "returned other outputs or frequencies than for other traces. Return the same for all"
            raise self._call.error(blocks, cause)
        out.write({name: array.values for name, array in found.items()})
        stored = (array.values[(..., *out.interior, out.span)] for array in found.values())
        finite = np.concatenate([np.isfinite(each).reshape(-1, *each.shape[-3:]) for each in stored])
        counts = np.count_nonzero(finite, axis=(0, 3))  # at each trace
        out.record["missing_traces"] = int((counts == 0).sum())
        out.record["not_finite"] = int((finite[:, 0, 0].size - counts[counts > 0]).sum())

    def summarise(self, model: Any, written: Iterable[Record], records: Records) -> Summary:
        words = f"{self._name} gave {', '.join(self._outputs)}."
        if count := sum(record["not_finite"] for record in written):
            words += f" {count:,} values in live traces are NaN or infinite."
        return {}, {"outputs": list(self._outputs), "finding": words}

    def _trial(self, inputs: Inputs) -> tuple[Results, int]:
        """The results for a few traces, and the bytes that each further trace takes."""
        core, whole = _trial_region(inputs), inputs.geometry.whole
        small = core.with_halo(self.settings.halo, whole)
        large = small.grown(_TRIAL_MARGIN).overlap(whole)
        with inputs.first.reading():
            more = inputs.read(large, placed=True)
        found = self._call(more)  # not measured, since it may import and compile
        if len(set(_frequencies_of(found).values()) - {()}) > 1:
            raise self._call.error(
                more, "returned outputs with different frequencies. Give them all the same"
            )
        alone, low = self._measured({name: _cropped(block, small) for name, block in more.items()})
        _, high = self._measured(more)
        for name in found.keys() & alone.keys():
            one = alone[name].values[(..., *core.within(small), slice(None))]
            other = found[name].values[(..., *core.within(large), slice(None))]
            tolerance = _ROUNDING * np.abs(other).max(initial=0, where=np.isfinite(other))
            if one.shape == other.shape and not np.allclose(one, other, 0, tolerance, equal_nan=True):
                inputs.first.warnings.append(
                    f"{self._name} gave other values of {name} for the same traces when it got more of their "
                    "neighbours, so the blocks will show as seams. It needs a wider halo than "
                    f"{self.settings.halo}, or it uses a statistic of the whole block, or random numbers."
                )
                warn(inputs.first.warnings[-1])
        return found, math.ceil((high - low) / max(large.traces - small.traces, 1))

    def _measured(self, blocks: Blocks) -> tuple[Results, int]:
        """The results, and the most bytes that were held for them."""
        if tracemalloc.is_tracing():  # for someone else, whose figures must not be reset
            return self._call(blocks), 0
        tracemalloc.start()
        try:
            return self._call(blocks), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()


def _trial_region(inputs: Inputs) -> Region:
    """Two by two traces, of which one is live if any can be found."""
    corner = next((place for place, _ in live_places(inputs.first, inputs.region)), inputs.region).origin
    whole = inputs.geometry.whole
    return Region(*(lines[: first + 2][-2:] for lines, first in zip(whole, corner, strict=True)))


def _cropped(block: Block, region: Region) -> Block:
    part = region.within(block.region)
    places = {name: values[part] for name, values in block.coordinates.items()}
    return block._replace(samples=block.samples[(..., *part, slice(None))], coordinates=places, region=region)


def _frequencies_of(results: Results) -> dict[str, tuple[float, ...]]:
    return {name: tuple(map(float, each.indexes.get("frequency", ()))) for name, each in results.items()}
