"""Gather a tile's cells into `values` (trace, 2, frequency, time): real parts, then imaginary parts.

`target` and `when` come from `locate.py`. The other shapes are those of `moments.py`.
`gains` (frequency, 2) is the complex factor that makes a unit tone read 1.
"""

import numpy as np

from tfvol.simd.compile import inlined, kernel
from tfvol.simd.functions import Complex, maximum, norm, product, scaled, triangle, vectors
from tfvol.simd.lanes import (
    LANES,
    Lanes,
    floor,
    full,
    largest,
    load,
    smallest,
    store,
    unzipped,
    where,
    zipped,
)
from tfvol.transforms.kernels.locate import DROPPED, nearest_row
from tfvol.transforms.kernels.moments import moment


@inlined
def _gain(gains: np.ndarray, row: int) -> Complex:
    return full(gains[row, 0]), full(gains[row, 1])


@inlined
def _put(values: np.ndarray, trace: int, row: int, t: int, value: Complex) -> None:
    store(values, (trace, 0, row, t), value[0])
    store(values, (trace, 1, row, t), value[1])


@kernel
def squeeze_into_bands(
    moments: np.ndarray,
    sigma: np.ndarray,
    widths: np.ndarray,
    target: np.ndarray,
    centres: np.ndarray,
    half_width: float,
    gains: np.ndarray,
    values: np.ndarray,
) -> None:
    """Σ M₀ · σ · width · triangle(target − centre), for ascending `centres`.

    A band sums only the range of rows in which some lane lands near it. The others would add exact zeros.
    """
    rows, slope, near = moments.shape[2], np.float32(1 / half_width), 1.01 * half_width
    # Rows lie far apart in memory and evict each other from the nearest cache, so they are copied together.
    cells, highest, lowest = vectors(rows, 3), np.empty(rows, np.float32), np.empty(rows, np.float32)
    for trace in range(moments.shape[0]):
        shared = trace % sigma.shape[0]
        for t in range(0, moments.shape[4], LANES):
            for row in range(rows):
                cell = scaled(moment(moments, trace, row, 0, t), load(sigma, (shared, row, t)) * widths[row])
                moved = load(target, (trace, row, t))
                store(cells, (row, 0, 0), cell[0])
                store(cells, (row, 1, 0), cell[1])
                store(cells, (row, 2, 0), moved)
                highest[row] = largest(maximum(moved, 0.0))
                lowest[row] = smallest(where(moved > DROPPED, maximum(moved, 0.0), np.inf))
            for row in range(rows - 2, -1, -1):
                lowest[row] = min(lowest[row], lowest[row + 1])
            first = stop = 0
            for band in range(centres.size):
                while first < rows and highest[first] < centres[band] - near:
                    first += 1
                while stop < rows and lowest[stop] < centres[band] + near:
                    stop += 1
                real = imag = full(0.0)
                for row in range(first, stop):
                    share = triangle(load(cells, (row, 2, 0)) - centres[band], slope)
                    real += share * load(cells, (row, 0, 0))
                    imag += share * load(cells, (row, 1, 0))
                _put(values, trace, band, t, product((real, imag), _gain(gains, band)))


@kernel
def squeeze_into_rows(
    moments: np.ndarray,
    sigma: np.ndarray,
    widths: np.ndarray,
    target: np.ndarray,
    step: float,
    gains: np.ndarray,
    values: np.ndarray,
) -> None:
    """Σ M₀ · σ · width, in the row of `values` nearest each target. All rows share one gain."""
    rows, last = moments.shape[2], values.shape[2] - 1.0
    # Sums are scattered as complex numbers, in scratch that stays in the nearest cache.
    cells, sums, nearest = vectors(rows, 2), vectors(values.shape[2], 2), vectors(rows, 1).reshape(-1)
    each_cell, each_sum = cells.reshape(-1).view(np.complex64), sums.reshape(-1).view(np.complex64)
    places, lane = np.empty(nearest.size, np.uint32), load(np.arange(LANES, dtype=np.float32), (0,))
    for trace in range(moments.shape[0]):
        shared = trace % sigma.shape[0]
        for t in range(0, moments.shape[4], LANES):
            for row in range(rows):
                moved = load(target, (trace, row, t))
                share = where(moved > DROPPED, load(sigma, (shared, row, t)) * widths[row], 0.0)
                cell = scaled(product(moment(moments, trace, row, 0, t), _gain(gains, 0)), share)
                earlier, later = zipped(cell[0], cell[1])
                store(cells, (row, 0, 0), earlier)
                store(cells, (row, 1, 0), later)
                store(nearest, (row * LANES,), nearest_row(moved, 1 / step, last) * LANES + lane)
            for index in range(places.size):
                places[index] = np.int32(nearest[index])
            each_sum[:] = 0
            for index in range(places.size):
                each_sum[places[index]] += each_cell[index]
            for row in range(values.shape[2]):
                _put(values, trace, row, t, unzipped(load(sums, (row, 0, 0)), load(sums, (row, 1, 0))))


