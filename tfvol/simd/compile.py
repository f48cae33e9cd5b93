"""How every kernel is compiled."""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import resolve_name
from inspect import getsource
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is allowed. Reordering is not, so a sum never depends on the vector width.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract", "nsz"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, serial and without the GIL. Cached on disk where a folder is writable.

    Numba checks a cached kernel against its own file alone, so an upgrade that changed only an inlined
    helper, a constant or these options would leave the old machine code running. Numba names the cache's
    files after the function, so that name gets a digest of every module that the kernel is built from.
    """
    try:
        function.__qualname__ += f"_{_digest_with_imports(function.__module__)}"
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (RuntimeError, OSError):  # no folder is writable, or the source is not installed
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A part of kernels. It is compiled into each caller, and Python cannot call it."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


@cache
def _digest_with_imports(module: str) -> str:
    """Covers a module's source, and that of all the modules of tfvol that it imports, however indirectly."""
    source = getsource(sys.modules[module])
    own = {name for name in _imports(source, module) if name.startswith("tfvol.") and name in sys.modules}
    parts = [source, *map(_digest_with_imports, sorted(own - {module}))]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:12]


def _imports(source: str, module: str) -> Iterator[str]:
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (base := resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0]))
            yield from (f"{base}.{alias.name}" for alias in node.names)
