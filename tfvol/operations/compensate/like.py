"""Applies the filters of another run, unchanged. Nothing is measured on the traces themselves."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from tfvol.compensation.frame import Recording
from tfvol.compensation.operators.bank import LocalLoss
from tfvol.errors import InputError
from tfvol.formats.further_sources import FurtherSource
from tfvol.operations.compensate import stored_model
from tfvol.operations.compensate.model import InMemory, recording_of
from tfvol.operations.compensate.stored_model import FILTERS, NOISE, T_STAR, TIMES
from tfvol.operations.fitting import Record, Records
from tfvol.operations.further import Arrays, Further
from tfvol.operations.inputs import Blocks, Inputs, only
from tfvol.operations.lending import open_lender, refuse_other_settings
from tfvol.operations.operation import Operation, Spec, Summary
from tfvol.operations.out import Out, Part
from tfvol.survey.alignment import Aligned, Axis, Ground, align
from tfvol.survey.geometry import Region, extent
from tfvol.survey.variables import Map, SmallArray, Variable

_COPIED = (FILTERS, "q", "gain", "source_wavelet")
_NO_SHARED_MODEL = (
    "has an operator of its own for each trace, which is not kept. Make it with model q, or another pool."
)


class Lender(Further):
    """A compensated result, whose maps are read where a block needs them."""

    def __init__(self, given: FurtherSource, inputs: Inputs, ground: Ground) -> None:
        self._given, self._options = given, inputs.storage_options
        result = open_lender(given, "compensate", self._options)
        if FILTERS not in result or "model" not in result[FILTERS].attrs or "datum" not in result:
            raise InputError(f"like: {given} {_why_no_model(result)}")
        self.bank, self.recording, self.facts = stored_model.read_filters(result[FILTERS])
        self.digest = zlib.crc32(
            self.bank.filters.tobytes(), zlib.crc32(result[FILTERS].attrs["model"].encode())
        )
        self.times = result[TIMES].values if T_STAR in result else None
        held = result[[name for name in _COPIED if name in result]]
        self.arrays = {
            str(name): _small(held[name]) for name in held.variables if name in _COPIED or name in held.dims
        }
        self._maps = dict[str, Aligned]()
        for name in (name for name in ("datum", T_STAR, NOISE) if name in result):
            self._maps[name], on = align(result[name], (TIMES,) * (name != "datum"), ground, f"like: {given}")
        own = self._maps["datum"]
        self._lines = [
            line_indices(given, *each) for each in zip(own[1:], on[:2], inputs.region, strict=True)
        ]

    @property
    def has_noise(self) -> bool:
        return NOISE in self._maps

    def read(self, region: Region) -> Arrays:
        rows, columns = (
            own[lines.start : lines.stop] for own, lines in zip(self._lines, region, strict=True)
        )
        return {name: np.ascontiguousarray(each.read(rows, columns)) for name, each in self._maps.items()}

    def stamp(self) -> str:
        return self._given.stamp(self._options)


class CompensateLike(Operation):
    revision = 3

    def __init__(self, settings: Any, in_memory: InMemory | None = None) -> None:
        super().__init__(settings)
        self._in_memory = in_memory
        self._lender: Lender | None = None

    def describe(self, inputs: Inputs) -> Spec:
        given, self._recording = self.settings.like, recording_of(inputs)
        ground = self._in_memory.ground if self._in_memory else Ground.of(inputs.geometry)
        variables = [Variable("amplitude", inputs.first.units or "1")]
        if maker := inputs.foreseen(given.url):  # an earlier step has still to make it
            self._check_foreseen(maker, inputs, ground)
            return Spec(variables, identity={})
        self._lender = lender = Lender(given, inputs, ground)
        _check_times(given, lender.recording, self._recording)
        refuse_other_settings(given, self.settings, lender.facts["settings"])
        local = (
            {} if lender.times is None else stored_model.local_maps(lender.times, with_noise=lender.has_noise)
        )
        return Spec(
            variables,
            maps={"datum": Map("ms"), **local},
            coordinates={} if lender.times is None else {TIMES: SmallArray((TIMES,), lender.times, "ms")},
            qc_arrays=list(lender.arrays),
            identity={},
            further=lender,
            bytes_per_trace=3 * sum(each.bytes_per_trace for each in local.values()),
        )

    def apply(self, blocks: Blocks, model: Any, out: Out) -> None:
        cube, lender, maps = only(blocks).samples, self._lender, out.further
        if lender is None:
            out.write({"amplitude": cube})
            return
        datum_ms = maps["datum"].astype(float)
        local = None if lender.times is None else LocalLoss(lender.times, maps[T_STAR], maps.get(NOISE))
        stored_model.put_maps(out, datum_ms, local)

        def fill(part: Part, arrays: dict[str, np.ndarray]) -> None:
            bank, traces, datum = lender.bank, cube[part].reshape(-1, cube.shape[2]), datum_ms[part].ravel()
            places = local and bank.axes.places(
                self._recording.dt_ms, datum, stored_model.part_of(local, part)
            )
            if not (np.isfinite(datum).all() and bank.covers(places)):
                raise InputError(
                    f"like: The maps of {self.settings.like} have been changed. Give it as it was made."
                )
            stored_model.filter_part(
                bank, self._recording, traces, datum, places, arrays["amplitude"][0], out.span
            )

        out.fill(fill)

    def summarise(self, model: Any, written: Iterable[Record], records: Records) -> Summary:
        assert self._lender
        summary = self._lender.facts["summary"]
        source = self.settings.like if self.settings.like.url else "the given result"
        finding = f"The filters of {source} were applied unchanged. Nothing was measured on these traces."
        return self._lender.arrays, summary | {"finding": finding, "q_varies": None}

    def _check_foreseen(self, maker: Any, inputs: Inputs, ground: Ground) -> None:
        given, theirs = self.settings.like, maker.operation.settings
        if not isinstance(theirs, type(self.settings)):
            raise InputError(
                f"like: {given} will not be a compensated store. Name one that compensate makes."
            )
        if theirs.is_trace_by_trace:
            raise InputError(f"like: {given} {_NO_SHARED_MODEL}")
        _check_times(given, recording_of(maker.inputs), self._recording)
        for own, axis, lines in zip(Ground.of(maker.geometry)[:2], ground[:2], inputs.region, strict=True):
            line_indices(given, own.numbers, axis, lines)
        if theirs.like is None:
            refuse_other_settings(given, self.settings, theirs.in_force())


def line_indices(given: FurtherSource, own: np.ndarray | None, axis: Axis, lines: range) -> np.ndarray:
    """For each of the survey's lines, its index in the lender. Only the selected `lines` need be there."""
    own = axis.numbers[:1] if own is None else own
    order = np.argsort(own)
    indices = order[np.searchsorted(own, axis.numbers, sorter=order).clip(max=own.size - 1)]
    if (own[indices] != axis.numbers)[lines.start : lines.stop].any():
        wanted = axis.numbers[lines.start : lines.stop]
        raise InputError(
            f"like: {given} is on another grid. It has {own.size} {axis.name}s, {extent(own)}, and the data "
            f"have {wanted.size}, {extent(wanted)}. Select lines that it has, or make it on all of them."
        )
    return indices


