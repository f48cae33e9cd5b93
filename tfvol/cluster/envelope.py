"""How a job travels to a cluster, and how its result comes back: as data, never as shell text."""

import base64
import json
import os
import re
import sys
import zlib
from pathlib import Path
from typing import Any

from tfvol.errors import InputError, RunError, TfvolError
from tfvol.jobs.job import Job, parts_of
from tfvol.operations.apply.functions import file_of, name_of, read_code
from tfvol.version import __version__

JOB_FORMAT = 1
VARIABLE = "TFVOL_JOB"
ENTRYPOINT = "python -m tfvol.engine.submitted"
_RESULT = "tfvol-result: "
_MOST_CHARACTERS = 100_000  # Linux starts no process that has a variable of 128 KiB


def code_files(job: Job) -> dict[str, str]:
    """The files of the user's functions, in base64, by their paths."""
    functions = [
        getattr(each, key) for part in parts_of(job) for each in part.sections.values() for key in each.code
    ]
    for function in filter(callable, functions):
        raise InputError(
            f"The function {name_of(function)} cannot be sent with a submitted job. Put it in a .py file, "
            "and name it as own.py:function. Or connect with ray.init, and call tfvol.apply."
        )
    return {path: base64.b64encode(read_code(path)).decode() for path in map(file_of, functions) if path}


def seal(job: Job, *, overwrite: bool) -> str:
    """In base64, because Ray expands ${...} in the environment variables of a job."""
    envelope = {"format": JOB_FORMAT, "version": __version__, "job": job.as_json(), "overwrite": overwrite}
    envelope |= {"files": files} if (files := code_files(job)) else {}
    text = base64.b64encode(zlib.compress(json.dumps(envelope).encode())).decode()
    if len(text) > _MOST_CHARACTERS:
        raise InputError(
            f"The job is too large to submit: {len(text) // 1000} kB, where {_MOST_CHARACTERS // 1000} kB "
            "can travel. Shorten its Q table, its wavelet or its function's file."
        )
    return text


def unseal(text: str, folder: str) -> tuple[Job, bool]:
    """The job, and whether to overwrite. The files that came with it are put in `folder`."""
    envelope = json.loads(zlib.decompress(base64.b64decode(text)))
    mismatch = (
        f"The client (tfvol {envelope.get('version')}, job format {envelope.get('format')}) and the cluster "
        f"(tfvol {__version__}, job format {JOB_FORMAT}) disagree on the job format. Install the same "
        "version on both."
    )
    if envelope.get("format") != JOB_FORMAT:
        raise InputError(mismatch)
    job = json.dumps(envelope["job"])
    for number, (path, code) in enumerate(envelope.get("files", {}).items()):
        (here := Path(folder, str(number), re.split(r"[/\\]", path)[-1])).parent.mkdir()
        here.write_bytes(base64.b64decode(code))
        job = job.replace(json.dumps(f"{path}:")[:-1], json.dumps(f"{here}:")[:-1])
    try:
        return Job(**json.loads(job)), envelope["overwrite"]
    except InputError as error:
        if envelope["version"] == __version__:
            raise
        raise InputError(f"{mismatch} The cluster says: {error}") from None


def result_line(result: dict[str, Any] | TfvolError) -> str:
    if isinstance(result, TfvolError):
        result = {"error": str(result), "mistake": isinstance(result, InputError)}
    return _RESULT + json.dumps(result)


def leave_result(result: dict[str, Any] | TfvolError) -> None:
    """For `attach`, if this process is a Ray job that `submit` did not start, such as the chart's."""
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ:
        print(result_line(result), file=sys.stderr, flush=True)


def find_result(log: str) -> dict[str, Any] | TfvolError | None:
    *whole, _ = log.split("\n")  # the last line may be half written
    lines = [line for line in whole if line.startswith(_RESULT)]
    if not lines:
        return None
    result = json.loads(lines[-1].removeprefix(_RESULT))
    return (InputError if result["mistake"] else RunError)(result["error"]) if "error" in result else result
