"""Numba kernels. Time is the last axis and the vector lane, so no trace affects another."""
