"""A digest of all that a user's function is made of, which is the same in any process.

It covers the function's code, and the values, helpers and classes that it uses, however indirectly. Installed
libraries count by their names alone. Comments, docstrings, layout and the rest of a file do not count.
"""

import copyreg
import dis
import hashlib
import importlib.util
import inspect
import io
import logging
import os
import site
import sys
import sysconfig
from contextlib import suppress
from functools import cache, cached_property, partial, reduce
from itertools import pairwise
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from tfvol.operations.apply.code_text import nested, text_of

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_GLOBALS, _ATTRIBUTES = ("LOAD_GLOBAL", "LOAD_NAME"), ("LOAD_ATTR", "LOAD_METHOD")
_WRAPPED = ("__wrapped__", "py_func", "pyfunc", "_dispatcher", "kernel_ir.func_id.func", "fget")
_OPTIONS = ("targetoptions", "options", "otypes", "excluded")
_ADDING = {"append", "add", "extend"}


class Fingerprint:
    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()  # the user's own, of those that were met
        self.imported_inside: set[str] = set()  # by a function, as it runs
        self.opaque: set[str] = set()  # the classes of objects whose state could not be read
        self.compiled: list[Any] = []  # Numba's functions that have machine code, those that are called first
        self._open: list[int] = []
        self._known: dict[int, tuple[Any, str]] = {}

    def of(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
        if id(value) in self._open:
            return "itself"
        if id(value) not in self._known:
            self._open.append(id(value))
            try:
                digest = self.of(" ".join(map(self.of, self._parts(value))))
            except Exception:
                self.opaque.add(digest := type(value).__name__)
            finally:
                self._open.pop()
            self._known[id(value)] = value, digest
            if (
                type(value).__name__ == "CPUDispatcher"
                and value.signatures
                and not _is_library(value.py_func)
            ):
                self.compiled.append(value)
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (set, frozenset):
            return ["set", *sorted(map(self.of, value))]
        if kind is dict:
            return ["dict", *value.items()]
        if kind is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, ModuleType):
            return _members(value) if self._meet(value) else [value.__name__]
        if isinstance(value, FunctionType):
            return _library_function(value) if _is_library(value) else self._function(value)
        if isinstance(value, type):
            is_users = value.__module__ not in sys.modules or self._meet(sys.modules[value.__module__])
            return [value.__bases__, *_members(value)] if is_users else [value.__module__, value.__qualname__]
        return _wrapped(value) or _state(value)

    def _function(self, function: FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        names = sorted({name for each in nested(code) for name in each.co_names})
        self._meet(sys.modules.get(function.__module__))
        steps = [pair for each in nested(code) for pair in pairwise(dis.get_instructions(each))]
        loads = [(one, after) for one, after in steps if one.opname in (*_GLOBALS, "LOAD_DEREF")]
        used = {
            one.argval: scope[one.argval]
            for one, _ in loads
            if one.opname in _GLOBALS and one.argval in scope
        }
        used |= dict(zip(code.co_freevars, map(_held, function.__closure__ or ()), strict=True))
        parts = [text_of(code), function.__defaults__, function.__kwdefaults__]
        parts.append([(key, each) for key, each in vars(function).items() if key in names])
        for name, value in sorted(used.items()):
            # What is taken from it at each use: an attribute's name, or None for the whole of it.
            uses = {
                after.argval if after.opname in _ATTRIBUTES else None
                for one, after in loads
                if one.argval == name
            }
            is_log = isinstance(value, list | set) and uses and uses <= _ADDING  # which changes no value
            if not is_log:
                parts += [name, *([value] if None in uses or not uses else self._named_in(value, names))]
        for name in sorted({one.argval for one, _ in steps if one.opname == "IMPORT_NAME"}):
            self.imported_inside.add(name)
            parts += _own_module(name, scope.get("__package__"))
        return parts

    def _named_in(self, value: Any, names: list[str], seen: tuple[Any, ...] = ()) -> list[Any]:
        """Of the user's own module, only those attributes count that the function names."""
        if not isinstance(value, ModuleType) or not self._meet(value):
            return [value]
        members = (vars(value)[name] for name in names if name in vars(value) and value not in seen)
        return [part for each in members for part in self._named_in(each, names, (*seen, value))]

    def _meet(self, module: ModuleType | None) -> bool:
        """Whether it is the user's own."""
        if module and module.__name__ != "__main__" and is_own(module):
            self.modules.add(module)
        return bool(module and (module in self.modules or module.__name__ == "__main__"))


def is_own(module: Any) -> bool:
    path = _attribute(module, "__file__") or next(iter(_attribute(module, "__path__") or ()), None)
    return isinstance(path, str) and not _is_installed(path)


def _is_library(function: FunctionType) -> bool:
    return _is_installed(function.__code__.co_filename)


def _members(owner: Any) -> list[Any]:
    """Of a class or a module, without what Python keeps there."""
    return [
        pair for pair in vars(owner).items() if callable(pair[1]) or not pair[0].startswith(("__", "_abc"))
    ]


def _own_module(name: str, package: str | None) -> list[ModuleType]:
    """The user's modules that an import of this name may mean. A library is not imported to find out."""
    found = []
    for full in (name, f"{package}.{name}".rstrip(".")) if package else (name,):
        with suppress(ImportError, ValueError):
            top = importlib.util.find_spec(full.partition(".")[0])
            if top and top.has_location and not _is_installed(str(top.origin)):
                found.append(importlib.import_module(full))
    return found


def _library_function(function: FunctionType) -> list[Any]:
    """It may be a wrapper round the user's function, or one that was made with the user's values."""
    held = [_held(cell) for cell in function.__closure__ or ()]
    inner = (each for each in (inspect.unwrap(function), *held) if isinstance(each, FunctionType))
    if "<locals>" in function.__qualname__ or not all(map(_is_library, inner)):
        return [function.__code__.co_qualname, *held]
    return [function.__module__, function.__qualname__]


def _wrapped(value: Any) -> list[Any]:
    """The function in a wrapper whose other contents are caches, and no part of what it computes."""
    kind = type(value)
    if kind.__module__.startswith(("numba", "functools", "builtins")) or kind is np.vectorize:
        for path in _WRAPPED if kind not in (MethodType, partial) else ():
            if callable(inner := reduce(_attribute, path.split("."), value)):
                return [kind.__name__, inner, *(_attribute(value, name) for name in _OPTIONS)]
    return [value.func] if isinstance(value, cached_property) else []


def _state(value: Any) -> list[Any]:
    """What pickle would keep of an object. Raises for one that pickle refuses."""
    kind, home = type(value), sys.modules.get(type(value).__module__)
    if isinstance(value, logging.Logger | io.IOBase) or kind.__module__ in ("_thread", "threading"):
        return [kind.__name__]
    if kind.__module__.startswith("xarray") and hasattr(value, "compute") and hasattr(value, "to_dict"):
        return [value.compute().to_dict(data="array")]  # its indexes and open files hold caches
    if kind.__module__.startswith("numba.typed"):
        return list(value.items() if hasattr(value, "items") else value)
    if isinstance(value, np.ufunc) and value.__name__.endswith("(vectorized)"):
        raise TypeError("np.frompyfunc hides its function")
    if home and home.__name__ != "__main__" and not is_own(home):
        for name in (name for name, each in list(vars(home).items()) if each is value):
            return [home.__name__, name]  # a library's own, such as scipy.stats.norm
    reduced = copyreg.dispatch_table.get(kind, lambda own: own.__reduce_ex__(4))(value)
    if isinstance(reduced, str):
        return [reduced]
    return [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]


def _attribute(value: Any, name: str) -> Any:
    with suppress(Exception):
        return getattr(value, name)
    return None


def _held(cell: Any) -> Any:
    return _attribute(cell, "cell_contents")


@cache
def _is_installed(path: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders.append(os.path.dirname(sys.modules["tfvol"].__file__ or ""))
    real = os.path.realpath(path)
    is_inside = any(real.startswith(os.path.realpath(folder) + os.sep) for folder in folders)
    return is_inside or path.startswith("<frozen ") or "site-packages" in real.split(os.sep)
