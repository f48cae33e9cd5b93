"""What a SEG-Y file's headers say about where its traces are and how their samples are coded."""

import struct
from dataclasses import dataclass

import numpy as np

from tfvol.errors import InputError
from tfvol.formats.settings import SourceSettings
from tfvol.storage.location import Location

TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
IBM = 1
_TYPES = {
    1: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
_CODES = {"ibm": 1, "int32": 2, "int16": 3, "ieee": 5, "int8": 8}
LINE_CODINGS = ("int32", "int16", "ieee", "ibm")
_MOST_TEXT_HEADERS = 1000

# An IBM float is its 24-bit fraction times a factor that its first byte fixes.
_IBM_FACTORS = np.minimum(16.0 ** (np.arange(128) - 70), 2.0**127).astype(np.float32)
_IBM_FACTORS = np.concatenate([_IBM_FACTORS, -_IBM_FACTORS])


@dataclass(frozen=True)
class FileLayout:
    order: str  # ">" or "<"
    code: int
    samples: int
    first_trace: int  # in bytes from the start of the file
    header_bytes: int  # before each trace's samples
    traces: int
    interval_us: float  # by the binary header; 0 if it is silent
    length_units: str
    sorting: int  # the binary header's code
    text: str

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * np.dtype(_TYPES[self.code]).itemsize

    @property
    def coding(self) -> str:
        name = "IBM float" if self.code == IBM else np.dtype(_TYPES[self.code]).name
        return f"{name}, {'big' if self.order == '>' else 'little'}-endian"

    def read(self, location: Location, first: int, stop: int) -> np.ndarray:
        """Traces `first` to `stop` as bytes (trace, byte), headers included."""
        start, size = self.first_trace + first * self.trace_bytes, (stop - first) * self.trace_bytes
        data = location.get("", start, start + size)
        if data is None or len(data) != size:
            raise OSError("the file has been removed or cut short since it was opened")
        return np.frombuffer(data, np.uint8).reshape(-1, self.trace_bytes)

    def field(self, traces: np.ndarray, byte: int, kind: str = "i4") -> np.ndarray:
        """One header field of each of `traces`. Byte 0 gives zeros."""
        if byte == 0:
            return np.zeros(len(traces), np.int64)
        return traces[:, byte - 1 : byte - 1 + int(kind[1])].view(self.order + kind)[:, 0].astype(np.int64)

    def line_numbers(self, traces: np.ndarray, byte: int, coding: str) -> np.ndarray:
        if coding.startswith("int"):
            return self.field(traces, byte, "i2" if coding == "int16" else "i4")
        words = self.field(traces, byte, "u4").astype(np.uint32)
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = _from_ibm(words) if coding == "ibm" else words.view(np.float32)
            return np.where(np.abs(numbers) < 2**31, numbers, 0).round().astype(np.int64)

    def values(self, traces: np.ndarray, span: slice) -> np.ndarray:
        coded = traces[:, self.header_bytes :].view(self.order + _TYPES[self.code])[:, span]
        with np.errstate(over="ignore", invalid="ignore"):
            if self.code != IBM:
                return coded.astype(np.float32)
            return _from_ibm(coded.astype(np.uint32))


def _from_ibm(words: np.ndarray) -> np.ndarray:
    return (words & 0xFFFFFF).view(np.int32).astype(np.float32) * _IBM_FACTORS.take(words >> 24)


def read_layout(location: Location, size: int, settings: SourceSettings) -> FileLayout:
    head = location.get("", 0, FILE_HEADER_BYTES) if size else b""
    if not head or size < FILE_HEADER_BYTES:
        raise InputError(
            f"{location} is not a SEG-Y file, or is truncated: its {size} bytes are fewer than the "
            f"{FILE_HEADER_BYTES} of the file headers. Give a whole SEG-Y file or a Zarr store."
        )
    order = _byte_order(head, settings)

    def binary(byte: int, kind: str) -> int:
        return struct.unpack_from(order + kind, head, byte - 1)[0]

    code = _CODES[settings.sample_format] if settings.sample_format else binary(3225, "h")
    if code not in _TYPES:
        raise InputError(
            f"{location} is not a SEG-Y file that tfvol can read: its sample format code is {code}. Give a "
            "SEG-Y file or a Zarr store. If only that code is wrong, give sample_format (--sample-format)."
        )
    revision_2 = head[3500] == 2
    header_bytes = TRACE_HEADER_BYTES * (1 + (binary(3507, "H") or binary(3509, "H") if revision_2 else 0))
    stated = (revision_2 and binary(3269, "I")) or binary(3221, "H")
    trailer = TEXT_BYTES * max(binary(3529, "i"), 0) if revision_2 else 0
    sample_bytes = np.dtype(_TYPES[code]).itemsize

    # The headers may disagree. The file's size tells which of them is right.
    counts = dict.fromkeys(
        [_extended_headers(location, binary(3505, "h"), size), _text_blocks(location, size)]
    )
    tried = []
    for first_trace in (FILE_HEADER_BYTES + TEXT_BYTES * count for count in counts):
        body = size - trailer - first_trace
        if body < TRACE_HEADER_BYTES:
            continue
        own = struct.unpack(order + "H", location.get("", first_trace + 114, first_trace + 116) or b"")[0]
        for samples in (count for count in (stated, own) if count):
            traces, left = divmod(body, header_bytes + samples * sample_bytes)
            tried.append((samples, traces, left))
            if left == 0 and (own == samples or not _is_text(location, first_trace)):
                interval = (revision_2 and binary(3273, "d")) or binary(3217, "H")
                units = {1: "m", 2: "ft"}.get(binary(3255, "h"), "unknown")
                text = decode_text(head[:TEXT_BYTES])
                return FileLayout(
                    order,
                    code,
                    samples,
                    first_trace,
                    header_bytes,
                    traces,
                    interval,
                    units,
                    binary(3229, "h"),
                    text,
                )
    if not tried:
        raise InputError(f"{location} holds no traces, or is not a SEG-Y file. Export or copy it again.")
    samples, traces, left = tried[0]
    raise InputError(
        f"{location} is truncated, or its traces differ in length: {left} bytes are left over after {traces} "
        f"traces of {samples} samples. Copy or export it again, with traces of one length."
    )


def decode_text(data: bytes) -> str:
    """A text header, EBCDIC or ASCII, as lines."""
    text = data.decode("cp037" if data.count(0x40) > data.count(0x20) else "latin-1")
    return "\n".join(text[start : start + 80] for start in range(0, len(text), 80))


def _byte_order(head: bytes, settings: SourceSettings) -> str:
    if settings.byte_order:
        return ">" if settings.byte_order == "big" else "<"
    return "<" if int.from_bytes(head[3224:3226], "little") in _TYPES else ">"


def _extended_headers(location: Location, stated: int, size: int) -> int:
    """A count of −1 means that the last one says so itself."""
    if stated != -1:
        return max(stated, 0)
    for count in range(1, min(_MOST_TEXT_HEADERS, (size - FILE_HEADER_BYTES) // TEXT_BYTES) + 1):
        stop = FILE_HEADER_BYTES + TEXT_BYTES * count
        if "endtext" in decode_text(location.get("", stop - TEXT_BYTES, stop) or b"").lower():
            return count
    return 0


def _text_blocks(location: Location, size: int) -> int:
    """The extended headers that there are, whatever is stated."""
    starts = range(FILE_HEADER_BYTES, size, TEXT_BYTES)[:_MOST_TEXT_HEADERS]
    return next((count for count, start in enumerate(starts) if not _is_text(location, start)), 0)


def _is_text(location: Location, start: int) -> bool:
    """A trace header always has zero bytes."""
    return 0 not in (location.get("", start, start + TRACE_HEADER_BYTES) or b"\0")
