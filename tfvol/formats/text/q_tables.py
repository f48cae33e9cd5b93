"""A table of Q against two-way time. A column headed `OWT` is doubled."""

import os
import re

from tfvol.formats.text.cells import line_error
from tfvol.formats.text.headings import Series, heading_of, no_time, read_series, time_first

_AVERAGE = re.compile(r"(?<![a-z])q?(avg|ave|average|eff|effective)(?![a-z])", re.I)
_SHORTEST_MS = 20


def read_q_table(path: str | os.PathLike[str], *, is_effective: bool = False) -> tuple[Series, bool]:
    """Rows of time in ms and Q, and whether the file gives the unit of time."""
    table = read_series(path, "Q table", 2)
    if len(table.rows[0]) != 2:
        return table, False
    heading = heading_of(table)
    if heading.line and heading.counts_samples:
        raise no_time(table, heading.line)
    if not is_effective and heading.line and len(table.rows) > 1 and _AVERAGE.search(heading.line.text):
        raise line_error(
            table.name,
            heading.line,
            f"'{heading.line.text}' may be Q averaged from the surface. If so, give q_kind effective "
            "(--q-kind effective). Or give the interval Q from each time down, under the heading Q.",
        )
    rows = time_first(table, heading)
    if heading.ms_per_unit != 1000:
        table.refuse_doubt(",." if rows[-1][0] < _SHORTEST_MS and heading.ms_per_unit else ",")
    return table._replace(rows=rows), heading.ms_per_unit is not None
