"""Kills actors, nodes and the driver while a tenth of S3 requests fail, and checks every output.

SIGKILL comes after seeded random counts of writes. A fault is a 500, a 503, or a connection that is dropped
before or after the server acts.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from benchmarks.common import table
from tests.support.isolation import isolate


def main(folder: Path, kills: int, seed: int) -> None:
    import tfvol
    from tests.support.chaos import Chaos, small_job
    from tests.support.cluster import Cluster
    from tests.support.s3 import s3_server
    from tests.support.surveys import noise_cube, write_zarr

    began = time.monotonic()
    with s3_server(folder) as s3:
        os.environ["AWS_ENDPOINT_URL"] = s3.endpoint
        source = f"{s3.folder()}/survey.zarr"
        cube = write_zarr(folder / "survey.zarr", noise_cube((30, 34, 200)))
        tfvol.ingest(cube, source, block=(4, 4), progress=False)
        with Cluster(nodes=2) as cluster:
            counts = Chaos(s3, cluster, small_job(source), folder, seed).run(kills)
    rows = {
        "Actors killed": counts["actor"],
        "Nodes killed": counts["node"],
        "Drivers killed": counts["driver"],
        "S3 requests": counts["requests"],
        "Of them failed": counts["failed requests"],
        "Jobs finished, each bit-identical to an undisturbed run": counts["jobs"],
        "Minutes": round((time.monotonic() - began) / 60),
    }
    print(table([f"Seed {seed}", "Count"], rows.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    isolate()
    with tempfile.TemporaryDirectory(prefix="tfvol-soak-") as name:
        main(Path(name), arguments.kills, arguments.seed)
