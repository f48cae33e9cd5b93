"""Finds the function that a user names, and sends it to workers."""

import hashlib
import importlib.util
import os
import pickle
import re
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from functools import reduce
from pkgutil import resolve_name
from typing import Any

from tfvol.errors import InputError, suggest, warn
from tfvol.operations.apply.fingerprint import Fingerprint, is_own
from tfvol.storage import urls

_REFERENCE = re.compile(r"(?:(?P<file>.+\.py)|[\w.]+):(?P<name>[\w.]+)")
_HOME = os.path.dirname(__file__)
_registering = threading.Lock()
_before_first_call: dict[str, str] = {}  # a function's digest, by the one that it had once it had been called


def parse_reference(value: Any) -> Any:
    """A callable, or its name with an absolute path. Nothing is imported."""
    if callable(value):
        return value
    found = _REFERENCE.fullmatch(os.fspath(value).strip()) if isinstance(value, str | os.PathLike) else None
    if not found or not urls.is_local(urls.absolute(found[0])):
        given = urls.without_login(repr(value))
        raise ValueError(
            f"Give a local file and a function in it, such as own.py:semblance, not {given:.60}."
        )
    return f"{urls.absolute(found['file'])}:{found['name']}" if found["file"] else found[0]


def file_of(function: Any) -> str | None:
    found = _REFERENCE.fullmatch(function) if isinstance(function, str) else None
    return found["file"] if found else None


def name_of(function: Any) -> str:
    function = getattr(function, "func", function)  # of a partial
    return getattr(function, "__name__", type(function).__name__)


def read_code(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise InputError(
            f"Cannot read the function's file {path}: {error.strerror}. Check its path."
        ) from None


def own_traceback(error: BaseException) -> str:
    """Without tfvol's frames above the user's."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(_HOME):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def load(reference: Any) -> Callable[..., Any]:
    if callable(reference):
        return reference
    path, (where, _, name) = file_of(reference), reference.rpartition(":")
    code = read_code(path) if path else b""
    try:
        module = _run_file(path, code) if path else resolve_name(where)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot load {where}. Mend it, or install what it imports. For a submitted job, only this one "
            f"file travels to the cluster.\n{own_traceback(error)}"
        ) from None
    function = reduce(lambda owner, key: getattr(owner, key, None), name.split("."), module)
    if not callable(function):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(
            f"{where} has no function '{name}'. {suggest(name, own) if own else 'Define it there.'}"
        )
    return function


def _run_file(path: str, code: bytes) -> Any:
    """From its text as it is now, never from cached bytecode. Like a script, it may import its neighbours."""
    name = f"tfvol_user_{hashlib.sha256(os.fsencode(path) + code).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, folder := os.path.dirname(path))
    for key in [key for key, each in sys.modules.copy().items() if _is_neighbour(key, each, folder)]:
        del sys.modules[key]  # it may have been edited since, or be another folder's of the same name
    try:
        importlib.invalidate_caches()
        exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(folder)
    return module


def _is_neighbour(name: str, module: Any, folder: str) -> bool:
    top = os.path.join(folder, name.partition(".")[0])
    return name != "__main__" and (os.path.isfile(f"{top}.py") or os.path.isdir(top)) and is_own(module)


class UserFunction:
    """It pickles with the code of the user's own modules, which a worker cannot be expected to have."""

    def __init__(self, reference: Any) -> None:
        self.call, found = load(reference), Fingerprint()
        digest = found.of(self.call)
        self.digest, self._modules = _before_first_call.get(digest, digest), list(found.modules)
        folder = os.path.dirname(file_of(reference) or "")
        for name in sorted(found.imported_inside) if folder else ():
            if os.path.isfile(os.path.join(folder, f"{name}.py")):
                raise InputError(
                    f"{reference} imports {name} inside a function. Import it at the top of the file."
                )
        if found.opaque:
            warn(
                f"The function uses a {', a '.join(sorted(found.opaque))}, whose contents tfvol cannot read. "
                "A change in those would not be noticed on a resume, so give overwrite after one."
            )
        for kernel in found.compiled:
            kernel.recompile()  # Numba froze the globals' values, which may since have changed

    def accept_caches(self) -> None:
        """What the function has changed in itself so far, such as a cache, does not make it another one."""
        _before_first_call.setdefault(Fingerprint().of(self.call), self.digest)

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        with _registering, ExitStack() as stack:
            for module in self._modules:
                if module.__name__ in sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return {"call": cloudpickle.dumps(self.call), "digest": self.digest}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.call, self.digest, self._modules = pickle.loads(state["call"]), state["digest"], []
