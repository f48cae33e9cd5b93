"""Gathers the records of a compensation into its QC arrays, its stored filters and its summary."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tfvol.compensation import diagnosis as words
from tfvol.compensation.datum import Datum
from tfvol.compensation.diagnosis import Line
from tfvol.compensation.given import MOST_Q
from tfvol.compensation.lateral.variation import Variation
from tfvol.operations.compensate.model import Model, window_centres
from tfvol.operations.compensate.stored_model import FILTERS, filters_array
from tfvol.operations.fitting import Record
from tfvol.operations.operation import Summary
from tfvol.survey.geometry import LINES
from tfvol.survey.variables import SmallArray

QC_ARRAYS = (
    *("q", "q_time", "q_inline", "q_crossline", "source_wavelet", "wavelet_time", "gain", FILTERS),
    *("spectrum_before", "spectrum_after", "signal_share", "spectrum_time", "spectrum_frequency"),
)


def widest(extents: Iterable[Sequence[int]]) -> list[int]:
    """The lowest level, the highest level and the highest grade that any part needed."""
    lowest, highest, grades = zip(*extents, strict=True)
    return [min(lowest), max(highest), max(grades)]


def summarise(
    model: Model,
    settings: Any,
    datum: Datum,
    lines: Sequence[Line],
    fit: Record,
    written: Iterable[Record],
    notes: Sequence[str],
) -> Summary:
    extents, holes, compensator = [[0, 0, 0]], 0, model.compensator

    def findings() -> Iterable[Record]:
        nonlocal holes
        yield from [fit["findings"]] if "findings" in fit else []
        for record in written:
            extents[0], holes = (
                widest([extents[0], record.get("extent", extents[0])]),
                holes + record.get("q_holes", 0),
            )
            yield from [record["findings"]] if "findings" in record else []

    diagnosis, q = model.diagnose(findings())
    if diagnosis.verdict == "too_little_data" and not settings.is_trace_by_trace:
        q[:] = np.nan
    arrays = {name: SmallArray(*array) for name, array in diagnosis.qc_arrays(compensator).items()}
    hung = {"datum_ms": float(model.frame.datum_ms)}
    arrays["q"] = SmallArray(("q_inline", "q_crossline", "q_time")[-q.ndim :], q, "1", hung)
    for axis, kept in enumerate(model.kept):
        centres = window_centres(lines[axis][1], model.survey[axis], model.windows.size)[:: kept.step]
        arrays[f"q_{LINES[axis]}"] = SmallArray((f"q_{LINES[axis]}",), centres, "1")

    has_q, variation = (q < MOST_Q).any(), fit.get("variation") and Variation(**fit["variation"])
    found = {
        "verdict": diagnosis.verdict,
        "average_q": round(float(1 / np.nanmean(1 / q.astype(float))), 1) if has_q else None,
        "q_range": [round(float(end(q)), 1) for end in (np.nanmin, np.nanmax)] if has_q else None,
    }
    if not settings.is_trace_by_trace:
        facts = {"settings": settings.in_force(), "summary": found}
        arrays[FILTERS] = filters_array(model.bank(*extents[0]), model.frame.recording, facts)
    sentences = [
        *diagnosis.in_words(compensator, q, fit.get("dull_top_ms")),
        *notes,
        *[f"The Q volume has holes or zeros under {holes:,} traces. The nearest values fill them."]
        * bool(holes),
        *words.datum_in_words(datum),
        *([words.variation_in_words(variation, lines)] if variation else []),
    ]
    varies = variation and words.extent_of(variation, lines) | {"pool": variation.pool}
    return arrays, found | {"finding": " ".join(sentences), "q_varies": varies}
