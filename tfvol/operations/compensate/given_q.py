"""A Q that the user supplies, in any of its forms, as the t* of each trace."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from tfvol.compensation.compensator import KnownLoss
from tfvol.compensation.datum import Datum, filled
from tfvol.compensation.frame import Recording
from tfvol.compensation.lateral import supplied
from tfvol.errors import InputError
from tfvol.formats.further_sources import FurtherSource
from tfvol.operations.further import Arrays, Further
from tfvol.operations.inputs import Inputs
from tfvol.survey.alignment import Ground
from tfvol.survey.geometry import Region

Place = Callable[[Any, str], float | np.ndarray]  # a horizon's times on the whole grid, given its setting

_FORESEEN_Q = 100.0


class GivenQ:
    """One Q, or a table. The others add to it."""

    further: Further | None = None

    def __init__(self, q: Any, is_effective: bool, recording: Recording) -> None:
        self._table = q if isinstance(q, tuple) else ((0.0, q),)
        self._is_effective, self._recording, self.notes = is_effective, recording, list[str]()
        self.identity: dict[str, Any] = {}  # in place of the settings' own text

    def is_lateral(self, datum: Datum | None) -> bool:
        """Whether t* may differ between traces. A table is in two-way time, so the datum matters."""
        return len(self._table) > 1 and (datum is None or datum.ms.size > 1)

    def typical(self, datum: Datum, places: np.ndarray) -> KnownLoss:
        """`places` are some traces that stand for the survey."""
        top = np.array(datum.ms.min())
        below = np.append(self._depths(top), np.array(self._table)[:, 0] - top)
        below = np.unique(below.round(6).clip(0))
        return KnownLoss(below, supplied.of_table(self._table, self._is_effective, top, top + below))

    def t_star(self, region: Region, datum_ms: np.ndarray, arrays: Arrays) -> np.ndarray:
        """Return t* in ms at the recording's coarse times, as (inline, crossline, time)."""
        return supplied.of_table(self._table, self._is_effective, datum_ms, self._recording.coarse_times)

    def _depths(self, top: Any) -> np.ndarray:
        """Times below the datum, to a little beyond the record."""
        return np.arange(0, self._recording.end_ms - top + 40 * self._recording.dt_ms, self._recording.dt_ms)


class Layers(GivenQ):
    """Above the first horizon there is the one Q of the setting q, or else no attenuation."""

    def __init__(self, settings: Any, recording: Recording, region: Region, place: Place) -> None:
        super().__init__(settings.q, False, recording)
        self._region, self._q = region, np.array([settings.q or np.inf, *(q for _, q in settings.q_layers)])
        tops, rows_and_columns = [np.full((1, 1), -np.inf, np.float32)], np.ix_(*region)
        for number, (horizon, _) in enumerate(settings.q_layers, 1):
            if isinstance(ms := place(horizon, "q_layers"), np.ndarray):
                if not np.isfinite(ms).any():
                    raise InputError(
                        f"q_layers: Horizon {number} has no pick on any trace. Give one that has."
                    )
                if holes := np.mean(~np.isfinite(ms[rows_and_columns])):
                    self.notes.append(
                        f"Horizon {number} of q_layers has no pick on {holes:.0%} of the traces, and is "
                        "interpolated there from the nearest picks."
                    )
                ms = filled(ms)[rows_and_columns]
            tops.append(np.atleast_2d(ms).astype(np.float32))
            if (tops[-1] <= tops[-2]).all() and (tops[-1] < tops[-2]).any():
                raise InputError(
                    f"q_layers: Horizon {number} lies above the one before it. List them from the top down."
                )
        self._tops = tops
        checksum = zlib.crc32(b"".join(each.astype("<f4").tobytes() for each in tops))
        self.identity = {"q_layers": [*self._q[1:].tolist(), f"horizons, checksum {checksum:08x}"]}
        if settings.q is None:
            self.notes.append(
                "Above the first horizon of q_layers there is no attenuation, since q is not given."
            )

    def is_lateral(self, datum: Datum | None) -> bool:
        return True

    def typical(self, datum: Datum, places: np.ndarray) -> KnownLoss:
        datum_ms, below = datum.at(places), self._depths(datum.ms.min())
        tops = self._tops_at(tuple((places - self._region.origin).T)) - datum_ms[:, None]
        return KnownLoss(below, np.median(supplied.of_layers(tops, self._q, 0 * datum_ms, below), axis=0))

    def t_star(self, region: Region, datum_ms: np.ndarray, arrays: Arrays) -> np.ndarray:
        tops = self._tops_at(region.within(self._region))
        return supplied.of_layers(tops, self._q, datum_ms, self._recording.coarse_times)

    def _tops_at(self, index: tuple[Any, ...]) -> np.ndarray:
        return np.stack([np.broadcast_to(each, self._region.shape)[index] for each in self._tops], axis=-1)


