"""Calls a user's function on blocks, and checks what it returns."""

import inspect
import math
import re
import tracemalloc
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from tfvol.errors import InputError, warn
from tfvol.operations.apply.functions import UserFunction, own_traceback
from tfvol.operations.fitting import Record, Records
from tfvol.operations.inputs import Block, Blocks, Inputs, coordinates_of
from tfvol.operations.operation import Operation, Spec, Summary
from tfvol.operations.out import Out
from tfvol.operations.sampling import live_places
from tfvol.survey.geometry import AXES, COORDINATES, LINES, Region
from tfvol.survey.variables import SmallArray, Variable

_TAKEN = (*AXES, *COORDINATES, "depth", "frequency")
_TRIAL_MARGIN = (2, 3)  # unequal, so that a transposed result shows
_ROUNDING = 1e-3  # of the largest value


class Apply(Operation):
    def __init__(self, settings: Any) -> None:
        super().__init__(settings)
        self._function, self._name = UserFunction(settings.function), settings.values()["function"]

    def describe(self, inputs: Inputs) -> Spec:
        """A trial on a few live traces gives the outputs and the memory, and shows most mistakes."""
        self._inputs, self._outputs, halo = inputs, None, self.settings.halo
        self._check_arguments()
        core, whole = _trial_region(inputs), inputs.geometry.whole
        small = core.grown(halo).overlap(whole)
        with inputs.first.reading():
            more = inputs.read(small.grown(_TRIAL_MARGIN).overlap(whole), placed=True)
        few = {name: _cropped(block, small) for name, block in more.items()}
        found = self._call(more)
        self._outputs = {name: _frequencies(array) for name, array in found.items()}
        (alone, low), (_, high) = self._measured(few), self._measured(more)
        self._warn_if_blocks_matter(core, (alone, _region(few)), (found, _region(more)))
        if len(axes := {each for each in self._outputs.values() if each}) > 1:
            raise self._error(more, "returned outputs with different frequencies. Give them all the same")
        variables = [
            Variable(name, str(found[name].attrs.get("units", "1")), len(own) or None)
            for name, own in self._outputs.items()
        ]
        unit, added = inputs.geometry.vertical.frequency_unit, _region(more).traces - small.traces
        least = inputs.bytes_per_trace + 4 * inputs.geometry.samples * sum(each.layers for each in variables)
        return Spec(
            variables,
            coordinates={"frequency": SmallArray(("frequency",), np.array(min(axes)), unit)} if axes else {},
            keeps_holes=False,
            identity={
                "function": f"checksum {self._function.digest}",
                "halo": list(halo),
                "outputs": list(found),
            },
            halo=halo,
            bytes_per_trace=max(math.ceil((high - low) / max(added, 1)), least),
        )

    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        found = self._call(blocks)
        if {name: _frequencies(array) for name, array in found.items()} != self._outputs:
            raise self._error(
                blocks, "returned other outputs or frequencies than for other traces. Return the same for all"
            )
        out.write({name: array.values for name, array in found.items()})
        finite = [np.isfinite(array.values[(..., *out.interior, out.span)]) for array in found.values()]
        live = np.any([each.reshape(-1, *each.shape[-3:]).any(axis=(0, 3)) for each in finite], axis=0)
        out.record["missing_traces"] = int((~live).sum())
        out.record["not_finite"] = sum(int(((~each).sum(axis=-1) * live).sum()) for each in finite)

    def summarise(self, model: Any, written: Iterable[Record], records: Records) -> Summary:
        count, outputs = sum(record["not_finite"] for record in written), list(self._outputs or ())
        words = (
            f"{self._name} gave {', '.join(outputs)}."
            + f" {count:,} values in live traces are NaN or infinite." * bool(count)
        )
        return {}, {"outputs": outputs, "finding": words}

    def _check_arguments(self) -> None:
        names, by_name = list(self._inputs.volumes), self._inputs.by_name
        try:
            with suppress(ValueError):  # not every callable tells its signature
                signature = inspect.signature(self._function.call, follow_wrapped=False)
                signature.bind(**dict.fromkeys(names)) if by_name else signature.bind(*names)
        except TypeError as error:
            given = (
                f"the inputs {', '.join(names)}" if by_name else f"{len(names)} input{'s' * (len(names) > 1)}"
            )
            raise InputError(
                f"{self._name} cannot take {given}: {error}. Give one source for each of its arguments."
            ) from None

    def _call(self, blocks: Blocks) -> dict[str, xr.DataArray]:
        """Each output as float32, on ([frequency,] inline, crossline, time)."""
        arrays = self._labelled(blocks)
        # The function may change its arguments in place, labels and all.
        labels = xr.Dataset(
            coords={axis: each[axis].variable.copy() for each in arrays.values() for axis in each.dims}
        )
        try:
            call = self._function.call
            result = call(**arrays) if self._inputs.by_name else call(*arrays.values())
            results = dict(result) if isinstance(result, Mapping) else {"amplitude": result}
            results = {
                name: each.compute() if hasattr(each, "compute") else each for name, each in results.items()
            }
        except (Exception, SystemExit) as error:
            cause = f"raised {type(error).__name__}: {error}".splitlines()[0].rstrip(".")
            raise self._error(blocks, cause, own_traceback(error)) from None
        try:
            if not results:
                raise ValueError("no output. Return an array, or a mapping of arrays")
            return {
                name: _checked(name, values, labels, self._inputs.geometry.vertical.axis)
                for name, values in results.items()
            }
        except ValueError as error:
            raise self._error(blocks, f"returned {error}") from None

    def _labelled(self, blocks: Blocks) -> dict[str, xr.DataArray]:
        """Copies, since other operations may share the blocks."""
        geometry, arrays = self._inputs.geometry.crop(_region(blocks), slice(None)), {}
        axes: dict[str, Any] = {"inline": geometry.inlines, "crossline": geometry.crosslines}
        axes[geometry.vertical.axis] = (
            geometry.vertical.axis,
            geometry.times,
            {"units": geometry.vertical.unit},
        )
        units = {"units": self._inputs.placed.coordinate_units}
        places = {name: (LINES, values.copy(), units) for name, values in coordinates_of(blocks).items()}
        for name, volume in self._inputs.volumes.items():
            layers = ("frequency", volume.frequencies, {"units": geometry.vertical.frequency_unit})
            own = axes if volume.frequencies is None else {"frequency": layers} | axes
            attributes = {"units": volume.units} if volume.units else {}
            arrays[name] = xr.DataArray(
                blocks[name].samples.copy(), own | places, list(own), "amplitude", attributes
            )
        return arrays

    def _measured(self, blocks: Blocks) -> tuple[dict[str, xr.DataArray], int]:
        """The outputs, and the most bytes that were held for them."""
        if tracemalloc.is_tracing():  # for someone else, whose figures must not be reset
            return self._call(blocks), 0
        tracemalloc.start()
        try:
            return self._call(blocks), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    def _warn_if_blocks_matter(self, core: Region, *trials: tuple[dict[str, xr.DataArray], Region]) -> None:
        for name in trials[1][0].keys() & trials[0][0].keys():
            one, other = (
                found[name].values[(..., *core.within(region), slice(None))] for found, region in trials
            )
            largest = np.abs(other).max(initial=0, where=np.isfinite(other))
            if one.shape == other.shape and not np.allclose(
                one, other, 0, _ROUNDING * largest, equal_nan=True
            ):
                warn(
                    f"{self._name} gave other values of {name} for the same traces when it got more of their "
                    f"neighbours, so the blocks will show as seams. It needs a wider halo than "
                    f"{self.settings.halo}, or it uses a statistic of the whole block, or random numbers."
                )

    def _error(self, blocks: Blocks, cause: str, traceback: str = "") -> InputError:
        lines = self._inputs.geometry.name(_region(blocks))
        return InputError(f"Given {lines}, {self._name} {cause}" + (f"\n{traceback}" if traceback else "."))


