"""Working arrays for the kernels."""

import math

import numpy as np


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """float32 that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    buffer = np.empty(size + 16, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + size].reshape(shape)


class Scratch:
    """Named arrays that are used again and again, and so stay in the cache."""

    def __init__(self) -> None:
        self._buffers: dict[str, np.ndarray] = {}
        self._views: dict[str, np.ndarray] = {}

    def get(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """An array of undefined content, valid until the next call with this name."""
        view = self._views.get(name)
        if view is None or view.shape != shape:
            size = math.prod(shape)
            if name not in self._buffers or self._buffers[name].size < size:
                self._buffers[name] = aligned_empty((size,))
            view = self._views[name] = self._buffers[name][:size].reshape(shape)
        return view

    def zeros(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        view = self.get(name, shape)
        view.fill(0)
        return view
