"""The public functions that run jobs."""

import warnings
from collections.abc import Mapping
from typing import Any

from tfvol.cluster.launching import driver_for
from tfvol.cluster.payoff import ray_pays
from tfvol.cluster.scaling import crew_for
from tfvol.engine import dry_run as planning
from tfvol.jobs import chain
from tfvol.jobs.job import Job, Workers, as_job, job_of_one_section
from tfvol.jobs.plan import Plan, make_plan
from tfvol.public import Names, Numbers, Path, given, public
from tfvol.stores.lease import Lease, lease_name


@public
def run(
    job: Job | Mapping[str, Any] | Path,
    *,
    overwrite: bool = False,
    dry_run: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Run a job, or resume it from what its stores hold. Returns the summary that `--json` prints.

    Parameters
    ----------
    job
        A Job, its settings as a mapping, or the path of a job file.
    overwrite
        Start afresh, replacing stores that tfvol wrote. Other data are never replaced.
    dry_run
        Only check the job, and estimate its blocks, output size, memory and core-hours.
    progress
        Show progress on stderr.
    """
    job = as_job(job)
    if job.is_chained:
        return _run_chained(job, overwrite, dry_run, progress)
    plan = make_plan(job, overwrite=overwrite)
    if dry_run:
        return _dry_run(job, plan)
    return driver_for(job, plan, overwrite=overwrite, progress=progress).run()


@public
def ingest(
    source: Path, store: Path, *, overwrite: bool = False, dry_run: bool = False, progress: bool = True,
    select: Mapping[str, Any] | None = None, workers: Any = None, block: Numbers | None = None,
    memory_mb: int | None = None, block_timeout_s: float | None = None,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:  # fmt: skip
    """Copy a survey into a Zarr store. Keywords are a job's top-level keys, and the options of `run`."""
    return _run_section("ingest", source, store, given(locals(), "source", "store"))


@public
def decompose(
    source: Path, store: Path, *, overwrite: bool = False, dry_run: bool = False, progress: bool = True,
    method: str | None = None, frequencies: Numbers | None = None, sigma_ms: float | None = None,
    omega0: float | None = None, alpha: float | None = None, beta: float | None = None,
    carrier: float | None = None, k: float | None = None, k1: float | None = None, k2: float | None = None,
    p: float | None = None, smooth_ms: float | None = None, long_sigma_ms: float | None = None,
    short_sigma_ms: float | None = None, band_hz: Numbers | None = None, components: int | None = None,
    order: int | None = None, reach_hz: float | None = None, gamma: float | None = None,
    bandwidth_hz: float | None = None, outputs: Names | None = None, balance: bool | str | None = None,
    horizon: Any = None, horizon_name: str | None = None, columns: Names | None = None,
    null: float | None = None, fill_gaps: int | None = None, shift_ms: float | None = None,
    shifts_ms: Numbers | None = None, window_ms: float | None = None, statistic: str | None = None,
    base: Any = None, base_name: str | None = None, slices: int | None = None,
    keep_bits: int | None = None, output_dt_ms: float | None = None,
    select: Mapping[str, Any] | None = None, workers: Any = None, block: Numbers | None = None,
    memory_mb: int | None = None, block_timeout_s: float | None = None,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:  # fmt: skip
    """Make a frequency volume: `decompose(source, store, method="fsst", frequencies=[15, 25, 35])`.

    Keywords are the keys of a job's decompose section, its top-level keys, and the options of `run`.
    """
    return _run_section("decompose", source, store, given(locals(), "source", "store"))


@public
def compensate(
    source: Path, store: Path, *, overwrite: bool = False, dry_run: bool = False, progress: bool = True,
    method: str | None = None, model: str | None = None, q: Any = None, pool: int | str | None = None,
    phase: str | None = None, level: str | None = None, wavelet: Any = None, wavelet_phase: str | None = None,
    datum: Any = None, max_gain_db: float | None = None, select: Mapping[str, Any] | None = None,
    workers: Any = None, block: Numbers | None = None, memory_mb: int | None = None,
    block_timeout_s: float | None = None,
    dt_ms: float | None = None, start_ms: float | None = None, sample_null: float | str | None = None,
    domain: str | None = None, depth_unit: str | None = None, variable: str | None = None,
    axes: Names | None = None, inline_byte: int | None = None, crossline_byte: int | None = None,
    line_format: str | None = None, x_byte: int | None = None, y_byte: int | None = None,
    coordinate_format: str | None = None, coordinate_units: str | None = None,
    coordinate_scalar: float | None = None, byte_order: str | None = None, sample_format: str | None = None,
    weight_byte: int | None = None, storage_options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:  # fmt: skip
    """Make an attenuation-compensated volume. The defaults move no event and keep the level.

    Keywords are the keys of a job's compensate section, its top-level keys, and the options of `run`.
    """
    return _run_section("compensate", source, store, given(locals(), "source", "store"))


def _dry_run(job: Job, plan: Plan) -> dict[str, Any]:
    """`workers` are those on Ray. What threads will lose to the GIL shows only in the run."""
    crew = crew_for(job, plan)
    found = planning.dry_run(plan, crew.on_ray)
    here = min(crew.here, max(found["blocks_total"] - found["blocks_resumed"], 1))
    if here and not ray_pays(crew, 3600 * found["core_hours"] / here, busy=here, idle=0):
        found["workers"] = Workers(max=0).as_json()
    return found | {"workers_in_process": here}


def _run_chained(job: Job, overwrite: bool, dry_run: bool, progress: bool) -> dict[str, Any]:
    first, second = chain.split(job)
    plan = make_plan(first, overwrite=overwrite)
    foreseen = chain.second_plan(plan, second, overwrite=overwrite, foreseen=True)  # mistakes show now
    if dry_run:
        parts = _dry_run(first, plan), _dry_run(second, foreseen)
        advice = [note for note in parts[1]["notes"] if note not in foreseen.source.notes]
        workers = max((part["workers"] for part in parts), key=lambda each: each["max"])
        return chain.joined(*parts) | {"workers": workers, "notes": [*parts[0]["notes"], *advice]}
    if not foreseen.outputs[0].found:  # so that a resume never meets the old store, nor one it cannot write
        store = foreseen.outputs[0].store
        with Lease(store.location, lease_name()), store.location.explaining("write to"):
            store.discard()
    summary = driver_for(first, plan, overwrite=overwrite, progress=progress).run()
    with warnings.catch_warnings(action="ignore"):  # they were given when it was foreseen
        plan = chain.second_plan(plan, second, overwrite=False, foreseen=False)
    return chain.joined(summary, driver_for(second, plan, overwrite=False, progress=progress).run())


def _run_section(name: str, source: Path, store: Path, settings: dict[str, Any]) -> dict[str, Any]:
    options = {key: settings.pop(key) for key in ("overwrite", "dry_run", "progress") if key in settings}
    return run(job_of_one_section(name, source, store, settings), **options)
