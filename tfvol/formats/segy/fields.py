"""The bytes of a trace header."""

import numpy as np

from tfvol.formats.segy.layout import FileLayout

RECORD, CHANNEL, SHOT_POINT, CDP, TRACE_KIND, OFFSET = 9, 13, 17, 21, 29, 37
COORDINATE_SCALAR, COORDINATE_UNITS, DELAY, INTERVAL, TIME_SCALAR = 71, 89, 109, 117, 215
STANDARD_LINES, STANDARD_COORDINATES, SOURCE_COORDINATES = (189, 193), (181, 185), (73, 77)
IN_DEPTH = 25  # a kind of trace, since revision 2


def is_dead(layout: FileLayout, headers: np.ndarray) -> np.ndarray:
    return np.isin(layout.field(headers, TRACE_KIND, "i2"), (2, 3))  # dead, dummy


def line_step(numbers: np.ndarray) -> int:
    return int(np.gcd.reduce(numbers - numbers[0])) or 1
