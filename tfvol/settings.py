"""The base of every settings model: frozen, strict about keys, and with readable errors."""

import ast
import linecache
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from tfvol.errors import InputError, suggest

ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


@cache
def _class_bodies(module: str) -> dict[str, list[ast.stmt]]:
    source = linecache.getlines(getattr(sys.modules.get(module), "__file__", None) or "")
    return {
        node.name: node.body for node in ast.parse("".join(source)).body if isinstance(node, ast.ClassDef)
    }


class Settings(BaseModel):
    """The docstring under a field is the help of its flag, and its entry in a function's docstring."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Pydantic can read these docstrings itself, but searches every imported module for each class."""
        for field, text in pairwise(_class_bodies(cls.__module__).get(cls.__name__, ())):
            match field, text:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(description))):
                    cls.model_fields[name].description = " ".join(description.split())

    @model_validator(mode="before")
    @classmethod
    def _reject_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields:
                    raise ValueError(f"Unknown setting '{key}'. {suggest(str(key), cls.model_fields)}")
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        with readable_errors():
            return cls.model_validate(values)

    def given(self, among: Collection[str] | None = None) -> dict[str, Any]:
        """The settings that were set, as they are held."""
        return {
            key: value
            for key, value in self
            if key in self.model_fields_set and (among is None or key in among)
        }

    def as_json(self) -> dict[str, Any]:
        """The settings in force, as a job file would spell them."""
        return self.model_dump(mode="json", exclude_none=True)


@contextmanager
def readable_errors() -> Iterator[None]:
    """Turn pydantic's report into an InputError, a line for each mistake."""
    try:
        yield
    except ValidationError as error:
        raise InputError("\n".join(_describe(problem) for problem in error.errors())) from None


def _describe(problem: Mapping[str, Any]) -> str:
    place = ".".join(part for part in problem["loc"] if isinstance(part, str))
    given = problem["input"]
    if problem["type"] == "value_error":
        text = problem["msg"].removeprefix("Value error, ")
    elif problem["type"] == "missing" and isinstance(problem["loc"][-1], int):
        text = "Give two values, such as [32, 64]."
    elif problem["type"] == "missing":
        text = "This setting is required. Add it."
    elif problem["type"] == "model_type":
        text = "This is a section. Give it keys and values."
    elif isinstance(given, str | int | float) and "storage_options" not in place:
        text = f"{problem['msg']}, not {given!r}."
    else:
        text = f"{problem['msg']}."
    return f"{place}: {text}" if place else text


def split_commas(value: Any) -> Any:
    """A list may be given as one string, as it is on the command line."""
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value
