"""Warnings about a SEG-Y file that can be read, but whose headers may not mean what they say."""

import re
from collections.abc import Iterator

import numpy as np

from tfvol.formats.segy import fields as at
from tfvol.formats.segy.fields import Fields
from tfvol.formats.segy.layout import IBM, FileLayout
from tfvol.formats.settings import SourceSettings
from tfvol.formats.source import scaled
from tfvol.storage.location import Location

_SAYS_DEPTH = re.compile(
    r"depth\s*(min|max|domain|range|interval|step|sampl|volume|cube|section|\((m|ft)\))"
    r"|(domain|axis|type|vertical|first|last)\W+(is\s+)?depth"
    r"|in\s+depth|sampl\w*\s+(interval|rate)\W+[\d.]+\s*(m|ft|feet|met(er|re)s?)\b",
    re.IGNORECASE,
)
_NOT_THE_AXIS = re.compile(r"(water|source|cable|streamer|gun|receiver|shot|time\s*/)\s*depth", re.IGNORECASE)
_FARTHEST = 2e8  # feet, from any map's origin
_SHORTEST_INTERVAL_US = 20
_TRACES_TESTED = 50


def doubts(
    location: Location, layout: FileLayout, fields: Fields, headers: np.ndarray, settings: SourceSettings
) -> Iterator[str]:
    lines = (line for line in layout.text.splitlines() if _SAYS_DEPTH.search(_NOT_THE_AXIS.sub("", line)))
    if line := next(lines, None):
        yield (
            f'The text header suggests depth data: "{line.strip()}". tfvol takes the samples as two-way '
            "time, so frequencies and Q would mean nothing. Convert depth data to time first."
        )
    if settings.dt_ms is None and 0 < layout.interval_us < _SHORTEST_INTERVAL_US:
        yield f"The sample interval is {layout.interval_us:g} µs. If ms were meant, give dt_ms (--dt-ms)."
    if settings.sample_format is None and layout.code == IBM and _looks_ieee(location, layout):
        yield (
            "The header says that the samples are IBM floats, but they look like IEEE. If the traces look "
            "wrong, give sample_format: ieee (--sample-format ieee)."
        )
    x = scaled(layout.field(headers, fields.x), layout.field(headers, at.COORDINATE_SCALAR, "i2"))
    if np.abs(x).max() > _FARTHEST:
        yield (
            f"X at byte {fields.x} reaches {np.abs(x).max():.3g}, which is on no map: it may be a float, or "
            "have a wrong scalar. Give x_byte and y_byte, or 0 for both to leave the coordinates out."
        )


def _looks_ieee(location: Location, layout: FileLayout) -> bool:
    """An IBM fraction does not begin with four zero bits, and about one IEEE number in 16 does."""
    first = max(layout.traces // 2 - _TRACES_TESTED, 0)
    traces = layout.read(location, first, min(first + _TRACES_TESTED, layout.traces))
    words = traces[:, layout.header_bytes :].view(f"{layout.order}u4")
    words = words[words & 0xFFFFFF != 0]
    return words.size > 500 and 0.03 < np.mean(words & 0xF00000 == 0) < 0.15
