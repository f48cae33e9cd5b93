"""A digest of all that a user's function is made of, which is the same in any process.

It covers the function's code, and the values, helpers and classes that it uses, however indirectly. Installed
libraries count by their names alone. Comments, docstrings, layout and the rest of a file do not count.
"""

import ast
import copyreg
import dis
import hashlib
import inspect
import linecache
import logging
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from itertools import pairwise
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_ADDING = {"append", "add", "extend"}


class Fingerprint:
    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()  # the user's own, of those that were met
        self._open: list[int] = []
        self._known: dict[int, tuple[Any, str]] = {}

    def of(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
        if id(value) in self._open:
            return "itself"
        if id(value) not in self._known:
            self._open.append(id(value))
            self._known[id(value)] = value, self.of(" ".join(map(self.of, self._parts(value))))
            self._open.pop()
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
        if isinstance(value, ModuleType | logging.Logger):
            return [getattr(value, "__name__", "a logger")]
        if isinstance(value, FunctionType) and not _is_installed(value.__code__.co_filename):
            return self._function(value)
        if isinstance(value, FunctionType):
            return self._library_function(value)
        if isinstance(value, type):
            if not self._is_own(sys.modules.get(value.__module__)):
                return [value.__module__, value.__qualname__]
            members = [
                (key, each)
                for key, each in vars(value).items()
                if callable(each) or not key.startswith(("__", "_abc"))
            ]
            return [value.__bases__, *members]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        # These wrappers keep caches, which are no part of what they compute.
        if kind.__module__.startswith(("numba", "functools", "builtins")) and kind is not MethodType:
            for name in ("__wrapped__", "py_func", "_dispatcher"):
                if callable(inner := _attribute(value, name)):
                    return [kind.__name__, inner, _attribute(value, "targetoptions")]
        return self._state(value)

    def _state(self, value: Any) -> list[Any]:
        """What pickle would keep of an object. One that it refuses, such as a lock, counts by its class."""
        if (
            type(value).__module__.startswith("xarray")
            and hasattr(value, "compute")
            and hasattr(value, "to_dict")
        ):
            return [value.compute().to_dict(data="array")]  # its indexes and open files hold caches
        try:
            reduced = copyreg.dispatch_table.get(type(value), lambda own: own.__reduce_ex__(4))(value)
        except Exception:
            return [type(value)]
        if isinstance(reduced, str):
            return [reduced]
        return [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]

    def _function(self, function: FunctionType) -> list[Any]:
        code, names = function.__code__, list(dict.fromkeys(_names(function.__code__)))
        self._is_own(sys.modules.get(function.__module__))
        loads = [
            (one, after) for each in _nested(code) for one, after in pairwise(dis.get_instructions(each))
        ]
        used = {
            one.argval: function.__globals__[one.argval]
            for one, _ in loads
            if one.opname in ("LOAD_GLOBAL", "LOAD_NAME") and one.argval in function.__globals__
        } | dict(zip(code.co_freevars, map(_held, function.__closure__ or ()), strict=True))
        read = [one.argval for one, after in loads if "LOAD_" in one.opname and not _adds(after)]
        parts = [_source(code) or _bytecode(code), function.__defaults__, function.__kwdefaults__]
        parts.append([(key, each) for key, each in vars(function).items() if key in names])
        for name, value in sorted(used.items()):
            if name in read or not isinstance(
                value, list | set
            ):  # a log that is only added to changes no value
                parts += [name, *self._through_modules(value, names)]
        return parts

    def _through_modules(self, value: Any, names: list[str], seen: tuple[Any, ...] = ()) -> list[Any]:
        """Of the user's own module, those attributes count that the function names."""
        if not isinstance(value, ModuleType) or value in seen or not self._is_own(value):
            return [value]
        members = (vars(value)[name] for name in sorted(names) if name in vars(value))
        return [part for each in members for part in self._through_modules(each, names, (*seen, value))]

    def _library_function(self, function: FunctionType) -> list[Any]:
        """It may be a wrapper round the user's function, or one that was made with the user's values."""
        held = [_held(cell) for cell in function.__closure__ or ()]
        inner = (each for each in (inspect.unwrap(function), *held) if isinstance(each, FunctionType))
        if "<locals>" in function.__qualname__ or not all(
            _is_installed(each.__code__.co_filename) for each in inner
        ):
            return [function.__code__.co_qualname, *held]
        return [function.__module__, function.__qualname__]

    def _is_own(self, module: ModuleType | None) -> bool:
        if module is None or module.__name__ == "__main__":
            return True
        path = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
        if is_own := bool(path and not _is_installed(path)):
            self.modules.add(module)
        return is_own


def _adds(instruction: dis.Instruction) -> bool:
    return instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and instruction.argval in _ADDING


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


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _names(code: CodeType) -> Iterator[str]:
    return (name for each in _nested(code) for name in each.co_names)


def _bytecode(code: CodeType) -> list[Any]:
    constants = [_bytecode(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    constants = [each if isinstance(each, list | frozenset) else repr(each) for each in constants]
    return [
        code.co_code,
        code.co_exceptiontable,
        constants,
        code.co_names,
        code.co_varnames,
        code.co_freevars,
    ]


def _source(code: CodeType) -> str | None:
    """Unlike bytecode, it is the same in every version of Python. It counts only if it compiles to this very
    code, since a file may have been edited after it was imported."""
    linecache.checkcache(code.co_filename)
    with suppress(SyntaxError, ValueError):
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        # A notebook compiles each statement by itself, which can give other bytecode.
        for module in (tree, *(ast.Module([each], []) for each in tree.body)):
            compiled = compile(module, "", "exec", dont_inherit=True)
            same = [each for each in _nested(compiled) if _bytecode(each) == _bytecode(code)]
            if same and len(nodes := list(_definitions(module, same[0].co_firstlineno))) == 1:
                return _without_docstring(nodes[0])
    return None


def _definitions(tree: ast.AST, line: int) -> Iterator[Any]:
    for node in ast.walk(tree):
        decorators = getattr(node, "decorator_list", ())
        if isinstance(node, ast.FunctionDef | ast.Lambda) and (decorators or [node])[0].lineno == line:
            yield node


def _without_docstring(node: Any) -> str:
    if isinstance(node, ast.Lambda):
        return ast.unparse(node)
    body = node.body[ast.get_docstring(node) is not None :]
    return "\n".join(map(ast.unparse, [*node.decorator_list, node.args, *body]))
