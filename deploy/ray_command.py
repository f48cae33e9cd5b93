#!/opt/tfvol/bin/python
"""The image's `ray` command: Ray's own, kept from asking the clouds' metadata addresses where it runs.

Ray's head asks them unless its home holds a cluster file, even with usage reports off. A pod's home is an
empty volume, so the file cannot be part of the image.
"""

import sys
from contextlib import suppress
from pathlib import Path

from ray.scripts.scripts import main

if __name__ == "__main__":
    if "start" in sys.argv[1:]:
        with suppress(FileExistsError), (Path.home() / "ray_bootstrap_config.yaml").open("x") as file:
            file.write("{}\n")
    sys.exit(main())
