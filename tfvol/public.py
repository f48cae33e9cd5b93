"""What the public functions share. Their keywords come from the settings models, and None is "not given"."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Sequence
from os import PathLike
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from tfvol.errors import InputError, suggest
from tfvol.settings import Settings

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])
Numbers = float | str | Sequence[float] | np.ndarray  # or, as text, "15,25,35" or "10:60:5"
Names = str | Sequence[str]
Path = str | PathLike[str]

_IN_WORDS = {"Numbers": "numbers or str", "Names": "str or list of str", "Any": "object"}


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An unknown keyword gets the nearest known one, and a mistake is raised without tfvol's own frames."""
    signature, settings = inspect.signature(function), getattr(function, "settings", ())
    keywords = [name for name, each in signature.parameters.items() if each.kind is each.KEYWORD_ONLY]

    @functools.wraps(function)
    def checked(*arguments: Any, **given: Any) -> Result:
        __tracebackhide__ = True
        try:
            if unknown := [name for name in given if name not in signature.parameters]:
                raise InputError(f"Unknown setting '{unknown[0]}'. {suggest(unknown[0], keywords)}")
            return function(
                *arguments, **{k: v for k, v in given.items() if v is not None or k not in settings}
            )
        except InputError as mistake:
            raise mistake.with_traceback(None) from None

    return checked


def takes(*models: type[Settings], without: Collection[str] = ()) -> Callable[[Function], Function]:
    """Show the models' fields in place of `**settings`: in the signature and in the docstring."""

    def with_settings(function: Any) -> Any:
        signature = inspect.signature(function)
        own = {name: each for name, each in signature.parameters.items() if each.kind is not each.VAR_KEYWORD}
        fields: dict[str, FieldInfo] = {}
        for model in models:
            fields |= {key: field for key, field in model.model_fields.items() if key not in (*own, *without)}
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=_default(field), annotation=_type(field)
            )
            for name, field in fields.items()
        ]
        function.settings, function.__signature__ = (
            fields,
            signature.replace(parameters=[*own.values(), *added]),
        )
        entries = "".join(f"\n{parameter_entry(name, field)}" for name, field in fields.items())
        text = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = re.sub(r"(?=\n\nReturns\n-)", lambda _: entries, text, count=1)
        return function

    return with_settings


def parameter_entry(name: str, field: FieldInfo) -> str:
    """In the form of numpydoc."""
    default, kind = _default(field), _type(field).removesuffix(" | None")
    usage = "" if field.is_required() else ", optional" if default is None else f", default {default!r}"
    description = textwrap.fill(field.description or "", 100)
    words = _IN_WORDS.get(kind, kind.replace(" | ", " or "))
    return f"{name} : {words}{usage}\n{textwrap.indent(description, '    ')}"


def _default(field: FieldInfo) -> Any:
    return None if field.is_required() else field.default


def _type(field: FieldInfo) -> str:
    """What a caller may give, which is more than the model holds once it has read that."""
    kinds = list(dict.fromkeys(_kinds(field.annotation)))
    is_free = "Any" in kinds or (len(kinds) > 1 and not set(kinds) <= {"bool", "int", "float", "str"})
    return "Any" if is_free else " | ".join([*kinds, "None"])


def _kinds(annotation: Any) -> Iterator[str]:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        yield from (kind for part in (parts[:1] if origin is Annotated else parts) for kind in _kinds(part))
    elif origin is Literal:
        yield type(parts[0]).__name__
    elif origin is tuple:
        yield {"str": "Names", "int": "Numbers", "float": "Numbers"}.get(next(_kinds(parts[0])), "Any")
    elif annotation is not NoneType:
        yield annotation.__name__ if annotation in (bool, int, float, str) else "Any"
