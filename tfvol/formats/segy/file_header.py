"""What the headers of a SEG-Y file claim. Where they can be read in several ways, all are offered."""

import struct
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from tfvol.errors import InputError
from tfvol.formats.segy.layout import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES, TYPES, decode_text
from tfvol.formats.settings import SourceSettings
from tfvol.storage.location import Location

CODES = {"ibm": 1, "int32": 2, "int16": 3, "ieee": 5, "ieee64": 6, "int8": 8}
_MOST_TEXT_HEADERS = 1000
_ORDER_MARKS = {b"\1\2\3\4": ">", b"\4\3\2\1": "<"}


class FileHeader:
    def __init__(self, location: Location, size: int, settings: SourceSettings) -> None:
        head = location.get("", 0, FILE_HEADER_BYTES) if size else b""
        if not head or size < FILE_HEADER_BYTES:
            length = f"its {size} bytes are fewer than the {FILE_HEADER_BYTES} of the file headers"
            raise InputError(
                f"{location} is not a SEG-Y file, or is truncated: {length if size else 'it is empty'}. "
                "Give a whole SEG-Y, ZGY or VDS file, or a Zarr store."
            )
        self.location, self.size, self._head = location, size, head
        self.order = _byte_order(head, settings)
        self.code = CODES[settings.sample_format] if settings.sample_format else self._field(3225, "h")
        if self.code not in TYPES:
            raise InputError(
                f"{location} is not a SEG-Y file that tfvol can read: its sample format code is {self.code}. "
                "Give a SEG-Y, ZGY or VDS file, or a Zarr store. If only that code is wrong, give "
                "sample_format (--sample-format)."
            )
        # Some writers of little-endian files swap the revision's two bytes.
        swapped = self.order == "<" and head[3501] == 2 and head[3500] < 2
        self._major, self._minor = head[3500:3502][:: -1 if swapped else 1]

    def _field(self, byte: int, kind: str) -> Any:
        return struct.unpack_from(self.order + kind, self._head, byte - 1)[0]

    def _newer(self, byte: int, kind: str) -> Any:
        """Before revision 2 these bytes may hold anything."""
        return self._field(byte, kind) if self._major == 2 else 0

    @property
    def facts(self) -> dict[str, Any]:
        """What a layout takes from here as it stands."""
        interval = self._newer(3273, "d")
        return {
            "order": self.order,
            "interval_us": interval if 1e-6 < interval < 1e9 else self._field(3217, "H"),
            "length_units": {1: "m", 2: "ft"}.get(self._field(3255, "h"), "unknown"),
            "sorting": self._field(3229, "h"),
            "text": decode_text(self._head[:TEXT_BYTES]),
        }

    @property
    def sample_counts(self) -> list[int]:
        return [count for count in (self._newer(3269, "I"), self._field(3221, "H")) if count]

    @property
    def traces(self) -> int:
        """0 if it is not stated."""
        return self._newer(3513, "Q")

    @property
    def trailer_bytes(self) -> int | None:
        """None where there are trailers, but their number is not known."""
        return None if (count := self._newer(3529, "i")) == -1 else TEXT_BYTES * max(count, 0)

    @property
    def header_sizes(self) -> list[int]:
        """Revision 2.0 counts the extra trace headers in four bytes, and 2.1 in the first two of them."""
        extras = [self._newer(3507, "H"), self._newer(3507, "I")][:: 1 if self._minor else -1]
        return [TRACE_HEADER_BYTES * (1 + extra) for extra in dict.fromkeys([*extras, 0]) if extra < 2**16]

    @cached_property
    def first_traces(self) -> list[int]:
        """The offsets at which the traces may begin, the likeliest first."""
        counts = (self._stated_text_headers(), next(self._ends_of_text(), 0))
        offsets = [self._newer(3521, "Q"), *(FILE_HEADER_BYTES + TEXT_BYTES * count for count in counts)]
        return [o for o in dict.fromkeys(offsets) if FILE_HEADER_BYTES <= o <= self.size - TRACE_HEADER_BYTES]

    def _text_starts(self) -> range:
        return range(FILE_HEADER_BYTES, self.size, TEXT_BYTES)[:_MOST_TEXT_HEADERS]

    def _stated_text_headers(self) -> int:
        """A count of −1 means that the last one says so itself."""
        if (stated := self._field(3505, "h")) != -1:
            return max(stated, 0)
        for count, start in enumerate(self._text_starts(), 1):
            if "endtext" in decode_text(self.location.get("", start, start + TEXT_BYTES) or b"").lower():
                return count
        return 0

    def _ends_of_text(self) -> Iterator[int]:
        """A trace header always has zero bytes."""
        for count, start in enumerate(self._text_starts()):
            if 0 in (self.location.get("", start, start + TRACE_HEADER_BYTES) or b"\0"):
                yield count


def _byte_order(head: bytes, settings: SourceSettings) -> str:
    if settings.byte_order:
        return ">" if settings.byte_order == "big" else "<"
    for order, name in ((">", "big"), ("<", "little")):
        if int.from_bytes(head[3224:3226], name) in TYPES:  # type: ignore[arg-type]
            return order
    return _ORDER_MARKS.get(head[3296:3300], ">")
