"""The demo: a synthetic survey, from SEG-Y to a picture."""

import argparse
import json
from pathlib import Path

import yaml

import tfvol
from tfvol.cli import reports
from tfvol.cli.command import Answer, Commands
from tfvol.cli.flags import add_settings, settings_of
from tfvol.errors import InputError, warn
from tfvol.jobs.job import Job
from tfvol.terminal import say

_MARK = ".tfvol-demo"  # says that the files of these names are the demo's own
_NAMES = {
    "survey": "survey.sgy",
    "horizon": "channels.txt",
    "job": "job.yaml",
    "ingested": "survey.zarr",
    "frequencies": "frequencies.zarr",
    "compensated": "compensated.zarr",
    "picture": "demo.png",
}
_JOB = """\
source: {ingested}
decompose:
  store: {frequencies}
  method: fsst
  frequencies: "15:45:5"
  outputs: [amplitude, peak_frequency]
compensate:
  store: {compensated}
workers: 2
"""
_RGB = (15, 35, 45)


def register(commands: Commands) -> None:
    parser = commands.add("demo", "Make a synthetic survey, run both outputs on it, and draw them", _demo)
    parser.add_argument("folder", nargs="?", default="tfvol-demo", help="For its files (default: tfvol-demo)")
    parser.add_argument("--quiet", action="store_true", help="Show no progress")
    add_settings(parser, "in place of the demo's 2", Job, ["workers"])


def _demo(arguments: argparse.Namespace) -> Answer:
    from tfvol.storage.locating import locate
    from tfvol.synthetic import Q
    from tfvol.views import pictures
    from tfvol.views.showcase import showcase

    if "://" in arguments.folder:
        raise InputError("The demo writes to a local folder. Give a path, not a URL.")
    folder, progress = Path(arguments.folder).expanduser().absolute(), not arguments.quiet
    paths = {key: str(folder / name) for key, name in _NAMES.items()}
    job_text = _JOB.format_map({key: json.dumps(path, ensure_ascii=False) for key, path in paths.items()})
    job = Job(**yaml.safe_load(job_text)).replace(**settings_of(arguments))

    with locate(folder).explaining("write to"):
        _claim(folder)
        say(f"Making a survey with channels and a Q of {Q:g}, in {folder}", shown=progress)
        _write_inputs(paths, job_text)
    tfvol.ingest(paths["survey"], paths["ingested"], workers=0, overwrite=True, progress=progress)
    say(
        "Making the frequency volume and the compensated volume. A first run also compiles the kernels.",
        shown=progress,
    )
    summary = tfvol.run(job, overwrite=True, progress=progress)
    picture = showcase(paths["ingested"], paths["compensated"], paths["frequencies"], paths["horizon"], _RGB)
    pictures.save(picture, locate(paths["picture"]))
    return Answer(summary | {"files": paths}, f"{reports.run(summary)}\nPicture: {paths['picture']}")


def _claim(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give the demo a folder.")
    taken = [name for name in _NAMES.values() if (folder / name).exists()]
    if taken and not (folder / _MARK).exists():
        raise InputError(f"{folder} holds {taken[0]}, which the demo would replace. Give it another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).write_text(
        "`tfvol demo` made this folder, and replaces its own files when it runs again.\n"
    )


def _write_inputs(paths: dict[str, str], job_text: str) -> None:
    from tfvol.synthetic import channel_survey

    survey = channel_survey()
    tfvol.export(survey, paths["survey"], overwrite=True, progress=False)
    picks = survey[["top", "thickness"]].to_dataframe()[["top", "thickness"]]
    horizon_text = picks.to_csv(
        sep=" ", header=["time_ms", "thickness_ms"], float_format="%.2f", lineterminator="\n"
    )
    for path, text in ((Path(paths["horizon"]), horizon_text), (Path(paths["job"]), job_text)):
        if not path.exists() or not path.stat().st_size:
            path.write_bytes(text.encode())
        elif path.read_bytes() != text.encode():
            warn(f"{path} has been changed, and is kept. Remove it to get the demo's own.")