@kernel
def extract(
    moments: np.ndarray,
    target: np.ndarray,
    rows: np.ndarray,
    half_width: float,
    step: float,
    gains: np.ndarray,
    values: np.ndarray,
) -> None:
    """M₀ · triangle(target − f); or, with rows every `step` Hz, M₀ where the target is nearest its row."""
    for trace in range(moments.shape[0]):
        for row in range(rows.size):
            for t in range(0, moments.shape[4], LANES):
                moved = load(target, (trace, row, t))
                if step:
                    share = where(abs(floor(moved * (1 / step) + 0.5) - row) < 0.5, 1.0, 0.0)
                else:
                    share = triangle(moved - rows[row], 1 / half_width)
                cell = product(moment(moments, trace, row, 0, t), _gain(gains, row))
                _put(values, trace, row, t, scaled(cell, share))


@inlined
def _between(when: Lanes, split: bool) -> tuple[Lanes, Lanes]:
    """The sample at or before `when`, and the share of the one after it; or the nearest sample and 0."""
    when = where(when > DROPPED, when, 0.0)
    if split:
        return floor(when), when - floor(when)
    return floor(when + 0.5), full(0.0)


@inlined
def _scatter(
    amounts: Lanes, before: Lanes, after: Lanes, rows: Lanes, cells: np.ndarray, plane: np.ndarray
) -> None:
    """Add `amounts` to plane[rows, before], but for the share `after`, which goes to the next sample."""
    store(cells, (0, 0), rows)
    store(cells, (1, 0), before)
    store(cells, (2, 0), amounts - amounts * after)
    store(cells, (3, 0), amounts * after)
    for lane in range(LANES):
        row, t = np.uint32(cells[0, lane]), np.uint32(cells[1, lane])
        plane[row, t] += cells[2, lane]
        plane[row, t + np.uint32(1)] += cells[3, lane]


@kernel
def squeeze_in_time(
    moments: np.ndarray, when: np.ndarray, carrier: np.ndarray, start: int, split: bool, values: np.ndarray
) -> None:
    """Add M₀ · conj(carrier) to whole traces at `when`. `carrier` (2, row, time) is exp(i2πft).

    `values` is at least one sample longer than the trace.
    """
    cells = np.empty((4, LANES), np.float32)
    for trace in range(moments.shape[0]):
        real, imag = values[trace, 0], values[trace, 1]
        for row in range(moments.shape[2]):
            for t in range(0, moments.shape[4], LANES):
                moved = load(when, (trace, row, t))
                turn = load(carrier, (0, row, start + t)), 0.0 - load(carrier, (1, row, start + t))
                cell = product(moment(moments, trace, row, 0, t), turn)
                cell = scaled(cell, where(moved > DROPPED, 1.0, 0.0))
                before, after = _between(moved, split)
                _scatter(cell[0], before, after, full(row), cells, real)
                _scatter(cell[1], before, after, full(row), cells, imag)


@kernel
def modulate(carrier: np.ndarray, gains: np.ndarray, values: np.ndarray) -> None:
    """Multiply `values` by the carrier and the gains."""
    for trace in range(values.shape[0]):
        for row in range(values.shape[2]):
            for t in range(0, values.shape[3], LANES):
                value = load(values, (trace, 0, row, t)), load(values, (trace, 1, row, t))
                turn = load(carrier, (0, row, t)), load(carrier, (1, row, t))
                _put(values, trace, row, t, product(product(value, turn), _gain(gains, row)))


@kernel
def reassign(
    moments: np.ndarray,
    sigma: np.ndarray,
    widths: np.ndarray,
    target: np.ndarray,
    when: np.ndarray,
    centres: np.ndarray,
    row_spans: np.ndarray,
    half_width: float,
    step: float,
    values: np.ndarray,
) -> None:
    """Add the energy |M₀|² · σ · width to the real part of whole traces, at `target` and `when`.

    It goes to the nearest of rows every `step` Hz; or, if that is 0, to the triangles around `centres`.
    """
    cells = np.empty((4, LANES), np.float32)
    for trace in range(moments.shape[0]):
        shared, plane = trace % sigma.shape[0], values[trace, 0]
        for row in range(moments.shape[2]):
            for t in range(0, moments.shape[4], LANES):
                moved, instant = load(target, (trace, row, t)), load(when, (trace, row, t))
                energy = norm(moment(moments, trace, row, 0, t)) * load(sigma, (shared, row, t)) * widths[row]
                energy = where((moved > DROPPED) & (instant > DROPPED), energy, 0.0)
                before, after = _between(instant, step == 0)
                if step:
                    _scatter(
                        energy, before, after, nearest_row(moved, 1 / step, centres.size - 1.0), cells, plane
                    )
                    continue
                for band in range(centres.size):
                    if row_spans[band, 0] <= row < row_spans[band, 1]:
                        share = energy * triangle(moved - centres[band], 1 / half_width)
                        if largest(share) > 0:
                            _scatter(share, before, after, full(band), cells, plane)