def _check_times(given: FurtherSource, theirs: Recording, ours: Recording) -> None:
    if not np.isclose(theirs.dt_ms, ours.dt_ms, rtol=1e-6):
        raise InputError(
            f"like: The filters of {given} are for an interval of {theirs.dt_ms:g} ms, and the data have "
            f"{ours.dt_ms:g} ms. Resample the data, or compensate them by themselves."
        )
    if ours.start_ms < theirs.start_ms - ours.dt_ms or ours.end_ms > theirs.end_ms + ours.dt_ms:
        raise InputError(
            f"like: The filters of {given} cover {theirs.start_ms:g} to {theirs.end_ms:g} ms, and the data "
            f"{ours.start_ms:g} to {ours.end_ms:g} ms. Make the filters on the longer record."
        )


def _why_no_model(result: Any) -> str:
    settings = result.attrs.get("tfvol", {}).get("job", {}).get("compensate", result.attrs)
    if (settings.get("pool"), settings.get("model"), settings.get("q")) == (1, "hyperbolic", None):
        return _NO_SHARED_MODEL
    if "tfvol" in result.attrs and "q" in result:
        return (
            f"is from tfvol {result.attrs['tfvol']['version']}, which kept no filters in its stores. Make it "
            "again with this release."
        )
    return "holds no filters. Give a compensated store, or the whole result of deconvolve."


def _small(array: Any) -> SmallArray:
    others = {key: value for key, value in array.attrs.items() if key != "units"}
    return SmallArray(tuple(array.dims), array.values, array.attrs.get("units", "1"), others)
