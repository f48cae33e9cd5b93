"""Turns a job with steps into plain jobs, to be run one after the other."""

from collections.abc import Collection
from typing import Any

from tfvol.errors import InputError
from tfvol.formats.settings import SourceSettings
from tfvol.jobs.sources import Input, each_source, named_inputs
from tfvol.operations.section import Section
from tfvol.storage import urls

_READING = SourceSettings.model_fields.keys() - {"storage_options"}


def split_into_steps(job: Any, running: Collection[str]) -> list[Any]:
    """The sections come first, and then the steps. A step without a source reads the store before it.

    The job's selection and its settings for reading are meant for surveys from outside. A store that the job
    has made holds their result already. Every step gets the keys in `running`.
    """
    later = {name: section for name, section in job.sections.items() if section.upstream}
    steps = [_as_step(job, name, section) for name, section in later.items()]
    steps += [step.given() for step in job.steps or ()]
    first = len(later) < len(job.sections)
    parts, source = [job.replace(steps=None, **dict.fromkeys(later))] if first else [], job.source
    for step in steps:
        made = [section.store for part in parts for section in part.sections.values()]
        (own_store,) = (value.store for value in step.values() if isinstance(value, Section))
        try:
            if any(urls.same(own_store, store) for store in made):
                raise InputError(
                    f"An earlier step writes {urls.without_login(own_store)} too. Give each its own store."
                )
            keys = _with_inherited({"source": source} | step, job, made)
            parts.append(type(job)(**job.given([*running, "storage_options"]) | keys))
        except InputError as error:
            raise InputError(f"Step {len(parts) + 1}: {error}") from None
        source = own_store
    return parts


def _as_step(job: Any, name: str, section: Any) -> dict[str, Any]:
    if section.upstream not in job.sections:
        raise InputError(
            f"input: {section.input} needs a {section.upstream} section in the same job. Add one, or give a "
            f"{section.input} store as the source."
        )
    return {"source": job.sections[section.upstream].store, name: section.model_copy(update={"input": None})}


def _with_inherited(step: dict[str, Any], job: Any, made: list[str]) -> dict[str, Any]:
    def is_made(value: Any) -> bool:
        path = value.source if isinstance(value, Input) else value
        return isinstance(path, str) and any(urls.same(path, store) for store in made)

    def with_reading(value: Any) -> Any:
        return value if is_made(value) else named_inputs([value], reading)["1"]

    if step["source"] is None:
        raise InputError("It has no source, and neither has the job. Give one.")
    reading = {key: value for key, value in job.given(_READING).items() if key not in step}
    are_made = list(map(is_made, named_inputs(step["source"], {}).values()))
    if all(are_made):
        return step
    if job.select:
        own = step.get("select")
        step = step | {"select": job.select.given() | (own.given() if own else {})}
    if any(are_made) and reading:
        return step | {"source": each_source(with_reading, step["source"])}
    return reading | step
