"""The public functions that run jobs: `run`, and one for each operation in the registry."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from tfvol.cluster.allocation import allocate, needs_ray, pickled
from tfvol.cluster.launching import driver_for
from tfvol.engine import dry_run as planning
from tfvol.formats.settings import SourceSettings
from tfvol.jobs.job import Job, RunSettings, as_job, job_of_one_section, parts_of
from tfvol.jobs.plan import Plan, make_plan
from tfvol.operations import OPERATIONS, section_model
from tfvol.public import Path, parameter_entry, public, takes
from tfvol.stores.lease import Lease, lease_name
from tfvol.terminal import say

Summary = dict[str, Any]

_ADDED = (
    *("blocks_total", "blocks_computed", "blocks_resumed", "retries", "blocks_lost", "seconds"),
    *("bytes_read", "bytes_written", "output_bytes", "stored_bytes", "core_hours"),
)


@public
def run(
    job: Job | Mapping[str, Any] | Path,
    *,
    overwrite: bool = False,
    dry_run: bool = False,
    progress: bool = True,
) -> Summary:
    """Run a job, or resume it from what its stores hold.

    Every step is checked before the first one starts.

    Parameters
    ----------
    job : Job, mapping, str or path
        A job, its settings, or the path of a job file.
    overwrite : bool, default False
        Start afresh, replacing stores that tfvol wrote. Other data are never replaced.
    dry_run : bool, default False
        Only check the job, and estimate its blocks, output size, memory and core-hours.
    progress : bool, default True
        Show progress on stderr. It also goes to the logger "tfvol", at the level INFO.

    Returns
    -------
    dict
        The summary that `--json` prints: the counts of blocks, traces and bytes, and under each operation's
        name its store and what it found. A job of several steps has each one's own summary under `steps`.

    References
    ----------
    docs/jobs.md describes the job, and docs/commands.md the summary.

    Examples
    --------
    >>> import tfvol
    >>> steps = [{"ingest": {"store": "copy.zarr"}}, {"apply": {"function": abs, "store": "size.zarr"}}]
    >>> len(tfvol.run({"source": "survey.sgy", "steps": steps})["steps"])
    2
    """
    parts, plans = parts_of(job := as_job(job)), list[Plan]()
    for part in parts:
        plans.append(
            make_plan(part, overwrite=overwrite, earlier=[o for plan in plans for o in plan.outputs])
        )
        if needs_ray(part, plans[-1]):
            pickled(plans[-1])
    summaries = (
        list(map(_dry_run, parts, plans)) if dry_run else _run_steps(parts, plans, overwrite, progress)
    )
    return _joined(summaries) if job.is_chained else summaries[0]


def _run_steps(parts: list[Job], plans: list[Plan], overwrite: bool, progress: bool) -> list[Summary]:
    _clear_later_stores(plans)
    summaries = []
    for number, (part, plan) in enumerate(zip(parts, plans, strict=True)):
        if len(parts) > 1:
            making = ", ".join(f"{output.name} to {output.store.location}" for output in plan.outputs)
            say(f"Step {number + 1} of {len(parts)}: {making}", shown=progress)
        if number:
            with warnings.catch_warnings(action="ignore"):  # they were given when it was foreseen
                earlier = [output for each in plans[:number] for output in each.outputs]
                plan = make_plan(part, overwrite=False, earlier=earlier, again=plan)
        summaries.append(driver_for(part, plan, overwrite=overwrite and not number, progress=progress).run())
    return summaries


def _clear_later_stores(plans: list[Plan]) -> None:
    """So that a resume never meets an old store. None is emptied until all are known to be free to write."""
    later = [output.store for plan in plans[1:] for output in plan.outputs if not output.found]
    with ExitStack() as leases:
        for output in (
            output for plan in plans for output in plan.outputs if later and not output.is_complete
        ):
            leases.enter_context(Lease(output.store.location, lease_name()))
        for store in later:
            with store.location.explaining("write to"):
                store.discard()


def _dry_run(job: Job, plan: Plan) -> Summary:
    found = planning.dry_run(plan)
    blocks = max(found["blocks_total"] - found["blocks_resumed"], 1)
    threads, on_ray = allocate(job, plan, blocks, lambda _: 3600 * found["core_hours"])
    return found | {
        "workers": on_ray.as_json(),
        "workers_in_process": 0 if on_ray.max else min(threads, blocks),
    }


def _joined(summaries: list[Summary]) -> Summary:
    """What it says of the source is the first step's. An operation's name leads to its last step."""
    first, every = (
        summaries[0],
        {key: [each[key] for each in summaries] for key in summaries[0] if key not in OPERATIONS},
    )
    joined = first | {key: sum(every[key]) for key in _ADDED if key in first}
    joined |= {
        key: list(dict.fromkeys(text for each in every[key] for text in each))
        for key in ("notes", "warnings")
    }
    if "dry_run" in first:
        joined |= {key: max(every[key]) for key in ("memory_mb", "workers_in_process")}
        joined["workers"] = max(every["workers"], key=lambda each: each["max"])
    return (
        joined
        | {name: each[name] for each in summaries for name in OPERATIONS if name in each}
        | {"steps": summaries}
    )


def _function_for(name: str) -> Callable[..., Summary]:
    model = section_model(name)
    places = [
        inspect.Parameter(key, inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation="Any")
        for key in (*model.code, "source", "store")
    ]
    signature = inspect.signature(run)
    options = list(signature.parameters.values())[1:]
    own = signature.replace(
        parameters=[*places, *options, inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)]
    )

    def function(*arguments: Any, **keywords: Any) -> Summary:
        given = own.bind(*arguments, **keywords).arguments
        chosen, settings = (
            {each.name: given.pop(each.name) for each in options if each.name in given},
            given.pop("settings", {}),
        )
        return run(job_of_one_section(name, given | settings), **chosen)

    function.__name__ = function.__qualname__ = name
    vars(function)["__signature__"], function.__doc__ = own, _docstring(model)
    return public(takes(model, RunSettings, SourceSettings, without=model.only_in_job_files)(function))


def _docstring(model: Any) -> str:
    """The section's docstring, with what every operation takes and returns put in before its References."""
    text, of_run = (inspect.cleandoc(each.__doc__ or "") for each in (model, run))
    prose, heading, rest = text.partition("\n\nReferences\n")
    several = "\n    Several are given as a list, or as a mapping from names." * model.several_inputs
    entries = [
        *(parameter_entry(key, model.model_fields[key]) for key in model.code),
        "source : str, path, Dataset or DataArray",
        f"    A SEG-Y, ZGY or VDS file, a Zarr store, or an array in memory.{several}",
        parameter_entry("store", model.model_fields["store"]),
        of_run[of_run.find("overwrite :") : of_run.find("\n\nReferences")],
    ]
    return f"{prose}\n\nParameters\n----------\n" + "\n".join(entries) + heading + rest


globals().update({name: _function_for(name) for name in OPERATIONS})
