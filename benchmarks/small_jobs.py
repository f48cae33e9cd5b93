"""Whole commands with `workers` unset, beside one worker in this process and beside two on Ray."""

import tempfile
from pathlib import Path

from benchmarks import commands
from benchmarks.common import survey_path, table
from benchmarks.cubes import Cube


def compare(name: str, words: tuple[object, ...], workers: int, turns: int) -> list[object]:
    """The best of each, in turns."""
    pairs = [
        [commands.job(*words, *flags).seconds for flags in ([], [f"--workers={workers}"])]
        for _ in range(turns)
    ]
    unset, given = map(min, zip(*pairs, strict=True))
    return [name, f"{unset:.1f}", workers, f"{given:.1f}", f"{unset / given:.2f}"]


def main(folder: Path) -> None:
    petrel, store, flags = (
        survey_path("petrel_76x181x268.sgy"),
        folder / "out.zarr",
        commands.method_flags("fsst"),
    )
    name = "The Petrel cube" if petrel else "A cube of the Petrel cube's size"
    small = ("decompose", petrel or Cube(76, 181, 268).to_segy(folder / "small.sgy"), store, *flags)
    cube = Cube(256, 256)
    middle = ("decompose", cube.to_zarr(folder / "middle.zarr"), store, *flags)
    commands.job(*small)  # which compiles the kernels
    rows = [compare(name, small, 0, 3), compare(str(cube), middle, 2, 1)]
    print(table(["`fsst` of", "`workers` unset, s", "`workers`", "With that, s", "Ratio"], rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as folder:
        main(Path(folder))
