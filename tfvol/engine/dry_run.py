"""What a job would take."""

from typing import Any

from tfvol.engine.calibration import Cost, estimate
from tfvol.engine.driver import pending_blocks
from tfvol.engine.tasks import Task
from tfvol.jobs.plan import Plan
from tfvol.jobs.sizing import MIB, chunk_reads

_LARGE_BYTES = 10**9


def core_seconds(plan: Plan, tasks: list[Task], costs: list[Cost]) -> float:
    shares = [
        sum(place in task.outputs for task in tasks) / len(each.blocks)
        for place, each in enumerate(plan.outputs)
    ]
    return plan.inputs.region.traces * sum(
        share * cost.seconds for share, cost in zip(shares, costs, strict=True)
    )


def dry_run(plan: Plan) -> dict[str, Any]:
    """Core-hours are for the blocks still to do, at this machine's speed, as if no trace were missing."""
    tasks, total = pending_blocks(plan)
    first, costs, traces = plan.outputs[0], estimate(plan), plan.inputs.region.traces
    sections: dict[str, Any] = {}
    advice = []
    for output, cost in zip(plan.outputs, costs, strict=True):
        sections[output.name] = {
            "store": str(output.store.location),
            "output_bytes": traces * output.step.output_bytes_per_trace,
            "stored_bytes": round(traces * cost.stored_bytes),
        }
        if output.step.spec.savings and traces * cost.stored_bytes >= _LARGE_BYTES:
            advice.append(f"The output is large: {output.step.spec.savings}.")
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
        "core_hours": core_seconds(plan, tasks, costs) / 3600,
        "source_reads": round(chunk_reads(first.step, first.blocks.shape), 2),
        "notes": [*plan.inputs.notes, *advice],
        "warnings": plan.inputs.warnings,
        **sections,
    }
