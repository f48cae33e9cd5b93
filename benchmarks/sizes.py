"""What `keep_bits` and `output_dt_ms` save, and the choice of compressor: `python -m benchmarks.sizes`."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import tfvol
from benchmarks.common import best_seconds, field_traces, survey_path, table
from tests.support.surveys.files import stored_bytes
from tfvol.simd.rounding import round_mantissas
from tfvol.stores import shards
from tfvol.synthetic import channel_survey

FREQUENCIES, METHODS = "10:45:5", ("stft", "fsst", "lmsswt", "sparse")
SETTINGS = {"Neither": {}, "7 bits": {"keep_bits": 7}, "5 bits, 12 ms": {"keep_bits": 5, "output_dt_ms": 12}}
# The compressor was chosen on the first two.
SURVEYS = (
    "penobscot_xl1155",
    "petrel_76x181x268",
    "volve_twt_arbitrary",
    "noisy_line",
    "muted_land_line",
    "f3_11x11x463",
)


def savings(sources: list[Path], store: Path) -> str:
    rows, misses = [], []
    for source in sources:
        whole, row = 8 * 4 * tfvol.open(source).amplitude.size, [source.stem]
        for settings in SETTINGS.values():
            ratios = []
            for method in METHODS:
                run = partial(
                    tfvol.decompose,
                    source,
                    store,
                    method=method,
                    frequencies=FREQUENCIES,
                    overwrite=True,
                    progress=False,
                    **settings,
                )
                run()
                ratios.append(whole / stored_bytes(store))
                misses.append(run(dry_run=True)["stored_bytes"] / stored_bytes(store))
            row.append(" ".join(f"{ratio:.2f}" for ratio in ratios))
        rows.append([*row, f"{min(misses):.2f} to {max(misses):.2f}"])
        misses.clear()
    title = f"Float32 over the whole store, for {', '.join(METHODS)}.\n\n"
    return title + table(["Survey", *SETTINGS, "Dry run ÷ real"], rows)


def compressors() -> str:
    sizes = np.abs(tfvol.transform(field_traces(512, 960)[0], dt_ms=4, frequencies=FREQUENCIES).values)
    chunks = sizes.reshape(512, -1, 64).swapaxes(0, 1).copy()
    round_mantissas(chunks, 7)
    rows = []
    for (codec, level), shuffle in product(
        [("lz4", 1), ("zstd", 1), ("zstd", 2), ("zstd", 3)], ["bitshuffle", "shuffle"]
    ):
        packing = shards.Packing(codec, level, shuffle)

        def size(packing=packing):
            return sum(len(shards.compress(chunk, packing)) for chunk in chunks)

        rate = chunks.nbytes / 1e6 / best_seconds({"": size}, 3)[""]
        rows.append((f"{codec} {level}, {shuffle}", f"{chunks.nbytes / size():.2f}", f"{rate:.0f}"))
    return table(["`fsst` at 7 bits", "Smaller by", "MB/s"], rows)


def main() -> None:
    with ThreadPoolExecutor(1) as thread:  # off the main thread, Blosc uses one core
        print(thread.submit(compressors).result(), flush=True)
    with tempfile.TemporaryDirectory(prefix="tfvol-bench-") as folder:
        sources = [path for name in SURVEYS if (path := survey_path(f"{name}.sgy"))]
        if not sources:
            tfvol.export(channel_survey((48, 48)), synthetic := Path(folder, "synthetic.sgy"), progress=False)
            sources = [synthetic]
        print(savings(sources, Path(folder, "out.zarr")))


if __name__ == "__main__":
    main()
