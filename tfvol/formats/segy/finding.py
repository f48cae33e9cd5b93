"""Finds the traces of a SEG-Y file. Its headers may disagree, so each claim is tried against the bytes."""

import struct
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.segy.file_header import FileHeader
from tfvol.formats.segy.layout import (
    SAMPLE_COUNT,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    FileLayout,
    format_name,
    sample_bytes,
)

MOST_SAMPLES = 2**22  # of a trace
_OTHER_FORMATS = {5: "ieee, ibm or int32", 3: "int16", 8: "int8", 6: "ieee64"}  # one of each width
_TIMING = slice(SAMPLE_COUNT - 1, SAMPLE_COUNT + 3)  # the count of samples, then their interval
_INTERVAL = slice(SAMPLE_COUNT + 1, SAMPLE_COUNT + 3)
_WALKED_BYTES, _TAIL_BYTES = 2**23, 2**20
_TAPE_BLOCK = 256


class TraceFinder:
    def __init__(self, header: FileHeader) -> None:
        self._header, self._size = header, header.size
        self._header_at = cache(lambda start: self._bytes(start, TRACE_HEADER_BYTES))

    def layout(self) -> FileLayout:
        claims = list(self._claims(self._header.code))
        if not claims:
            raise InputError(
                f"{self._header.location} holds no traces, or is not a SEG-Y file. Export or copy it again."
            )
        ended = [layout for claim in claims if (layout := self._ended(claim))]
        if found := next((layout for layout in ended if self._has_like_headers(layout)), None):
            self._refuse_other_formats(within=found.trace_bytes)
            return self._as_counted(found)
        if found := next(filter(None, map(self.walked, claims)), None):
            return found
        if not any(self._has_like_headers(replace(claim, traces=2)) for claim in claims if claim.traces > 1):
            self._refuse_other_formats()
        if found := next((layout for layout in ended if not layout.padding), None):
            return self._as_counted(found)
        raise self._truncated(claims)

    def walked(self, claim: FileLayout) -> FileLayout | None:
        """The layout if each header gives its trace's length, they differ, and they end with the file."""
        first, width = self._header_at(claim.first_trace), sample_bytes(claim.code)
        count_of, end = struct.Struct(f"{claim.order}H").unpack_from, self._end(claim)
        stretches, traces, offset, start, data = array("q"), 0, claim.first_trace, 0, b""
        while offset + claim.header_bytes <= end and (not traces or traces != self._header.traces):
            if offset + TRACE_HEADER_BYTES > start + len(data):
                start, data = offset, self._bytes(offset, min(_WALKED_BYTES, 2**16 * (traces + 1)))
            header = data[offset - start : offset - start + TRACE_HEADER_BYTES]
            (samples,) = count_of(header, _TIMING.start)
            is_empty = not samples and not any(header[_INTERVAL])  # else it is a trace of no samples
            if (
                is_empty
                or _is_filler(header)
                or (any(header[_INTERVAL]) and header[_INTERVAL] != first[_INTERVAL])
            ):
                break
            if not stretches or stretches[-1] != samples:
                stretches.extend((traces, offset, samples))
            traces, offset = traces + 1, offset + claim.header_bytes + samples * width
        runs = np.array(stretches).reshape(-1, 3)
        if len(runs) < 2 or (padding := self._padding(offset, end, first)) is None:
            return None
        found = replace(claim, samples=int(runs[:, 2].max()), traces=traces, stretches=runs, padding=padding)
        return self._as_counted(found)

    def _bytes(self, start: int, count: int) -> bytes:
        stop = min(start + count, self._size)
        return (self._header.location.get("", start, stop) or b"") if start < stop else b""

    def _claims(self, code: int) -> Iterator[FileLayout]:
        """Layouts with traces of one length, and as many of them as fit."""
        header = self._header
        for first, header_bytes in product(header.first_traces, header.header_sizes):
            opening = self._header_at(first)
            (own,) = struct.unpack_from(f"{header.order}H", opening, _TIMING.start)
            for samples in dict.fromkeys([*header.sample_counts, own]):
                if 0 < samples <= MOST_SAMPLES and (own == samples or 0 in opening):
                    claim = FileLayout(
                        code=code, samples=samples, first_trace=first, header_bytes=header_bytes, traces=0,
                        **header.facts,
                    )  # fmt: skip
                    yield replace(claim, traces=(self._end(claim) - first) // claim.trace_bytes)

    def _end(self, claim: FileLayout) -> int:
        end = self._size - (self._header.trailer_bytes or 0)
        return end if end > claim.first_trace else self._size

    def _trace_header(self, layout: FileLayout, number: int) -> bytes:
        return self._header_at(layout.first_trace + number * layout.trace_bytes)

    def _ended(self, claim: FileLayout) -> FileLayout | None:
        """With its true count of traces, if what follows them is padding or a trailer."""
        traces, end, stated = claim.traces, self._end(claim), self._header.traces
        if not traces:
            return None
        first = self._trace_header(claim, 0)
        if 0 < stated <= traces:
            stop = claim.first_trace + stated * claim.trace_bytes
            if stop == end or not _are_alike(first, self._header_at(stop)):
                is_trailer = self._header.trailer_bytes is None and (end - stop) % TEXT_BYTES == 0
                return replace(claim, traces=stated, padding=0 if is_trailer else end - stop)
        if not _is_filler(first) and _is_filler(self._trace_header(claim, traces - 1)):
            traces = bisect_left(range(traces), True, key=lambda k: _is_filler(self._trace_header(claim, k)))
        padding = self._padding(claim.first_trace + traces * claim.trace_bytes, end, first)
        return None if padding is None else replace(claim, traces=traces, padding=padding)

    def _padding(self, start: int, end: int, first_header: bytes) -> int | None:
        """The bytes from `start` that are no trailer. None if they may be a part of a trace."""
        if (left := end - start) <= 0:
            return None if left else 0
        tail = self._bytes(start, min(left, _TAIL_BYTES))
        if self._header.trailer_bytes is None and left % TEXT_BYTES == 0 and _is_filler(tail[:80]):
            return 0
        if not any(first_header[:left]) and not any(tail) and self._size % _TAPE_BLOCK:
            return None  # this file's trace headers begin with as many zeros
        is_text = left % TEXT_BYTES == 0 and all(
            _is_filler(tail[place : place + TEXT_BYTES]) for place in range(0, len(tail), TEXT_BYTES)
        )
        last = self._bytes(max(start, end - _TAIL_BYTES), min(left, _TAIL_BYTES))
        return left if is_text or not (tail + last).strip(b"\0\x1a\r\n @\xff") else None

    def _has_like_headers(self, layout: FileLayout) -> bool:
        """A wrong length puts samples where the later headers should be."""
        numbers = {1, 2, layout.traces // 3, layout.traces // 2, layout.traces - 1} - {0}
        others = [self._trace_header(layout, number) for number in numbers if number < layout.traces]
        first = self._trace_header(layout, 0)
        return all(_are_alike(first, other) for other in others) and (bool(others) or not layout.padding)

    def _as_counted(self, layout: FileLayout) -> FileLayout:
        """A count far beyond any file is junk."""
        if layout.traces < (stated := self._header.traces) < 2**32:
            raise InputError(
                f"{self._header.location} is truncated: its header counts {stated} traces (byte 3513), and "
                f"it holds {layout.traces}. Copy or export it again, or mend that count."
            )
        return layout

    def _refuse_other_formats(self, within: int = 0) -> None:
        """With `within`, only those of which several traces would pass for one of that many bytes."""
        stated = self._header.code
        for code, names in _OTHER_FORMATS.items():
            for claim in self._claims(code) if sample_bytes(code) != sample_bytes(stated) else ():
                if within and (within % claim.trace_bytes or within == claim.trace_bytes):
                    continue
                layout = self._ended(claim)
                if layout and self._has_like_headers(layout) and (layout.traces > 1 or not self._is_whole()):
                    raise InputError(
                        f"The sample format of {self._header.location} is wrong. Code {stated} "
                        f"({format_name(stated)}) has samples of {sample_bytes(stated)} byte(s), and its "
                        f"traces fit only samples of {sample_bytes(code)}. Give the true one as "
                        f"sample_format (--sample-format): {self._likeliest(layout) or names}."
                    )

    def _is_whole(self) -> bool:
        return any(map(self._ended, self._claims(self._header.code)))

    def _likeliest(self, layout: FileLayout) -> str | None:
        """Of the three formats of four bytes."""
        if sample_bytes(layout.code) != 4:
            return None
        middle = layout.read(self._header.location, layout.traces // 2, layout.traces // 2 + 1)
        words = middle[0, layout.header_bytes :].view(f"{layout.order}u4")
        words = words[words != 0]
        if words.size < 50:
            return None
        if np.mean(np.isin(words >> 24, (0, 255))) > 0.5:
            return "int32 is likeliest, else ieee or ibm"
        is_ibm = np.mean(words & 0xF00000 == 0) < 0.01
        return "ibm is likeliest, else ieee or int32" if is_ibm else "ieee is likeliest, else ibm or int32"

    def _truncated(self, claims: list[FileLayout]) -> InputError:
        sure = [
            claim for claim in claims if claim.traces and self._has_like_headers(replace(claim, traces=2))
        ]
        claim = (sure or claims)[0]
        left = self._end(claim) - claim.first_trace - claim.traces * claim.trace_bytes
        if sure and not self._has_like_headers(claim):
            return InputError(
                f"{self._header.location} is truncated or damaged: it begins with traces of {claim.samples} "
                "samples, but neither that length nor those in its trace headers (byte 115) lead to its end. "
                "Copy or export it again."
            )
        doubt = f" If its format code, {claim.code}, is wrong, give sample_format (--sample-format)."
        return InputError(
            f"{self._header.location} is truncated: after {claim.traces} traces of {claim.samples} samples, "
            f"it ends {left} of {claim.trace_bytes} bytes into the next. Copy or export it again."
            f"{doubt * (not sure)}"
        )


def _is_filler(data: bytes) -> bool:
    """Blanks, or text. A trace header has zero bytes between its numbers."""
    return 0 not in data.rstrip(b"\0")


def _are_alike(first: bytes, other: bytes) -> bool:
    """Whether `other` is a trace header of the file that begins with `first`."""
    if len(other) < TRACE_HEADER_BYTES or (_is_filler(other) and not _is_filler(first)):
        return False
    if any(first[_TIMING]):
        return first[_TIMING] == other[_TIMING]
    return sum(bool(a) != bool(b) for a, b in zip(first, other, strict=True)) <= 16
