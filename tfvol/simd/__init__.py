"""What all Numba kernels share: vector lanes, fast functions, aligned arrays, and how they are compiled.

Start at `lanes`. Numba's cache watches only the file that defines a kernel, so after editing `lanes.py`,
`functions.py` or `compile.py`, delete every `__pycache__`.
"""
