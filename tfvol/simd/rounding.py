"""Fewer mantissa bits, which leave zeros for the compressor."""

import numpy as np

from tfvol.simd.compile import kernel

MANTISSA_BITS = 23
_SIZE, _SMALLEST_NORMAL, _INFINITY = 0x7FFFFFFF, 0x00800000, 0x7F800000


def round_mantissas(values: np.ndarray, bits: int) -> None:
    """Round contiguous float32 in place, to the nearest and ties to even: by 2^−(bits+1) of each at most."""
    if not values.flags.c_contiguous:
        raise ValueError("Only contiguous values can be rounded in place.")
    if bits < MANTISSA_BITS:
        _round(values.reshape(-1).view(np.int32), MANTISSA_BITS - bits)


@kernel
def _round(words: np.ndarray, dropped: int) -> None:
    """What has fewer bits already, is no number, or would become infinite, stays as it is."""
    last, kept = np.int32(1 << dropped), np.int32(-(1 << dropped))
    half = np.int32(last >> 1)
    for place in range(words.size):
        word = words[place]
        size, bias = np.int32(word & _SIZE), half if np.int32(word & last) else np.int32(half - 1)
        is_plain = (size >= np.int32(_SMALLEST_NORMAL)) & (size < np.int32(_INFINITY - half))
        words[place] = np.int32(np.int32(word + bias) & kept) if is_plain else word
