"""Frequency volumes and attenuation-compensated volumes from 3D seismic surveys.

The names in `__all__` are the public interface. Modules inside the package are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tfvol.errors import TfvolError
from tfvol.version import __version__

if TYPE_CHECKING:
    from tfvol.api.deconvolution import deconvolve
    from tfvol.api.running import compensate, decompose, ingest, run
    from tfvol.api.verifying import verify
    from tfvol.cluster.submitting import attach, submit
    from tfvol.formats.export.exporting import export
    from tfvol.formats.opening import info, open
    from tfvol.jobs.job import Job
    from tfvol.stores.status import status
    from tfvol.transforms.analysis import inverse, modes, renyi_entropy, ridges, sparsity
    from tfvol.transforms.api import local_frequency, transform
    from tfvol.views.plots import plot
    from tfvol.views.previews import preview
    from tfvol.views.slices import horizon_slice
    from tfvol.views.viewing import view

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
    "view",
]

# Loaded on first use, so that `tfvol --help` and the workers import only what they need.
_HOMES = {
    "Job": "jobs.job",
    "deconvolve": "api.deconvolution",
    "export": "formats.export.exporting",
    "horizon_slice": "views.slices",
    "plot": "views.plots",
    "preview": "views.previews",
    "verify": "api.verifying",
    "view": "views.viewing",
    "status": "stores.status",
    **dict.fromkeys(["compensate", "decompose", "ingest", "run"], "api.running"),
    **dict.fromkeys(["attach", "submit"], "cluster.submitting"),
    **dict.fromkeys(["info", "open"], "formats.opening"),
    **dict.fromkeys(["local_frequency", "transform"], "transforms.api"),
    **dict.fromkeys(["inverse", "modes", "renyi_entropy", "ridges", "sparsity"], "transforms.analysis"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tfvol' has no attribute '{name}'")
    return getattr(import_module(f"tfvol.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
