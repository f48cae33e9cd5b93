"""The Numba kernels of attenuation compensation."""