def _trial_region(inputs: Inputs) -> Region:
    """Two by two traces, of which one is live if any can be found."""
    corner = next((place for place, _ in live_places(inputs.first, inputs.region)), inputs.region).origin
    whole = inputs.geometry.whole
    return Region(*(lines[: first + 2][-2:] for lines, first in zip(whole, corner, strict=True)))


def _cropped(block: Block, region: Region) -> Block:
    part = region.within(block.region)
    places = {name: values[part] for name, values in block.coordinates.items()}
    return block._replace(samples=block.samples[(..., *part, slice(None))], coordinates=places, region=region)


def _region(blocks: Blocks) -> Region:
    return next(iter(blocks.values())).region


def _frequencies(array: xr.DataArray) -> tuple[float, ...]:
    return tuple(map(float, array["frequency"].values)) if "frequency" in array.dims else ()


def _checked(name: Any, values: Any, labels: xr.Dataset, down: str) -> xr.DataArray:
    """`labels` are the axes of the inputs. The error completes the words "the function returned"."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name) or name.lower() in _TAKEN:
        raise ValueError(
            f"an output called {name!r}. Name it with letters, digits and _, and not after an axis"
        )
    axes, what = (*LINES, down), "an array" if name == "amplitude" else name
    if not isinstance(values, xr.DataArray):
        if not isinstance(values, np.ndarray | xr.Variable):
            raise ValueError(f"{type(values).__name__} for {name}. Return an array, or a mapping of arrays")
        is_layered = values.ndim == 4 and "frequency" in labels.dims
        dims = ("frequency", *axes)[not is_layered :] if values.ndim == 3 + is_layered else None
        values = xr.DataArray(values, dims=getattr(values, "dims", dims))
    has_own_layers = "frequency" in values.dims and "frequency" in values.coords
    dims = ("frequency", *axes)[not (has_own_layers or "frequency" in set(values.dims) & set(labels.dims)) :]
    wanted = {dim: (values if dim == "frequency" and has_own_layers else labels).sizes[dim] for dim in dims}
    if dict(values.sizes) != wanted:
        raise ValueError(
            f"{what} of the wrong shape, {values.shape}, where {tuple(wanted.values())} on "
            f"({', '.join(dims)}) was expected. Return a value for every sample, halo included"
        )
    for axis in set(axes) & set(values.coords):
        if not np.array_equal(values[axis], labels[axis]):
            raise ValueError(
                f"{what} with other values of {axis} than it was given. Keep the input's coordinates"
            )
    if values.dtype.kind not in "biuf":
        raise ValueError(
            f"{what} of {values.dtype}, and a store holds real numbers. Return abs(), .real or .imag"
        )
    layers = (
        {"frequency": (values if has_own_layers else labels)["frequency"].values} if len(dims) > 3 else {}
    )
    if any(
        not each.size or each.dtype.kind not in "iuf" or (np.diff(each) <= 0).any()
        for each in layers.values()
    ):
        raise ValueError(f"{what} with frequencies that are not ascending numbers. Sort them")
    samples = values.transpose(*dims).values.astype(np.float32, copy=False)
    return xr.DataArray(samples, layers, dims, attrs=values.attrs)
