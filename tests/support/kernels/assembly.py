"""Reads a kernel's machine code."""

import re

_ARITHMETIC = re.compile(
    r"^\s+(v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)[sp]s|f(?:add|sub|mul|div|mla|mls|madd|msub))\b(.*)", re.M
)
_REGISTER_BITS = {"zmm": 512, "ymm": 256, "xmm": 128, ".4s": 128}


def arithmetic_in(listing: str) -> tuple[int, int, int]:
    """Counts of vector and scalar float32 arithmetic in x86 or ARM assembly, and the widest register."""
    found = _ARITHMETIC.findall(listing)
    vector = [operands for name, operands in found if name.endswith("ps") or ".4s" in operands]
    bits = max((bits for mark, bits in _REGISTER_BITS.items() if mark in "".join(vector)), default=0)
    return len(vector), len(found) - len(vector), bits
