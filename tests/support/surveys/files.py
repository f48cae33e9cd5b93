"""What a survey's files hold, found without tfvol."""

from pathlib import Path

import numpy as np
import segyio


def read_traces(path: Path) -> np.ndarray:
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def stored_bytes(store: Path) -> int:
    return sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
