"""What a user's program can name, a line for each. Only the public names are used to find it.

    python -m tests.promises.interface

adds what is new to interface.txt, and writes the stub for editors. No line is ever taken out of the record.
"""

import argparse
import inspect
import json
import re
from pathlib import Path

import numpy as np

import tfvol
from tests.promises.stub import STUB, stub
from tfvol.cli.main import build_parser

RECORD = Path(__file__).with_name("interface.txt")
_CHART = Path(tfvol.__file__).parents[1] / "helm/tfvol/values.schema.json"
_UNKNOWN = {"?": 0}
# Enough arguments for a function to come to the check of its `**settings`.
_ARGUMENTS = {
    **dict.fromkeys(["compensate", "decompose", "export", "horizon_slice", "ingest"], ("a", "b")),
    **dict.fromkeys(["info", "open", "plot", "preview"], ("a",)),
    **dict.fromkeys(["deconvolve", "transform"], (np.ones(100),)),
}


def offered():
    commands = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)).choices
    job_schema = tfvol.Job.model_json_schema()
    chart_schema = json.loads(_CHART.read_text())
    return {
        *(line for name in tfvol.__all__ for line in _python(name)),
        *(line for name, parser in commands.items() for line in _command(name, parser)),
        *_methods_and_outputs(),
        *(f"job {line}" for line in _keys(job_schema, job_schema)),
        *(f"chart {line}" for line in _keys(chart_schema, chart_schema)),
    }


def _python(name):
    thing = getattr(tfvol, name)
    yield f"python {name}"
    if inspect.isfunction(thing):
        yield from _signature(name, thing)
    if name in _ARGUMENTS:
        yield from (f"python {name}({key}=)" for key in _choices(thing, *_ARGUMENTS[name], **_UNKNOWN))
    kind = inspect.signature(thing).return_annotation if name == "submit" else thing
    for member in vars(kind) if name in ("submit", "Job") else ():
        if not member.startswith(("_", "model_")):
            yield f"python {kind.__name__}.{member}"
            if callable(getattr(kind, member)):
                yield from _signature(f"{kind.__name__}.{member}", getattr(kind, member))


def _signature(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD or parameter.name == "self":
            continue
        yield f"python {name}({parameter.name}=)"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"python {name}({parameter.name}) at place {place}"
        if parameter.default is not parameter.empty:
            yield f"python {name}({parameter.name}) defaults to {parameter.default!r}"
        if parameter.name in getattr(
            function, "settings", ()
        ):  # None stands for the default, as it always did
            yield f"python {name}({parameter.name}) defaults to None"


def _choices(function, *arguments, **settings):
    """The refusal of an unknown word lists the known ones."""
    try:
        function(*arguments, **settings)
    except tfvol.TfvolError as error:
        return re.search(r"Choose from: (.*)\.", str(error))[1].split(", ")
    raise AssertionError(f"{function.__name__} took an unknown word")


def _command(name, parser):
    yield f"command {name}"
    for place, action in enumerate(action for action in parser._actions if not action.option_strings):
        yield f"command {name} {action.dest.upper()} at place {place}"
    for action in parser._actions:
        endings = {0: [""], "?": ["", " VALUE"]}.get(action.nargs, [" VALUE"])
        yield from (f"command {name} {flag}{end}" for flag in action.option_strings for end in endings)


def _methods_and_outputs():
    for key in ("method", "outputs"):
        section = {"store": "b", "frequencies": 20, key: "?"}
        yield from (
            f"job decompose.{key} may be {v}" for v in _choices(tfvol.Job, source="a", decompose=section)
        )


def _keys(schema, root, path=""):
    """The keys of a JSON schema, with their choices and defaults."""
    if "$ref" in schema:
        _, folder, name = schema["$ref"].split("/")
        yield from _keys(root[folder][name], root, path)
    for option in schema.get("anyOf", ()):
        yield from _keys(option, root, path)
    yield from (f"{path} may be {choice}" for choice in schema.get("enum", ()))
    if schema.get("default") is not None:
        yield f"{path} defaults to {schema['default']}"
    for key, inner in schema.get("properties", {}).items():
        yield (place := f"{path}.{key}".lstrip("."))
        yield from _keys(inner, root, place)


if __name__ == "__main__":
    STUB.write_text(stub())
    kept = RECORD.read_text().splitlines() if RECORD.exists() else []
    RECORD.write_text("".join(f"{line}\n" for line in sorted({*kept, *offered()})))
