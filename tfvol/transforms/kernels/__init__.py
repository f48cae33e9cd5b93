"""Numba kernels. Time is the last axis and the vector lane, so no trace affects another.

Numba's cache watches only the file that defines a kernel. After editing `lanes.py`, `functions.py`
or `compile.py`, delete `__pycache__` here.
"""
