"""Large surveys for whole jobs: field traces, repeated with noise so that they compress no better."""

import argparse
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import segyio
import zarr
from zarr.codecs import BloscCodec

from benchmarks.common import field_traces

SIDE = 64  # of a chunk, in lines
DT_MS = 4
COMPRESSOR = BloscCodec(typesize=4, cname="lz4", clevel=1, shuffle="bitshuffle")  # as tfvol's stores


class Cube(NamedTuple):
    inlines: int
    crosslines: int
    samples: int = 1000

    @classmethod
    def of(cls, gigabytes: float) -> "Cube":
        """Whole chunks that hold at least that much."""
        chunks = gigabytes * 1e9 / (4000 * SIDE**2)
        return cls(SIDE * math.ceil(chunks / (across := math.ceil(chunks**0.5))), SIDE * across)

    @property
    def traces(self) -> int:
        return self.inlines * self.crosslines

    @property
    def bytes(self) -> int:
        return 4 * math.prod(self)

    def __str__(self) -> str:
        return f"{self.inlines} × {self.crosslines} × {self.samples} ({self.bytes / 1e9:.2f} GB)"

    def slabs(self, inlines: int) -> Iterator[tuple[int, np.ndarray]]:
        line = field_traces(self.crosslines)[0]
        line = np.tile(line, -(-self.samples // line.shape[1]))[:, : self.samples]
        chance = np.random.default_rng(0)
        for first in range(0, self.inlines, inlines):
            shape = (min(inlines, self.inlines - first), *line.shape)
            yield first, line + 0.05 * line.std() * (chance.random(shape, np.float32) - 0.5)

    def to_zarr(self, path: Path, chunks: tuple[int, int, int] | None = None) -> Path:
        root, chunks = zarr.open_group(path, mode="w"), chunks or (SIDE, SIDE, self.samples)
        names = ("inline", "crossline", "time")
        array = root.create_array(
            "amplitude", shape=self, chunks=chunks, dtype="f4", dimension_names=names, compressors=COMPRESSOR
        )
        times = DT_MS * np.arange(self.samples)
        root.create_array("time", data=times, dimension_names=["time"], attributes={"units": "ms"})
        for first, slab in self.slabs(chunks[0]):
            array[first : first + len(slab)] = slab
        return path

    def to_segy(self, path: Path) -> Path:
        """IBM floats, sorted by inline."""
        spec = segyio.spec()
        spec.format, spec.tracecount, spec.samples = 1, self.traces, DT_MS * np.arange(self.samples)
        with segyio.create(str(path), spec) as file:
            for inline, (line,) in self.slabs(1):
                for crossline, trace in enumerate(line):
                    number = inline * self.crosslines + crossline
                    lines = {
                        189: inline + 1,
                        193: crossline + 1,
                        181: 25 * inline + 9000,
                        185: 25 * crossline,
                    }
                    file.header[number], file.trace[number] = lines, trace
        return path


@contextmanager
def workspace(description: str | None) -> Iterator[tuple[Cube, Path]]:
    """The cube that the command line asks for, and a scratch folder under TMPDIR."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--gigabytes", type=float, default=2.0, help="The cube's size. Outputs take 8 times that"
    )
    cube = Cube.of(parser.parse_args().gigabytes)
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as folder:
        yield cube, Path(folder)
