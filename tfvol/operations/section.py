"""The base of every operation's settings."""

import os
from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field

from tfvol.formats.further_sources import FurtherSource
from tfvol.settings import Settings
from tfvol.storage import urls

if TYPE_CHECKING:
    from tfvol.operations.operation import Operation


def absolute_url(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).strip():
        raise ValueError("Give a path or a URL, as text.")
    return urls.absolute(value)


class Section(Settings):
    """An operation's settings. Its docstring becomes that of the public function, and the command's help."""

    several_inputs: ClassVar[bool] = False
    takes_frequencies: ClassVar[bool] = False  # whether an input may have a frequency axis
    # Settings that name code to run. They come before the source, and are never taken from a store.
    code: ClassVar[tuple[str, ...]] = ()
    only_in_job_files: ClassVar[tuple[str, ...]] = ()

    store: Annotated[str, BeforeValidator(absolute_url)]
    """The Zarr store to write: a path or a URL."""
    storage_options: dict[str, Any] | None = Field(None, repr=False)
    """Options for fsspec, for this store alone."""

    @abstractmethod
    def operation(self) -> "Operation": ...

    @classmethod
    def without_store(cls, values: Mapping[str, Any]) -> Self:
        """For a result that stays in memory."""
        return cls.parse({**values, "store": "memory://"})

    @classmethod
    def keywords(cls) -> list[str]:
        """The settings that are the operation's own keywords and flags."""
        others = (*Section.model_fields, *cls.code, *cls.only_in_job_files)
        return [key for key in cls.model_fields if key not in others]

    @property
    def upstream(self) -> str | None:
        """The section of the same job whose store it reads in place of the job's source."""
        return None

    @property
    def further_sources(self) -> list[FurtherSource]:
        """The volumes and results that its settings name."""
        return [value for _, value in self if isinstance(value, FurtherSource)]

    def values(self) -> dict[str, Any]:
        """The settings that change what is written."""
        others = (*Section.model_fields, *self.only_in_job_files)
        return {key: value for key, value in self.as_json().items() if key not in others}
