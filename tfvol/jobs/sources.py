"""What a job names as its source: one survey, or several in a list or by name."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from tfvol.formats.further_sources import IN_MEMORY
from tfvol.formats.settings import SourceSettings
from tfvol.operations.section import absolute_url
from tfvol.settings import Settings
from tfvol.storage import urls


def is_dataset(value: Any) -> bool:
    return hasattr(value, "dims")


def _survey(value: Any) -> Any:
    if isinstance(value, str) and value == IN_MEMORY:
        raise ValueError("The job was run on a Dataset, which no store keeps. Give it again as the source.")
    return value if is_dataset(value) else absolute_url(value)


def _as_text(value: Any) -> Any:
    return value.as_json() if isinstance(value, Settings) else IN_MEMORY if is_dataset(value) else value


class Input(SourceSettings):
    """One of several surveys, with settings for reading it alone."""

    source: Annotated[Any, BeforeValidator(_survey), PlainSerializer(_as_text)]


def each_source(function: Callable[[Any], Any], source: Any) -> Any:
    """The same list, mapping or single source, with `function` applied to each survey in it."""
    if isinstance(source, Mapping) and not is_dataset(source):
        return {str(name): function(value) for name, value in source.items()}
    return [function(value) for value in source] if isinstance(source, list | tuple) else function(source)


def named_inputs(source: Any, shared: Mapping[str, Any]) -> dict[str, Input]:
    """Each survey with all its settings for reading, of which `shared` are the job's. A list is numbered."""

    def complete(value: Any) -> Input:
        return Input.parse({**shared, **(value.given() if isinstance(value, Input) else {"source": value})})

    found = each_source(complete, source)
    if isinstance(found, Input):
        return {"source": found}
    return found if isinstance(found, dict) else {str(number): each for number, each in enumerate(found, 1)}


def without_secrets(source: Any) -> Any:
    """As a store records it."""

    def public(value: Any) -> Any:
        if not isinstance(value, Input):
            return urls.without_login(_as_text(value))
        return value.model_dump(mode="json", exclude_none=True, exclude={"storage_options"}) | {
            "source": public(value.source)
        }

    return each_source(public, source)


def places_read(source: Any) -> list[str]:
    """A path or a URL, or all that a lazy Dataset is still to be read from, so that no job replaces those."""
    if not is_dataset(source):
        return [source]
    import cloudpickle

    found = []

    class Finder(cloudpickle.Pickler):
        def reducer_override(self, held: Any) -> Any:
            if type(held).__module__.startswith(("tfvol.storage", "zarr.storage")):
                remote = (
                    held.fs.unstrip_protocol(held.path)
                    if hasattr(held, "fs") and hasattr(held, "path")
                    else None
                )
                found.append(remote or getattr(held, "url", None) or getattr(held, "root", None))
            return super().reducer_override(held)

    variables = getattr(source, "variables", None) or {**source.coords.variables, "": source.variable}
    for variable in variables.values():
        with suppress(Exception), open(os.devnull, "wb") as nowhere:
            Finder(nowhere, protocol=5, buffer_callback=lambda _: None).dump(variable)
    return [urls.absolute(place) for place in found if place]


def _sources(source: Any) -> Any:
    def checked(value: Any) -> Any:
        has_settings = isinstance(value, Mapping | Input) and not is_dataset(value)
        return Input.model_validate(value) if has_settings else _survey(value)

    if isinstance(source, list | tuple | dict) and not source:
        raise ValueError("It names no survey. Give a path or a URL, or a list of them.")
    return None if source is None else each_source(checked, source)


Sources = Annotated[
    Any, BeforeValidator(_sources), PlainSerializer(lambda source: each_source(_as_text, source))
]