class Volume(GivenQ, Further):
    def __init__(self, settings: Any, recording: Recording, inputs: Inputs, ground: Ground) -> None:
        from tfvol.formats.compensation.q_volumes import QVolume  # xarray is slow to import

        super().__init__(None, settings.q_kind == "effective", recording)
        self._source, self._options, self.further = settings.q, inputs.storage_options, self
        # The loss above a record that starts late counts too.
        times = recording.coarse_times
        self._above = int(np.ceil(max(times[0], 0) / (times[1] - times[0])))
        times = times[0] + (times[1] - times[0]) * np.arange(-self._above, times.size)
        options = {"is_effective": self._is_effective, "storage_options": self._options}
        self._volume = QVolume(
            _as_volume(settings.q, recording, ground), ground, inputs.region, times, **options
        )
        self.notes, self.digest = self._volume.notes, zlib.crc32(self._volume.typical.tobytes())

    def read(self, region: Region) -> Arrays:
        values, holes = self._volume.read(region)
        return {"values": values, "holes": np.array(holes)}

    def stamp(self) -> str:
        return self._source.stamp(self._options)

    def is_lateral(self, datum: Datum | None) -> bool:
        return True

    def typical(self, datum: Datum, places: np.ndarray) -> KnownLoss:
        top, below = np.median(datum.at(places), keepdims=True), self._depths(datum.ms.min())
        t_star = self._from_datum(self._volume.typical[None], top)[0]
        return KnownLoss(below, np.interp(top + below, self._volume.times, t_star) * (below > 0))

    def t_star(self, region: Region, datum_ms: np.ndarray, arrays: Arrays) -> np.ndarray:
        return self._from_datum(arrays["values"], datum_ms)[..., self._above :]

    def _from_datum(self, values: np.ndarray, datum_ms: np.ndarray) -> np.ndarray:
        times = self._volume.times
        if self._volume.is_hung:
            values = supplied.at_times(values, times, times + times[0], -datum_ms)
        return (supplied.of_effective if self._is_effective else supplied.from_datum)(values, datum_ms, times)


def given_q(
    settings: Any, recording: Recording, inputs: Inputs, ground: Ground, place: Place
) -> GivenQ | None:
    if settings.q_layers:
        return Layers(settings, recording, inputs.region, place)
    if not isinstance(settings.q, FurtherSource):
        return None if settings.q is None else GivenQ(settings.q, settings.q_kind == "effective", recording)
    if not inputs.foreseen(settings.q.url):
        return Volume(settings, recording, inputs, ground)
    return GivenQ(_FORESEEN_Q, False, recording)  # it stands in, until an earlier step has made the volume


def _as_volume(given: FurtherSource, recording: Recording, ground: Ground) -> FurtherSource:
    """A plain array has a Q for each sample of the traces."""
    import xarray as xr

    if given.url or hasattr(given.source, "dims"):
        return given
    values = np.ma.filled(np.ma.asarray(given.source, np.float32), np.nan)
    if values.shape[-1] != recording.samples:
        raise InputError(
            f"q has the shape {values.shape}, and the traces {(*ground.shape, recording.samples)}. Give a "
            "Q for each sample, a DataArray with a time coordinate, or rows of time in ms and Q."
        )
    times = recording.start_ms + recording.dt_ms * np.arange(recording.samples)
    dims = [*(f"axis_{number}" for number in range(values.ndim - 1)), "time"]
    return FurtherSource(xr.DataArray(values, {"time": times}, dims))
