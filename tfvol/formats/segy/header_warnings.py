"""Warnings about a SEG-Y file that can be read, but whose headers may not mean what they say."""

import re
from collections.abc import Iterator

import numpy as np

from tfvol.formats.segy import fields as at
from tfvol.formats.segy.layout import IBM, FileLayout, format_name, sample_bytes
from tfvol.formats.settings import SourceSettings

_SAYS_DEPTH = re.compile(
    r"depth\s*(min|max|domain|range|interval|step|sampl|volume|cube|section|\((m|ft)\))"
    r"|(domain|axis|type|vertical|first|last)\W+(is\s+)?depth"
    r"|(to|in)\s+depth|depth[\s-]+(migrated\s+)?(data|converted|stack)|\btvd(ss)?\b|"
    r"sampl\w*\s+(interval|rate)\W+[\d.]+\s*(m|ft|feet|met(er|re)s?)\b",
    re.IGNORECASE,
)
_NOT_THE_AXIS = re.compile(r"(water|source|cable|streamer|gun|receiver|shot|time\s*/)\s*depth", re.IGNORECASE)
_SAYS_TIME = re.compile(r"(to|in)\s+(two.way\s+)?time|\btwt\b", re.IGNORECASE)
_DEPTH_STEPS_US = (5000, 6250, 10_000, 12_500, 15_000, 20_000, 25_000)  # usual in mm, and rare in time
_SHORTEST_INTERVAL_US = 20
_IEEE = 5


def header_warnings(
    layout: FileLayout, headers: np.ndarray, probes: np.ndarray, settings: SourceSettings
) -> Iterator[str]:
    """`probes` are some whole traces."""
    if settings.domain is None and (evidence := _evidence_of_depth(layout, headers, settings)):
        yield (
            f"{evidence}. The samples are taken as two-way time. If they are in depth, give domain: depth "
            "(--domain depth); domain: time ends this warning."
        )
    if settings.dt_ms is None and 0 < layout.interval_us < _SHORTEST_INTERVAL_US:
        small, meant = ("mm", "m or ft") if settings.domain == "depth" else ("µs", "ms")
        yield (
            f"The sample interval is {layout.interval_us:g} {small}. "
            f"If {meant} were meant, give dt_ms (--dt-ms)."
        )
    if settings.sample_format is None and layout.code == IBM and _looks_ieee(layout, probes):
        yield (
            "The header says that the samples are IBM floats, but they look like IEEE. If the traces look "
            "wrong, give sample_format: ieee (--sample-format ieee)."
        )
    if settings.sample_format is None and (likelier := _other_format(layout, probes)):
        yield (
            f"The format code {layout.code} says that the samples are {format_name(layout.code)}, but they "
            f"look like {likelier}. If the traces look wrong, give sample_format (--sample-format)."
        )


def _evidence_of_depth(layout: FileLayout, headers: np.ndarray, settings: SourceSettings) -> str | None:
    lines = (line for line in layout.text.splitlines() if _SAYS_DEPTH.search(_NOT_THE_AXIS.sub("", line)))
    if line := next(lines, None):
        return f'The text header suggests depth data: "{line.strip()}"'
    if (layout.field(headers, at.TRACE_KIND, "i2") == at.IN_DEPTH).any():
        return "The kind of its traces (byte 29) suggests depth data"
    if (
        settings.dt_ms is None
        and layout.interval_us in _DEPTH_STEPS_US
        and not _SAYS_TIME.search(layout.text)
    ):
        return f"An interval of {layout.interval_us / 1000:g} suggests depth data, because it is rare in ms"
    return None


def _words(layout: FileLayout, probes: np.ndarray) -> np.ndarray:
    words = probes[:, layout.header_bytes :].view(f"{layout.order}u4")
    return words[words & 0xFFFFFF != 0]


def _looks_ieee(layout: FileLayout, probes: np.ndarray) -> bool:
    """An IBM fraction does not begin with four zero bits, and about one IEEE number in 16 does."""
    words = _words(layout, probes)
    return words.size > 500 and 0.03 < np.mean(words & 0xF00000 == 0) < 0.15


def _other_format(layout: FileLayout, probes: np.ndarray) -> str | None:
    """The first byte of an integer sample is mostly 0 or 255, and that of a float is its exponent."""
    if sample_bytes(layout.code) != 4 or (words := _words(layout, probes)).size <= 500:
        return None
    first, is_float = words >> 24, layout.code in (IBM, _IEEE)
    if is_float and np.mean(first == 0) > 0.3 and np.mean(first == 255) > 0.3:
        return "int32"
    if not is_float and np.mean(np.abs((first & 0x7F).astype(int) - 66) <= 12) > 0.99:
        return "ieee or ibm floats"
    # The four bits that are never 0 in an IBM float take every value in IEEE floats.
    leading = np.bincount(words >> 20 & 0xF, minlength=16)
    is_ibm = layout.code == _IEEE and not leading[0] and leading[1:].all() and np.unique(words).size > 500
    return "ibm floats" if is_ibm else None
