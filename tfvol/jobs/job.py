"""A job: a source, what to make of it, and with how many workers."""

import math
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from tfvol.errors import InputError, suggest
from tfvol.formats.compensation_files import CompensationWithFiles, PackedHorizon
from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.formats.settings import SourceSettings
from tfvol.jobs.yaml_reader import SECTIONS, read_job_file
from tfvol.settings import ANY_CASE, Settings, readable_errors
from tfvol.storage import urls
from tfvol.survey.selection import Selection, pair
from tfvol.transforms.settings import DecompositionSettings

_MOST_BITS = 23


def _url(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).strip():
        raise ValueError("Give a path or a URL, as text.")
    return urls.absolute(value)


Url = Annotated[str, BeforeValidator(_url)]


class Workers(Settings):
    min: int = Field(default=0, ge=0)
    max: int = Field(ge=0)

    @model_validator(mode="before")
    @classmethod
    def _from_count(cls, value: Any) -> Any:
        return (
            value
            if isinstance(value, Mapping | Workers)
            else dict(zip(("min", "max"), pair(value), strict=True))
        )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}). Swap them.")
        return self


class Section(Settings):
    store: Url = Field(description="The output: a path or a URL")
    storage_options: dict[str, Any] | None = Field(None, repr=False, description="For this store alone")

    def values(self) -> dict[str, Any]:
        """The settings that change what is written."""
        return {key: value for key, value in self.as_json().items() if key not in Section.model_fields}


def _horizon(value: Any) -> Any:
    if isinstance(value, PackedHorizon | Mapping):
        return PackedHorizon.model_validate(value)
    return PackedHorizon.of(value) if hasattr(value, "dims") else _url(value)


Horizon = Annotated[str | PackedHorizon, BeforeValidator(_horizon)]


def _bits(value: Any) -> Any:
    try:
        bits = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        bits = math.nan
    if math.isnan(bits):
        raise ValueError(f"Give a whole number from 1 to {_MOST_BITS}, such as 7, not {value!r:.40}.")
    inside = min(max(bits, 1), _MOST_BITS)
    if bits != round(inside):
        nearest = " or ".join(map(str, sorted({math.floor(inside), math.ceil(inside)})))
        raise ValueError(
            f"A float32 can keep 1 to {_MOST_BITS} whole mantissa bits, not {bits:g}. Give {nearest}."
        )
    return round(bits)


class DecomposeSection(HorizonSettings, DecompositionSettings, Section):
    horizon: Horizon | None = Field(None, description="A horizon file. Only its surfaces are then stored")
    base: Horizon | None = Field(None, description=HorizonSettings.model_fields["base"].description)
    input: Annotated[Literal["source", "compensated"] | None, ANY_CASE] = Field(
        None, description="In a job file: compensated takes the result of its compensate section"
    )
    keep_bits: Annotated[int, BeforeValidator(_bits)] | None = Field(
        None, description="Mantissa bits to store, 1 to 23. 7 are within 0.4 %, in a third of the bytes"
    )
    output_dt_ms: float | None = Field(
        None, description="Store samples this far apart: a multiple of the survey's interval"
    )

    @model_validator(mode="after")
    def _surfaces_have_no_interval(self) -> Self:
        if self.horizon is not None and self.output_dt_ms is not None:
            raise ValueError("A job with a horizon stores no time axis. Leave out output_dt_ms.")
        return self

    @model_serializer(mode="wrap")
    def _without_defaults_of_horizons(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """They are no part of a volume's job."""
        unset = HorizonSettings.model_fields.keys() - self.model_fields_set
        return {key: value for key, value in serialize(self).items() if key not in unset}

    def decomposition(self) -> DecompositionSettings:
        return DecompositionSettings.parse(self.model_dump(include=set(DecompositionSettings.model_fields)))

    def values(self) -> dict[str, Any]:
        """A store records its input as its source."""
        return {key: value for key, value in super().values().items() if key != "input"}


class CompensateSection(CompensationWithFiles, Section):
    pass


class Job(SourceSettings):
    """What a job file holds, checked. Its keys are the arguments; see docs/jobs.md."""

    source: Url = Field(description="A SEG-Y, ZGY or VDS file, or a Zarr store: a path or a URL")
    select: Selection | None = Field(None, description="A part of the survey: inline=200:400 time=800:1800")
    ingest: Section | None = None
    decompose: DecomposeSection | None = None
    compensate: CompensateSection | None = None
    workers: Workers | None = Field(
        None, description="A count, or min:max; 0 runs in this process, without Ray"
    )
    block: Annotated[tuple[PositiveInt, PositiveInt], BeforeValidator(pair)] | None = Field(
        None, description="Inlines and crosslines in a block; by default from the source's chunks"
    )
    memory_mb: PositiveInt = Field(1024, description="The memory of each worker, in MiB")
    block_timeout_s: PositiveFloat | None = Field(
        None, description="A block that takes longer goes to another worker; by default from the other blocks"
    )

    def __init__(self, /, **settings: Any) -> None:
        with readable_errors():
            super().__init__(**settings)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read YAML or JSON. Relative paths in it count from the current folder."""
        return cls(**read_job_file(path))

    @property
    def sections(self) -> dict[str, Section]:
        return {name: section for name in SECTIONS if (section := getattr(self, name)) is not None}

    @property
    def is_chained(self) -> bool:
        return bool(self.decompose and self.decompose.input == "compensated")

    def replace(self, **settings: Any) -> Self:
        """A checked copy with other top-level settings."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | settings)

    @model_validator(mode="after")
    def _stores_stand_apart(self) -> Self:
        if not self.sections:
            raise ValueError("The job has nothing to do. Add a decompose, compensate or ingest section.")
        if self.is_chained and not self.compensate:
            raise ValueError(
                "input: compensated needs a compensate section in the same job. Add one, or give a "
                "compensated store as the source."
            )
        taken = {"the source": self.source}
        for name, section in self.sections.items():
            for owner, url in taken.items():
                if urls.overlap(section.store, url):
                    raise ValueError(
                        f"The {name} store {urls.without_login(section.store)} is, contains or lies inside "
                        f"{owner}, {urls.without_login(url)}. Choose an output apart from it."
                    )
            taken[f"the {name} store"] = section.store
        return self


SECTION_MODELS: dict[str, type[Section]] = {
    "ingest": Section,
    "decompose": DecomposeSection,
    "compensate": CompensateSection,
}
SHARED_KEYS = [key for key in Job.model_fields if key not in ("source", *SECTIONS)]


def as_job(job: Job | Mapping[str, Any] | str | os.PathLike[str]) -> Job:
    if isinstance(job, Job):
        return job
    if isinstance(job, Mapping):
        return Job(**{str(key): value for key, value in job.items()})
    if not isinstance(job, str | os.PathLike):
        raise InputError(f"A job is a tfvol.Job, a mapping or a job file's path, not {type(job).__name__}.")
    return Job.from_file(job)


def job_of_one_section(name: str, source: Any, store: Any, settings: Mapping[str, Any]) -> Job:
    """`settings` mixes the section's keys with the job's own."""
    own = [key for key in SECTION_MODELS[name].model_fields if key not in Section.model_fields]
    for key in settings:
        if key not in own and key not in SHARED_KEYS:
            raise InputError(f"Unknown setting '{key}'. {suggest(key, [*own, *SHARED_KEYS])}")
    section = {"store": store} | {key: value for key, value in settings.items() if key in own}
    return Job(source=source, **{name: section}, **{k: v for k, v in settings.items() if k not in own})
