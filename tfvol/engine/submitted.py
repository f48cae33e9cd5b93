"""`python -m tfvol.engine.submitted`: the name under which released clients start `tfvol.cli.submitted`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("tfvol.cli.submitted", run_name="__main__")
