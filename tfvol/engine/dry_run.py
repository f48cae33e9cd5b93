"""What a job would take."""

from typing import Any

from tfvol.engine.calibration import estimate
from tfvol.engine.driver import pending_blocks
from tfvol.jobs.job import Workers
from tfvol.jobs.plan import Plan
from tfvol.jobs.sizing import MIB, chunk_reads, output_bytes_per_trace

_LARGE_BYTES = 10**9
_SAVINGS = {
    "keep_bits": "keep_bits (--keep-bits) of 7 stores under a third, with every value within 0.4 %",
    "output_dt_ms": "output_dt_ms (--output-dt-ms) of {:g} stores a third of the samples",
}


def dry_run(plan: Plan, workers: Workers) -> dict[str, Any]:
    """Core-hours are for the blocks still to do, at this machine's speed, as if no trace were missing."""
    tasks, total = pending_blocks(plan)
    first, costs = plan.outputs[0], estimate(plan)
    traces = first.operation.region.traces
    seconds, sections = 0.0, {}
    for place, (output, (each, stored)) in enumerate(zip(plan.outputs, costs, strict=True)):
        seconds += each * traces * sum(place in task.outputs for task in tasks) / len(output.blocks)
        sections[output.store.manifest.operation] = {
            "store": str(output.store.location),
            "output_bytes": traces * output_bytes_per_trace(output.operation),
            "stored_bytes": round(traces * stored),
        }
    return {
        "dry_run": True,
        "blocks_total": total,
        "blocks_computed": 0,
        "blocks_resumed": total - len(tasks),
        "block": list(first.blocks.shape),
        "traces": traces,
        "output_bytes": sum(section["output_bytes"] for section in sections.values()),
        "stored_bytes": sum(section["stored_bytes"] for section in sections.values()),
        "memory_mb": -(-plan.peak_bytes // MIB),
        "core_hours": seconds / 3600,
        "workers": workers.as_json(),
        "source_reads": round(chunk_reads(plan.source, first.operation, first.blocks.shape), 2),
        "notes": [*plan.source.notes, *_savings(plan, sections)],
        "warnings": plan.source.warnings,
        **sections,
    }


def _savings(plan: Plan, sections: dict[str, Any]) -> list[str]:
    """The settings that would shrink a large frequency volume, of those that are not in use."""
    operation = next(
        (each.operation for each in plan.outputs if each.store.manifest.operation == "decompose"), None
    )
    if operation is None or not operation.volumes or sections["decompose"]["stored_bytes"] < _LARGE_BYTES:
        return []
    would_alias = {"phase", "voice"} & set(operation.section.outputs)
    unused = [
        text
        for name, text in _SAVINGS.items()
        if getattr(operation.section, name) is None and not (would_alias and name == "output_dt_ms")
    ]
    return (
        [f"The output is large: {'; '.join(unused).format(3 * operation.geometry.dt_ms)}."] if unused else []
    )
