"""Where the traces of a SEG-Y file are, and how their headers and samples are coded."""

from dataclasses import dataclass, field

import numpy as np

from tfvol.storage.location import Location

TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
SAMPLE_COUNT = 115  # in a trace header
IBM = 1
TYPES = {
    **{1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 7: "i3", 8: "i1"},
    **{9: "i8", 10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"},
}
LINE_CODINGS = ("int32", "int16", "ieee", "ibm")

# An IBM float is its 24-bit fraction times a factor that its first byte fixes.
_IBM_FACTORS = np.minimum(16.0 ** (np.arange(128) - 70), 2.0**127).astype(np.float32)
_IBM_FACTORS = np.concatenate([_IBM_FACTORS, -_IBM_FACTORS])


def sample_bytes(code: int) -> int:
    return int(TYPES[code][1])


def format_name(code: int) -> str:
    kind = {"i": "int", "u": "uint", "f": "float"}[TYPES[code][0]]
    return "IBM float" if code == IBM else f"{kind}{8 * sample_bytes(code)}"


@dataclass(frozen=True, eq=False)
class FileLayout:
    order: str  # ">" or "<"
    code: int
    samples: int  # of the longest trace
    first_trace: int  # in bytes from the start of the file
    header_bytes: int  # before each trace's samples
    traces: int
    interval_us: float  # by the binary header; 0 if it is silent
    length_units: str
    sorting: int  # the binary header's code
    text: str
    # Where traces differ in length: the first trace, its offset and the samples of each run of one length.
    stretches: np.ndarray | None = field(default=None, repr=False)
    padding: int = 0  # bytes after the last trace that no header accounts for

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * sample_bytes(self.code)

    @property
    def coding(self) -> str:
        return f"{format_name(self.code)}, {'big' if self.order == '>' else 'little'}-endian"

    def read(self, location: Location, first: int, stop: int) -> np.ndarray:
        """Traces `first` to `stop` as bytes (trace, byte), headers included. Short ones end in zeros."""
        offsets = self._offsets(
            np.array([first, stop]) if self.stretches is None else np.arange(first, stop + 1)
        )
        data = location.get("", int(offsets[0]), int(offsets[-1]))
        if data is None or len(data) != offsets[-1] - offsets[0]:
            raise OSError("the file has been removed or cut short since it was opened")
        if len(data) == (stop - first) * self.trace_bytes:
            return np.frombuffer(data, np.uint8).reshape(-1, self.trace_bytes)
        traces = np.zeros((stop - first, self.trace_bytes), np.uint8)
        traces[np.arange(self.trace_bytes) < np.diff(offsets)[:, None]] = np.frombuffer(data, np.uint8)
        return traces

    def _offsets(self, numbers: np.ndarray) -> np.ndarray:
        if self.stretches is None:
            return self.first_trace + numbers * self.trace_bytes
        first, offset, samples = self.stretches[np.searchsorted(self.stretches[:, 0], numbers, "right") - 1].T
        return offset + (numbers - first) * (self.header_bytes + samples * sample_bytes(self.code))

    def lengths(self, traces: np.ndarray) -> np.ndarray:
        """The samples of each of `traces`."""
        if self.stretches is None:
            return np.full(len(traces), self.samples)
        return self.field(traces, SAMPLE_COUNT, "u2")

    def field(self, traces: np.ndarray, byte: int, kind: str = "i4") -> np.ndarray:
        """One header field of each of `traces`. Byte 0 gives zeros."""
        if byte == 0:
            return np.zeros(len(traces), np.int64)
        return traces[:, byte - 1 : byte - 1 + int(kind[1])].view(self.order + kind)[:, 0].astype(np.int64)

    def numbers(self, traces: np.ndarray, byte: int, coding: str) -> np.ndarray:
        """A field in one of LINE_CODINGS."""
        if coding.startswith("int"):
            return self.field(traces, byte, "i2" if coding == "int16" else "i4")
        words = self.field(traces, byte, "u4").astype(np.uint32)
        with np.errstate(over="ignore", invalid="ignore"):
            return (_from_ibm(words) if coding == "ibm" else words.view(np.float32)).astype(float)

    def line_numbers(self, traces: np.ndarray, byte: int, coding: str) -> np.ndarray:
        numbers = self.numbers(traces, byte, coding)
        if coding.startswith("int"):
            return numbers
        return np.where(np.abs(numbers) < 2**31, numbers, 0).round().astype(np.int64)

    def values(self, traces: np.ndarray) -> np.ndarray:
        """float32 (trace, sample)."""
        coded, kind = traces[:, self.header_bytes :], TYPES[self.code]
        if kind[1] == "3":
            wide = np.zeros((len(traces), self.samples, 4), np.uint8)
            wide[..., slice(3) if self.order == ">" else slice(1, 4)] = coded.reshape(len(traces), -1, 3)
            return (wide.view(f"{self.order}{kind[0]}4")[..., 0] >> 8).astype(np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            coded = coded.view(self.order + kind)
            return _from_ibm(coded.astype(np.uint32)) if self.code == IBM else coded.astype(np.float32)


def _from_ibm(words: np.ndarray) -> np.ndarray:
    return (words & 0xFFFFFF).view(np.int32).astype(np.float32) * _IBM_FACTORS.take(words >> 24)


def decode_text(data: bytes) -> str:
    """A text header, EBCDIC or ASCII, as lines."""
    text = data.decode("cp037" if data.count(0x40) > data.count(0x20) else "latin-1")
    return "\n".join(text[start : start + 80] for start in range(0, len(text), 80))
