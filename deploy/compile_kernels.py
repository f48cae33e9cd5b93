"""Fills Numba's cache, by running every method on a few synthetic traces."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import tfvol
from tfvol.synthetic import channel_survey
from tfvol.transforms.methods import METHODS
from tfvol.transforms.settings import OUTPUTS


def sections() -> Iterator[tuple[str, dict[str, Any]]]:
    """Job sections that between them call every kernel."""
    for name, method in METHODS.items():
        lacking = ("phase", "voice") if method.post_processing == "reassignment" else ()
        outputs = [output for output in OUTPUTS if output not in lacking]
        orders = [{"order": order} for order in range(1, 5)] if "order" in method.defaults else [{}]
        for order, extras in product(orders, [{}, {"outputs": outputs, "balance": "time"}]):
            yield "decompose", {"method": name, "frequencies": [20, 30], **order, **extras}
    for name in ("fsst", "lmsswt"):
        yield "decompose", {"method": name, "frequencies": [20, 30], "keep_bits": 7, "output_dt_ms": 12}
    for name, model, pool in product(["alfmt", "gabor"], ["q", "hyperbolic"], ["survey", 2]):
        yield "compensate", {"method": name, "model": model, "pool": pool}
    yield "compensate", {"q": 80, "phase": "minimum", "level": "restore", "wavelet": "spike"}
    yield "compensate", {"q": [(0, 80), (400, 120)], "noise_control": "off"}


def jobs(source: Path, store: Path) -> list[tfvol.Job]:
    return [tfvol.Job(source=source, workers=0, **{name: own | {"store": store}}) for name, own in sections()]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "survey.sgy")
        tfvol.export(channel_survey((6, 6)), source, progress=False)
        for job in jobs(source, Path(folder, "out.zarr")):
            tfvol.run(job, overwrite=True, progress=False)


if __name__ == "__main__":
    main()
