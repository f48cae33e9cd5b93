"""Frequency volumes and attenuation-compensated volumes from 3D seismic surveys.

The names in `__all__` are the public interface. Modules inside the package are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tfvol.errors import TfvolError
from tfvol.version import __version__

if TYPE_CHECKING:
    from tfvol.compensation.api import deconvolve
    from tfvol.engine.api import compensate, decompose, info, ingest, open, run, status
    from tfvol.engine.job import Job
    from tfvol.transforms.api import transform

__all__ = [
    "Job",
    "TfvolError",
    "__version__",
    "compensate",
    "decompose",
    "deconvolve",
    "info",
    "ingest",
    "open",
    "run",
    "status",
    "transform",
]

# Loaded on first use, so that `tfvol --help` and the workers import only what they need.
_HOMES = {
    "Job": "engine.job",
    "deconvolve": "compensation.api",
    "transform": "transforms.api",
    **dict.fromkeys(["compensate", "decompose", "info", "ingest", "open", "run", "status"], "engine.api"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tfvol' has no attribute '{name}'")
    return getattr(import_module(f"tfvol.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
