"""Results in words."""

from typing import Any

from tfvol.operations import OPERATIONS
from tfvol.survey.vertical import TIME, VERTICALS

Data = dict[str, Any]

_MOST_LINES = 30


def run(summary: Data) -> str:
    lines = [
        *summary["notes"],
        f"{summary['traces']:,} traces in {summary['seconds']:.1f} s. Blocks: {summary['blocks_computed']} "
        f"computed, {summary['blocks_resumed']} resumed.",
    ]
    if summary["retries"] or summary["blocks_lost"]:
        lines.append(
            f"Retries: {summary['retries']} after errors, {summary['blocks_lost']} after lost workers."
        )
    for value, count in summary.get("nulls", {}).items():  # a cluster on an earlier release has none
        lines.append(f"{count:,} samples hold the null value {value}, and count as missing.")
    if summary["missing_traces"]:
        lines.append(f"{summary['missing_traces']:,} traces are missing, and are NaN in the output.")
    if summary["nonfinite_samples"]:
        lines.append(
            f"{summary['nonfinite_samples']:,} samples of other traces are missing or infinite. They counted "
            "as 0, and are NaN."
        )
    for name, found in _stores(summary):
        lines += [f"{name}: {found['store']}", *(f"  {line}" for line in _findings(found))]
    return "\n".join(lines)


def _stores(summary: Data) -> list[tuple[str, Data]]:
    return [
        (name, step[name]) for step in summary.get("steps", [summary]) for name in OPERATIONS if name in step
    ]


def _sources(source: Any) -> str:
    each = source.values() if isinstance(source, dict) else source if isinstance(source, list) else [source]
    return " and ".join(one["source"] if isinstance(one, dict) else one for one in each)


def _findings(summary: Data) -> list[str]:
    lines = [summary["finding"]] if "finding" in summary else []
    if "misfit" in summary:
        low, high = summary["band_hz"]
        lines.append(f"Wavelets of band_hz {low:g} to {high:g} leave a misfit of {summary['misfit']:.1%}.")
    if not summary.get("average_q"):
        return lines
    low, high = summary.get("q_range") or (0, 0)
    spread = f", and is as low as {low:g} in places" * (high > 1.1 * low)
    return [*lines, f"Q averages {summary['average_q']:g}{spread}."]


def estimate(plan: Data) -> str:
    rows, columns = plan["block"]
    hours, workers = plan["core_hours"], plan["workers"]["max"]
    here = f"{plan['workers_in_process']} in this process" if plan["workers_in_process"] else ""
    facts = {
        "Traces": f"{plan['traces']:,}",
        "Blocks": f"{plan['blocks_total']:,} of {rows} × {columns} traces, {plan['blocks_resumed']:,} done",
        "Output": f"{_size(plan['output_bytes'])}, about {_size(plan['stored_bytes'])} as stored",
        "Memory": f"at most {plan['memory_mb']} MiB for each worker",
        "Core-hours": f"{hours:.3g} ({hours * 3600:,.0f} s of one of these cores), without start-up",
        "Workers": ", and in other steps ".join(filter(None, [here, workers and f"up to {workers} on Ray"])),
        "Source chunks": f"each is read {plan['source_reads']:g} times in a pass",
    }
    for number, step in enumerate(plan.get("steps", ()), 1):
        making = " and ".join(name for name, _ in _stores(step))
        facts[f"Step {number}"] = (
            f"{making}: {step['core_hours']:.3g} core-hours, {_size(step['stored_bytes'])} as stored"
        )
    return "\n".join([*plan["notes"], _table(facts), "This was a dry run: nothing was written."])


def info(described: Data) -> str:
    facts = {"Source": described["source"], "Kind": described["kind"]}
    vertical = VERTICALS[described["depth"]["units"]] if "depth" in described else TIME
    for name, unit in (("inline", ""), ("crossline", ""), (vertical.axis, f" {vertical.unit}")):
        axis = described[name]
        step = f" in steps of {axis['step']:g}{unit}" if axis["step"] else ", uneven"
        ends = f"{axis['first']:.10g}" + (
            f" to {axis['last']:.10g}{unit}{step}" if axis["count"] > 1 else unit
        )
        facts[name.capitalize()] = f"{ends} ({axis['count']})"
    facts["Nyquist"] = f"{described['nyquist_hz']:.5g} {vertical.frequency_unit}"
    facts["Coordinates"] = (
        f"yes, unit: {described['coordinate_units']}" if described["coordinate_units"] else "none"
    )
    if "job" in described:
        *earlier, own = described["lineage"]
        state = "complete" if described["complete"] else "unfinished: repeat the command that began it"
        facts["State"] = state + ", and stale" * bool(described["stale"])
        facts["Made from"] = _sources(own["source"])
        facts |= {key: _brief(value) for key, value in own["settings"].items()}
        for number, step in enumerate([*earlier, own] if earlier else [], 1):
            facts[f"Step {number}"] = f"{step['operation']} of {_sources(step['source'])}"
    return "\n".join(
        [
            _table(facts),
            *described["notes"],
            *_findings(described.get("summary", {})),
            described.get("stale_reason", ""),
        ]
    ).rstrip()


def status(state: Data) -> str:
    count = f"{state['blocks_done']} of {state['blocks_total']} blocks done"
    if state["complete"]:
        return "\n".join(
            [f"{state['store']} is complete: {count}.", *_findings(state["summary"]), state["stale_reason"]]
        ).rstrip()
    advice = "A run is writing to it." if state["running"] else "Repeat the command that began it, to resume."
    return f"{state['store']} is unfinished: {count}. {advice}\n{state['stale_reason']}".rstrip()


def verification(found: Data) -> str:
    damage = found["damage"]
    lines = damage[:_MOST_LINES] + [f"... and {len(damage) - _MOST_LINES} more."] * (
        len(damage) > _MOST_LINES
    )
    if not damage:
        verdict = "All match their checksums."
    elif found["ok"]:
        verdict = "The damage is repaired."
    else:
        verdict = "The store is damaged. Mend it with --repair."
    unfinished = "" if found["complete"] else " The store is unfinished."
    return "\n".join([*lines, f"{found['blocks_checked']} blocks checked. {verdict}{unfinished}"])


def methods(listed: Data, default: str) -> str:
    lines = []
    for name, method in listed.items():
        settings = ", ".join(
            f"{key}={'auto' if v is None else f'{v:g}'}" for key, v in method["settings"].items()
        )
        lines += [
            f"{name:<10}{method['purpose']}{' (the default)' * (name == default)}",
            f"{'':<10}{settings or 'no settings'}",
        ]
    return "\n".join(lines)


def _table(facts: dict[str, str]) -> str:
    width = max(map(len, facts)) + 2
    return "\n".join(f"{name:<{width}}{text}" for name, text in facts.items())


def _brief(value: Any) -> str:
    text = (
        ", ".join(map(_brief, value))
        if isinstance(value, list)
        else f"{value:g}"
        if isinstance(value, float)
        else str(value)
    )
    return text if len(text) <= 90 else f"{text[:87]}..."


def _size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.4g} TB"
