"""Frequency volumes and attenuation-compensated volumes from 3D seismic surveys.

The names in `__all__` are the public interface. Modules inside the package are not.
"""

from importlib import import_module
from typing import Any

from tfvol.errors import TfvolError as TfvolError
from tfvol.operations import OPERATIONS as _OPERATIONS
from tfvol.version import __version__ as __version__

# Loaded on first use, so that `tfvol --help` and the workers import only what they need.
# Editors read __init__.pyi, which is generated from what is loaded.
_MODULES = {
    "api.deconvolution": ["deconvolve"],
    "api.inspecting": ["info", "status", "verify"],
    "api.running": ["run", *_OPERATIONS],
    "api.transforming": ["local_frequency", "transform"],
    "cluster.submitting": ["attach", "submit"],
    "formats.export.exporting": ["export"],
    "formats.opening": ["open"],
    "jobs.job": ["Job"],
    "transforms.analysis": ["inverse", "modes", "renyi_entropy", "ridges", "sparsity"],
    "views.plots": ["plot"],
    "views.previews": ["preview"],
    "views.slices": ["horizon_slice"],
    "views.viewing": ["view"],
}
_HOMES = {name: f"tfvol.{module}" for module, names in _MODULES.items() for name in names}
__all__ = sorted(["TfvolError", "__version__", *_HOMES])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tfvol' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
