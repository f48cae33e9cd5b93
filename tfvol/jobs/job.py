"""A job: a source, what to make of it, and with how many workers."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PositiveFloat,
    PositiveInt,
    create_model,
    model_validator,
)

from tfvol.errors import InputError, suggest
from tfvol.formats.settings import SourceSettings
from tfvol.jobs.sources import Input, Sources, is_dataset, named_inputs, places_read
from tfvol.jobs.steps import split_into_steps
from tfvol.jobs.yaml_reader import read_job_file
from tfvol.operations import OPERATIONS, section_model
from tfvol.operations.section import Section
from tfvol.settings import Settings, readable_errors
from tfvol.storage import urls
from tfvol.survey.selection import SelectionSettings, pair


class Workers(Settings):
    min: int = Field(default=0, ge=0)
    max: int = Field(ge=0)

    @model_validator(mode="before")
    @classmethod
    def _from_count(cls, value: Any) -> Any:
        is_count = not isinstance(value, Mapping | Workers)
        return dict(zip(("min", "max"), pair(value), strict=True)) if is_count else value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}). Swap them.")
        return self


class RunSettings(SelectionSettings):
    workers: Workers | None = None
    """A count of Ray workers, or min:max. With 0, the job runs on one thread of this process.
    By default it runs on threads or on Ray, whichever is estimated to be quicker."""
    block: Annotated[tuple[PositiveInt, PositiveInt], BeforeValidator(pair)] | None = None
    """The inlines and crosslines that are computed as one. By default they follow the source's chunks."""
    memory_mb: PositiveInt = 1024
    """The memory of each worker, in MiB. The default gives way to a smaller container."""
    block_timeout_s: PositiveFloat | None = None
    """The seconds after which a block goes to another worker. By default it follows the other blocks."""


SHARED_KEYS = [*SourceSettings.model_fields, *RunSettings.model_fields]
_sections: Any = {name: (section_model(name) | None, None) for name in OPERATIONS}
_Sections: Any = create_model("Sections", __base__=(RunSettings, SourceSettings), **_sections)


class JobStep(_Sections):
    """The keys that a job and each of its steps may have."""

    source: Sources = None
    """A SEG-Y, ZGY or VDS file, or a Zarr store: a path or a URL."""


def _steps(steps: Any) -> Any:
    if steps is not None and not (isinstance(steps, list | tuple) and steps):
        raise ValueError("Give a list, with a line such as `- compensate: {store: q.zarr}` for each step.")
    return steps and [_step(number, step) for number, step in enumerate(steps, 1)]


def _step(number: int, step: Any) -> JobStep:
    try:
        if isinstance(step, JobStep):
            return step
        name, settings = (
            next(iter(step.items())) if isinstance(step, Mapping) and len(step) == 1 else ("", None)
        )
        if not isinstance(settings, Mapping):
            raise InputError(
                "Give one operation, with its settings under it: `- compensate: {store: q.zarr}`."
            )
        if name not in OPERATIONS:
            raise InputError(f"Unknown operation '{name}'. {suggest(str(name), OPERATIONS)}")
        return JobStep.parse(_nested(name, settings))
    except InputError as error:
        raise ValueError(f"Step {number}: {error}") from None


def _flat(steps: list[JobStep] | None) -> Any:
    return steps and [
        {name: step.model_dump(mode="json", include=step.given().keys() - {name}) | section.as_json()}
        for step in steps
        for name, section in step.given(OPERATIONS).items()
    ]


