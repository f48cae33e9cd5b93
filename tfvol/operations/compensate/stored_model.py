"""The arrays in which a result keeps its filters, so that `like` can apply them again."""

import json
from typing import Any

import numpy as np

from tfvol.compensation.frame import Recording
from tfvol.compensation.operators.bank import FilterAxes, FilterBank, LocalLoss
from tfvol.operations.out import Out, Part
from tfvol.survey.variables import Map, SmallArray

FILTERS, T_STAR, NOISE, TIMES = "filters", "t_star", "noise_factor", "t_star_time"
_DIMS = ("filter_noise", "filter_t_star", "spectrum_time", "filter_lag")


def local_maps(times: np.ndarray, *, with_noise: bool) -> dict[str, Map]:
    leading = {TIMES: times.size}
    return {T_STAR: Map("ms", leading, "float32")} | (
        {NOISE: Map("1", leading, "float32")} if with_noise else {}
    )


def put_maps(out: Out, datum_ms: np.ndarray, local: LocalLoss | None) -> None:
    out.maps["datum"] = datum_ms
    for name, values in zip((T_STAR, NOISE), local[1:] if local else (), strict=False):
        if values is not None:
            out.maps[name] = np.moveaxis(values, -1, 0)


def part_of(local: LocalLoss, part: Part) -> LocalLoss:
    """As (trace, time)."""
    t_star, noise = (None if each is None else each[part].reshape(-1, local.times.size) for each in local[1:])
    assert t_star is not None
    return LocalLoss(local.times, t_star, noise)


def filters_array(bank: FilterBank, recording: Recording, facts: dict[str, Any]) -> SmallArray:
    """`facts` say how the filters came about. All goes in one text, which any file format can keep."""
    axes = bank.axes._asdict() | {"t_star": bank.axes.t_star.tolist()}
    model = {"axes": axes, "first_level": bank.first_level, "recording": recording, **facts}
    return SmallArray(_DIMS, bank.filters, "1", {"model": json.dumps(model, default=np.generic.item)})


def read_filters(array: Any) -> tuple[FilterBank, Recording, dict[str, Any]]:
    facts = json.loads(array.attrs["model"])
    axes = FilterAxes(**facts.pop("axes"))
    filters = np.asarray(array.transpose(*_DIMS).values, np.float32)
    bank = FilterBank(axes._replace(t_star=np.array(axes.t_star)), filters, facts.pop("first_level"))
    return bank, Recording(*facts.pop("recording")), facts


def filter_part(
    bank: FilterBank,
    recording: Recording,
    traces: np.ndarray,
    datum_ms: np.ndarray,
    places: np.ndarray | None,
    amplitude: np.ndarray,
    span: slice,
) -> None:
    """Traces are filtered over their whole length, and then cropped to `span`."""
    if amplitude.shape == traces.shape:
        bank.apply(traces, recording, datum_ms, places, amplitude)
    else:
        amplitude[:] = bank.apply(traces, recording, datum_ms, places)[:, span]
