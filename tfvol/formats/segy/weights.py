"""The weight of each trace: its samples count units of 2^-N, with N at byte 169."""

import numpy as np

from tfvol.formats.segy.layout import FileLayout

WEIGHT = 169
LARGEST = 64  # a larger N is junk
_ROUGHER = 0.75  # in powers of 2, from trace to trace


def weigh(values: np.ndarray, layout: FileLayout, traces: np.ndarray, byte: int) -> None:
    if (powers := layout.field(traces, byte, "i2")).any():
        with np.errstate(over="ignore"):
            np.ldexp(values, -powers.astype(np.int32)[:, None], out=values)


def doubt_about(powers: set[int], layout: FileLayout, traces: np.ndarray, values: np.ndarray) -> str | None:
    """Why the file's `powers` are no weights, if so. `traces` are neighbours, and `values` their samples."""
    if max(map(abs, powers)) > LARGEST:
        return f"it holds numbers from {min(powers)} to {max(powers)}"
    with np.errstate(all="ignore"):
        levels = np.log2(np.nansum(np.abs(values, dtype=float), axis=1))
    live = np.isfinite(levels)
    plain, weighted = (
        np.abs(np.diff(level[live])).sum() for level in (levels, levels - layout.field(traces, WEIGHT, "i2"))
    )
    if weighted - plain > _ROUGHER * max(live.sum(), 10):
        return "as weights, its numbers would make neighbouring traces far less alike"
    return None