def _nested(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` mix a section's keys with the job's own."""
    own = ["store", *section_model(name).code, *section_model(name).keywords()]
    for key in settings:
        if key not in (known := ["source", *own, *SHARED_KEYS]):
            raise InputError(f"Unknown setting '{key}'. {suggest(str(key), known)}")
    section = {key: value for key, value in settings.items() if key in own}
    return {key: value for key, value in settings.items() if key not in own} | {name: section}


class Job(JobStep):
    """A checked job: what to read, which stores to make from it, and how to run that.

    Parameters
    ----------
    **settings
        The keys of a job file, which docs/jobs.md describes: `source`, a section for each operation or a
        list of `steps`, and any of the settings for selecting, running and reading that `tfvol.ingest` takes.

    Raises
    ------
    TfvolError
        If a setting is unknown or wrong. No data are read until the job is run.

    Examples
    --------
    >>> import tfvol
    >>> job = tfvol.Job(source="survey.sgy", decompose={"store": "bands.zarr", "frequencies": "10:30:10"})
    >>> job.decompose.frequencies
    (10.0, 20.0, 30.0)
    """

    steps: Annotated[Any, BeforeValidator(_steps), PlainSerializer(_flat)] = None
    """Operations to run one after the other, each with its own source and store."""

    def __init__(self, /, **settings: Any) -> None:
        with readable_errors():
            super().__init__(**settings)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a job file.

        Parameters
        ----------
        path : str or path
            A file of YAML or JSON. Relative paths in it count from the current folder.

        Returns
        -------
        Job
            The job, checked.
        """
        return cls(**read_job_file(path))

    @property
    def sections(self) -> dict[str, Section]:
        """The sections that are given, by the names of their operations."""
        return {name: section for name in OPERATIONS if (section := getattr(self, name)) is not None}

    @property
    def is_chained(self) -> bool:
        """Whether the job has steps, or a section that reads another section's store."""
        return bool(self.steps) or any(section.upstream for section in self.sections.values())

    def replace(self, **settings: Any) -> Self:
        """Make a copy with other top-level settings.

        Parameters
        ----------
        **settings
            Top-level keys of a job file, such as ``workers=0``.

        Returns
        -------
        Job
            The copy, checked.
        """
        return type(self)(**self.given() | settings)

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.source is None and (self.sections or not self.steps):
            raise ValueError("source: This setting is required. Add it.")
        if not self.sections and not self.steps:
            raise ValueError(f"The job has nothing to do. Add steps, or a section: {', '.join(OPERATIONS)}.")
        for name, section in self.sections.items():
            if len(inputs_of(self)) > 1 and not section.several_inputs and not section.upstream:
                raise ValueError(f"{name} reads one survey, and the source names several. Give each a step.")
        _stores_stand_apart(parts_of(self))
        return self


def parts_of(job: Job) -> list[Job]:
    """The jobs to run in turn. Each reads its inputs in one pass, for all its sections."""
    return split_into_steps(job, RunSettings.model_fields.keys() - {"select"}) if job.is_chained else [job]


def inputs_of(job: JobStep) -> dict[str, Input]:
    return named_inputs(job.source, job.given(SourceSettings.model_fields))


def _stores_stand_apart(parts: list[Job]) -> None:
    """No store may be one that this part, or an earlier one, reads or writes."""
    taken: list[tuple[str, str, str]] = []
    for number, part in enumerate(parts, 1):
        of_step = f" of step {number}" * (len(parts) > 1)
        paths = [url for each in inputs_of(part).values() for url in places_read(each.source)]
        further = [each.source for section in part.sections.values() for each in section.further_sources]
        paths += [
            url for each in further if isinstance(each, str) or is_dataset(each) for url in places_read(each)
        ]
        remedy = "Choose an output apart from it" + ", or put the step that writes it first" * (
            number < len(parts)
        )
        taken += [(f"the source{of_step}", url, remedy) for url in paths]
        for name, section in part.sections.items():
            for owner, url, remedy in taken:
                if urls.overlap(section.store, url):
                    raise ValueError(
                        f"The {name} store {urls.without_login(section.store)}{of_step} is, contains or lies "
                        f"inside {owner}, {urls.without_login(url)}. {remedy}."
                    )
            taken.append((f"the {name} store{of_step}", section.store, "Give each a store of its own"))


def as_job(job: Job | Mapping[str, Any] | str | os.PathLike[str]) -> Job:
    if isinstance(job, Job):
        return job
    if isinstance(job, Mapping):
        return Job(**{str(key): value for key, value in job.items()})
    if not isinstance(job, str | os.PathLike):
        raise InputError(f"A job is a tfvol.Job, a mapping or a job file's path, not {type(job).__name__}.")
    return Job.from_file(job)


def job_of_one_section(name: str, settings: Mapping[str, Any]) -> Job:
    return Job(**_nested(name, settings))
