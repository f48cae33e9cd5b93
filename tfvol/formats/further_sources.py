"""A volume or a result that a setting names, beside the job's own source."""

import os
import uuid
import warnings
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, PlainSerializer

from tfvol.formats.settings import SourceSettings
from tfvol.storage import urls

IN_MEMORY = "<a Dataset>"  # what a store records in its place


class FurtherSource(NamedTuple):
    source: Any  # a URL, or an array or a Dataset in memory
    reading: Mapping[str, Any] = {}  # settings of `SourceSettings`

    @classmethod
    def of(cls, value: Any) -> Self:
        if isinstance(value, cls):
            return value
        if isinstance(value, Mapping) and not hasattr(value, "dims"):
            reading = SourceSettings.parse({key: each for key, each in value.items() if key != "source"})
            found = cls.of(value.get("source"))._replace(reading=reading.as_json())
            if reading.storage_options or (found.url and urls.without_login(found.url) != found.url):
                raise ValueError("It cannot hold a credential. Give that in the job's storage_options.")
            return found
        if isinstance(value, str) and value == IN_MEMORY:
            raise ValueError("It was given in memory, which no store keeps. Repeat the call that gave it.")
        if isinstance(value, str | os.PathLike) and os.fspath(value).strip():
            return cls(urls.absolute(value))
        if not hasattr(value, "dims") and not hasattr(value, "ndim"):
            raise ValueError(f"Give a path, a URL or a result in memory, not {type(value).__name__}.")
        return cls(value)

    def __str__(self) -> str:
        return urls.without_login(self.url) if self.url else "the array"

    @property
    def url(self) -> str | None:
        return self.source if isinstance(self.source, str) else None

    def as_json(self) -> Any:
        return {"source": self.url or IN_MEMORY, **self.reading} if self.reading else self.url or IN_MEMORY

    def open(self, storage_options: Any) -> Any:
        from tfvol.formats import opening  # zarr is slow to import

        return (
            opening.open(self.url, storage_options=storage_options, **self.reading)
            if self.url
            else self.source
        )

    def stamp(self, storage_options: Any) -> str:
        """Changes whenever its values may have changed. For those in memory, that is at any time."""
        from tfvol.formats import opening
        from tfvol.storage.locating import locate
        from tfvol.stores.manifest import ROOT, Manifest

        if not self.url:
            return uuid.uuid4().hex
        location = locate(self.url, storage_options)
        with warnings.catch_warnings(action="ignore"):  # they were given when it was opened
            found = opening.find(self.url, {**self.reading, "storage_options": storage_options})[1]
        with location.explaining("read"):
            return " ".join(location.versions(ROOT)) if isinstance(found, Manifest) else found.stamp()


Like = Annotated[
    Any,
    BeforeValidator(lambda value: None if value is None else FurtherSource.of(value)),
    PlainSerializer(lambda value: value and value.as_json()),
]
