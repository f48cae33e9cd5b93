"""SEG-Y written byte by byte from the standard, for layouts that segyio cannot write."""

import struct

import numpy as np

_SHORT = {29, 69, 71, 89, 109, 169, 215}
_TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 16: "u1"}
_BINARY = {3269: "I", 3273: "d", 3513: "Q", 3521: "Q", 3529: "i", 3297: "I", 3501: "B", 3502: "B", 3505: "h"}


def ibm_words(values):
    """Cut short, not rounded, as most writers do."""
    values = np.asarray(values, float)
    exponent = -(-np.frexp(values)[1] // 4)
    fraction = np.floor(np.abs(values) / 16.0**exponent * 2**24).astype(np.int64)
    return np.where(values == 0, 0, (values < 0) << 31 | (exponent.astype(np.int64) + 64) << 24 | fraction)


def as_header_floats(values, coding):
    words = ibm_words(values) if coding == "ibm" else np.asarray(values, "f4").view("u4")
    return words.astype("u4").view("i4")


def coded(trace, code, order):
    if code == 1:
        return ibm_words(trace).astype(f"{order}u4").tobytes()
    if code == 7:
        return b"".join(int(v).to_bytes(3, "big" if order == ">" else "little", signed=True) for v in trace)
    return np.asarray(trace).astype(order + _TYPES[code]).tobytes()


def segy_bytes(traces, headers, *, code=5, order=">", binary=None, gap=b"", extra_headers=0, tail=b""):
    """`headers` maps a byte to one value, or one for each trace. `gap` lies before the first trace."""
    head = bytearray("C 1 SYNTHETIC".ljust(3200).encode("cp037") + bytes(400))
    for byte, value in ({3217: 4000, 3221: len(traces[0]), 3225: code} | (binary or {})).items():
        struct.pack_into(order + _BINARY.get(byte, "H"), head, byte - 1, value)
    columns = {115: [len(trace) for trace in traces], 117: 4000} | headers
    columns = {byte: np.broadcast_to(values, len(traces)) for byte, values in columns.items()}
    parts = [head, gap]
    for number, trace in enumerate(traces):
        header = bytearray(240)
        for byte, values in columns.items():
            kind = "H" if byte in (115, 117) else "h" if byte in _SHORT else "i"
            struct.pack_into(order + kind, header, byte - 1, int(values[number]))
        parts += [header, (bytes(232) + b"SEG00001") * extra_headers, coded(trace, code, order)]
    return b"".join([*parts, tail])


def grid_lines(rows, columns):
    inline, crossline = np.indices((rows, columns)).reshape(2, -1)
    return {189: inline + 100, 193: crossline + 300}
