"""The frequencies at which a transform is analysed."""

import numpy as np

from tfvol.transforms.laws import Law

# Row spacing times σ. Above the coarse limit the rows no longer add up to the trace;
# below the fine one, more rows change nothing that shows.
_FINE, _COARSE = 0.075, 0.2


def plane_rows(step: float, nyquist: float) -> np.ndarray:
    return np.arange(int(nyquist / step + 1e-9) + 1) * step


def analysis_rows(law: Law, nyquist: float, wanted_step: float, *, thin: bool = True) -> np.ndarray:
    """Rows from 0 to Nyquist, `wanted_step` apart or as close as the window needs.

    With `thin` they spread out where the window is short.
    They do not depend on the frequencies asked for, so neither does the value at any one of them.
    """
    f = np.linspace(0, nyquist, 4097)
    sigma = law.sigma(f, f)
    density = 1 / np.clip(wanted_step, _FINE / sigma if thin else 0, _COARSE / sigma)
    rows_below = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(f))])
    intervals = max(int(np.ceil(rows_below[-1] - 1e-6)), 2)
    return np.interp(np.linspace(0, rows_below[-1], intervals + 1), rows_below, f)


def plane_analysis_rows(law: Law, nyquist: float, step: float) -> np.ndarray:
    """The plane's own rows where they resolve the window, so that cells can land on every row."""
    rows = plane_rows(step, nyquist)
    if step * law.sigma(rows, rows).max() <= 1.25 * _COARSE:
        return rows
    return analysis_rows(law, nyquist, step, thin=False)


def row_widths(rows: np.ndarray, nyquist: float) -> np.ndarray:
    """The band of frequencies that each row stands for. Rows at 0 and Nyquist get half a band."""
    return np.diff(np.concatenate([[0], (rows[1:] + rows[:-1]) / 2, [nyquist]]))
