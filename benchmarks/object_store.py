"""`lmsswt` from S3 to S3, on a local server behind a proxy that counts requests and can delay them."""

import json
import tempfile
from pathlib import Path

from benchmarks import commands
from benchmarks.common import table
from benchmarks.cubes import Cube, workspace
from benchmarks.pace import Pace
from tests.support.isolation import isolate
from tests.support.proxy import Proxy


def measure(cube: Cube, local: Path, delay_ms: int) -> tuple[float, ...]:
    """Start-up, rate, rate over the kernel's, requests a block, and bytes read over the source's size."""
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
            pace = Pace("lmsswt")
            run = commands.tfvol("decompose", source, f"{root}/out.zarr", *flags, pace=pace)
        read = sum(r.received for r in proxy.requests if r.method == "GET" and "/survey.zarr/" in r.path)
        requests = len(proxy.requests) / run.summary["blocks_total"]
        rate = cube.traces / (run.seconds - start_up)
        return start_up, rate, rate / pace.rate, requests, read / s3.files.du(source)


def main(cube: Cube, folder: Path) -> None:
    usual, part = (64, 64, cube.samples), cube._replace(inlines=min(cube.inlines, 128))
    cases = [(cube, usual, 0), (cube, usual, 50), (part, (128, 128, 128), 50), (part, (1, *cube[1:]), 50)]
    rows, shares = [], []
    for survey, chunks, delay_ms in cases:
        local = survey.to_zarr(folder / "survey.zarr", chunks)
        start_up, rate, share, requests, read = measure(survey, local, delay_ms)
        shares.append(share)
        case = [f"{survey.bytes / 1e9:.2f}", " × ".join(map(str, chunks)), delay_ms, f"{start_up:.1f}"]
        speed = [f"{rate:,.0f}", f"{share:.2f}", f"{share / shares[0]:.2f}"]
        rows.append([*case, *speed, f"{requests:.0f}", f"{read:.2f}"])
    header = [
        "GB",
        "Source chunks",
        "Delay, ms",
        "Start-up, s",
        "Traces/s",
        "÷ kernel",
        "That ÷ the first row",
    ]
    print(table([*header, "Requests a block", "Bytes read ÷ source size"], rows))


if __name__ == "__main__":
    isolate()
    with workspace(__doc__) as (cube, folder):
        main(cube, folder)
