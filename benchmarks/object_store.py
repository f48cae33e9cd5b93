"""`lmsswt` from S3 to S3, on a local server behind a proxy that counts requests and can delay them."""

import json
import tempfile
from pathlib import Path

from benchmarks import commands
from benchmarks.common import table
from benchmarks.cubes import Cube, workspace
from tests.support.isolation import isolate
from tests.support.proxy import Proxy


def measure(cube: Cube, local: Path, delay_ms: int) -> tuple[float, float, float, float]:
    """Start-up, traces a second, requests a block, and bytes read over the source's size."""
    from tests.support.s3 import s3_server

    # A server for each run, because it frees no disk space until it is gone.
    with tempfile.TemporaryDirectory(dir=local.parent) as folder, s3_server(Path(folder)) as s3:
        root = s3.folder()
        source = f"{root}/survey.zarr"
        s3.files.put(str(local), source, recursive=True)
        with Proxy(s3.endpoint, delay_s=delay_ms / 1000) as proxy:
            flags = [*commands.method_flags("lmsswt"), "--workers=1"]
            flags.append(f"--storage-options={json.dumps(proxy.options)}")
            start_up = min(
                commands.tfvol("decompose", source, f"{root}/{name}", *flags, *commands.FOUR_TRACES).seconds
                for name in ("first", "second")
            )
            proxy.requests.clear()
            run = commands.tfvol("decompose", source, f"{root}/out.zarr", *flags)
        read = sum(r.received for r in proxy.requests if r.method == "GET" and "/survey.zarr/" in r.path)
        requests = len(proxy.requests) / run.summary["blocks_total"]
        return start_up, cube.traces / (run.seconds - start_up), requests, read / s3.files.du(source)


def main(cube: Cube, folder: Path) -> None:
    cases = [
        ((64, 64, cube.samples), 0),
        ((64, 64, cube.samples), 50),
        ((128,) * 3, 50),
        ((1, *cube[1:]), 50),
    ]
    rows, rates = [], []
    for chunks, delay_ms in cases:
        start_up, rate, requests, read = measure(cube, cube.to_zarr(folder / "survey.zarr", chunks), delay_ms)
        rates.append(rate)
        figures = (
            f"{start_up:.1f}",
            f"{rate:,.0f}",
            f"{rate / rates[0]:.2f}",
            f"{requests:.0f}",
            f"{read:.2f}",
        )
        rows.append([" × ".join(map(str, chunks)), delay_ms, *figures])
    header = ["Source chunks", "Delay, ms", "Start-up, s", "Traces/s", "÷ the first row"]
    print(f"Cube: {cube}.\n\n{table([*header, 'Requests a block', 'Bytes read ÷ source size'], rows)}")


if __name__ == "__main__":
    isolate()
    with workspace(__doc__) as (cube, folder):
        main(cube, folder)
