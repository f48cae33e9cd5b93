"""Frequency volumes and attenuation-compensated volumes from 3D seismic surveys.

The names in `__all__` are the public interface. Modules inside the package are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tfvol.errors import TfvolError
from tfvol.version import __version__

if TYPE_CHECKING:
    from tfvol.compensation.api import deconvolve
    from tfvol.engine.api import compensate, decompose, ingest, run
    from tfvol.engine.job import Job
    from tfvol.engine.remote import attach, submit
    from tfvol.engine.verification import verify
    from tfvol.storage.api import info, open, status
    from tfvol.storage.segy.export import export
    from tfvol.transforms.analysis import inverse, modes, renyi_entropy, ridges, sparsity
    from tfvol.transforms.api import local_frequency, transform
    from tfvol.views.plots import plot
    from tfvol.views.previews import preview
    from tfvol.views.slices import horizon_slice

__all__ = [
    "Job",
    "TfvolError",
    "__version__",
    "attach",
    "compensate",
    "decompose",
    "deconvolve",
    "export",
    "horizon_slice",
    "info",
    "ingest",
    "inverse",
    "local_frequency",
    "modes",
    "open",
    "plot",
    "preview",
    "renyi_entropy",
    "ridges",
    "run",
    "sparsity",
    "status",
    "submit",
    "transform",
    "verify",
]

# Loaded on first use, so that `tfvol --help` and the workers import only what they need.
_HOMES = {
    "Job": "engine.job",
    "deconvolve": "compensation.api",
    "export": "storage.segy.export",
    "horizon_slice": "views.slices",
    "plot": "views.plots",
    "preview": "views.previews",
    "verify": "engine.verification",
    **dict.fromkeys(["compensate", "decompose", "ingest", "run"], "engine.api"),
    **dict.fromkeys(["attach", "submit"], "engine.remote"),
    **dict.fromkeys(["info", "open", "status"], "storage.api"),
    **dict.fromkeys(["local_frequency", "transform"], "transforms.api"),
    **dict.fromkeys(["inverse", "modes", "renyi_entropy", "ridges", "sparsity"], "transforms.analysis"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tfvol' has no attribute '{name}'")
    return getattr(import_module(f"tfvol.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
