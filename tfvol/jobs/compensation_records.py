"""What the stages of a compensation hand on, as records in the store."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tfvol.compensation.compensator import Compensator, Operator
from tfvol.compensation.datum import Datum
from tfvol.compensation.design_windows import WindowIndex
from tfvol.compensation.diagnosis import Diagnosis
from tfvol.compensation.sample import Read
from tfvol.stores.ledger import Record
from tfvol.survey.geometry import Region


class Setup(NamedTuple):
    """All that is the same for every block."""

    compensator: Compensator
    datum: Datum
    operator: Operator | None  # None where each cell has its own


def traces_record(cube: np.ndarray, window: Region, places: Iterable[np.ndarray]) -> Record:
    """Those of a block's traces that lie at any of the places."""
    wanted = np.concatenate(list(places)) - window.origin
    wanted = wanted[((wanted >= 0) & (wanted < window.shape)).all(axis=1)]
    return {"places": wanted + window.origin, "traces": cube[wanted[:, 0], wanted[:, 1]]}


def traces_reader(records: Iterable[Record]) -> Read:
    traces = {
        (row, column): trace
        for record in records
        for (row, column), trace in zip(record["places"].tolist(), record["traces"], strict=True)
    }
    return lambda places: np.array([traces[row, column] for row, column in places.tolist()])


def operators_from(records: Iterable[Record]) -> dict[WindowIndex, Operator]:
    return {
        (row, column): Operator(**each) for record in records for row, column, each in record["operators"]
    }


def findings_record(tally: Diagnosis, q: Iterable[tuple[tuple[int, ...], np.ndarray]]) -> Record:
    """`q` comes with each cell's place in the store's array."""
    cells = list(q)
    return {
        "verdicts": tally.verdicts,
        "sums": tally.sums,
        "places": [place for place, _ in cells],
        "q": np.array([values for _, values in cells], np.float32),
    }


def add_findings(record: Record, tally: Diagnosis, q: np.ndarray) -> None:
    tally.merge(record["verdicts"], record["sums"])
    for place, values in zip(record["places"], record["q"], strict=True):
        q[tuple(place)] = values
