"""The paper's recipe, in which every trace is measured, fitted and filtered by itself."""

import math

import numpy as np

from tfvol.compensation.diagnosis import Diagnosis
from tfvol.compensation.sample import Sample, TraceGroups
from tfvol.operations.compensate.model import Model
from tfvol.operations.out import Out
from tfvol.threads import share

_MOST_COMPARED = 256  # traces whose spectra are measured before and after
_AT_ONCE = 256


def compensate_each(model: Model, cube: np.ndarray, datum_ms: np.ndarray, out: Out, *, compare: bool) -> None:
    compensator, result, diagnosis = model.compensator, np.empty(cube.shape, np.float32), Diagnosis()
    places = np.argwhere(np.ones(out.region.shape, bool))
    step, found, q = math.ceil(math.sqrt(model.survey.traces / _MOST_COMPARED)), dict[int, Diagnosis](), {}

    def one(number: int, _: int) -> None:
        place, at = places[number : number + 1], tuple(places[number])
        sample: Sample = TraceGroups(place, np.zeros(1, int), True).take(lambda _: cube[at][None])
        datum = np.array([datum_ms[at]])
        fit = compensator.fit(sample, datum[: len(sample.traces)])
        bank, found[number], q[number] = compensator.bank(fit.design), Diagnosis(), fit.q
        bank.apply(cube[at][None], model.frame.recording, datum, out=result[at][None])
        found[number].count(fit, compensator.gain_db(bank.filters[0, 0]))
        if compare and len(sample.traces) and not ((place + out.region.origin) % step).any():
            found[number].compare(compensator, sample, result[at][None], datum)

    for first in range(0, len(places), _AT_ONCE):
        share(one, batch := range(first, min(first + _AT_ONCE, len(places))), out.threads)
        for each in map(found.pop, batch):  # in order, so that threads change no sum
            diagnosis.merge(each.verdicts, each.sums)
    values = np.array([q[number] for number in range(len(places))])
    out.record["findings"] = model.findings(diagnosis, places + model.in_survey(out.region).origin, values)
    out.write({"amplitude": result})
