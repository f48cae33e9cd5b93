"""Writes tfvol/__init__.pyi, from which an editor completes the keywords that the settings models give."""

import ast
import inspect
import textwrap
from pathlib import Path

import tfvol
from tfvol.operations import OPERATIONS

STUB = Path(tfvol.__file__).with_suffix(".pyi")
_HEAD = """\
# Generated from the settings models by `python -m tests.promises.interface`. Do not edit.
# ruff: noqa: I001
# fmt: off
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from tfvol.formats.volumes import Readable
from tfvol.public import Names, Numbers, Path
from tfvol.version import __version__ as __version__
from tfvol.views.pictures import Picture
from tfvol.views.viewer.server import Viewer
"""


def stub():
    names = [name for name in tfvol.__all__ if name != "__version__"]
    generated = [name for name in names if hasattr(getattr(tfvol, name), "settings")]
    imports = (
        f"from {getattr(tfvol, n).__module__} import {n} as {n}\n" for n in names if n not in generated
    )
    return "".join([_HEAD, *imports, "\n__all__: list[str]\n", *map(_declaration, generated)])


def _declaration(name):
    function = getattr(tfvol, name)
    written = {"overwrite": "bool", "dry_run": "bool", "progress": "bool", "return": "dict[str, Any]"}
    if name not in OPERATIONS:
        node = ast.parse(inspect.getsource(function)).body[0]
        written = {each.arg: ast.unparse(each.annotation) for each in node.args.args + node.args.kwonlyargs}
        written["return"] = ast.unparse(node.returns).strip("'")
    parts = []
    for each in inspect.signature(function).parameters.values():
        parts += ["*"] * (each.kind is each.KEYWORD_ONLY and "*" not in parts)
        default = "" if each.default is each.empty else f" = {each.default!r}"
        parts.append(f"{each.name}: {written.get(each.name, each.annotation)}{default}".replace(" ", "\0"))
    lines = textwrap.indent(textwrap.fill(", ".join(parts), 104, break_long_words=False), "    ")
    summary = function.__doc__.partition("\n")[0]
    return f'\ndef {name}(\n{lines}\n) -> {written["return"]}:\n    """{summary}"""\n'.replace("\0", " ")
