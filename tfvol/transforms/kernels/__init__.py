"""The Numba kernels of the transforms. No trace's result depends on another trace.

Except in `atoms`, time is the last axis, and the lanes of a vector are consecutive samples.
"""
