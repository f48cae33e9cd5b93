"""The commands that run a job here: ingest, decompose, compensate and run."""

import argparse
from collections.abc import Callable
from functools import partial

import tfvol
from tfvol.cli import reports
from tfvol.cli.command import Answer, Commands
from tfvol.cli.flags import add_settings, add_source_settings, settings_of
from tfvol.cluster.envelope import leave_result
from tfvol.errors import TfvolError
from tfvol.formats.settings import SourceSettings
from tfvol.jobs.job import SECTION_MODELS, SHARED_KEYS, Job, Section, job_of_one_section

_PURPOSES = {
    "ingest": "Copy a survey into a Zarr store",
    "decompose": "Make a frequency volume",
    "compensate": "Make an attenuation-compensated volume",
}


def register(commands: Commands) -> None:
    for name, purpose in _PURPOSES.items():
        parser = commands.add(name, purpose, partial(_run_section, name))
        parser.add_argument("source", help=Job.model_fields["source"].description)
        parser.add_argument("store", help=Section.model_fields["store"].description)
        model = SECTION_MODELS[name]
        add_settings(
            parser,
            name,
            model,
            [key for key in model.model_fields if key not in (*Section.model_fields, "input")],
        )
        _add_run_flags(parser)
    parser = commands.add("run", "Run a job file, or resume it", _run_file)
    parser.add_argument("job", help="YAML or JSON. Flags replace its top-level keys")
    _add_run_flags(parser)


def add_job_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite", action="store_true", help="Start afresh, replacing a store that tfvol wrote"
    )
    parser.add_argument("--quiet", action="store_true", help="Show no progress")
    add_settings(
        parser, "running", Job, [key for key in SHARED_KEYS if key not in SourceSettings.model_fields]
    )
    add_source_settings(parser)


def job_from_file(arguments: argparse.Namespace) -> Job:
    return Job.from_file(arguments.job).replace(**settings_of(arguments))


def _add_run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dry-run", action="store_true", help="Only give blocks, output size, memory and core-hours"
    )
    add_job_flags(parser)


def _run_section(name: str, arguments: argparse.Namespace) -> Answer:
    return _run(
        partial(job_of_one_section, name, arguments.source, arguments.store, settings_of(arguments)),
        arguments,
    )


def _run_file(arguments: argparse.Namespace) -> Answer:
    return _run(partial(job_from_file, arguments), arguments)


def _run(job: Callable[[], Job], arguments: argparse.Namespace) -> Answer:
    try:
        summary = tfvol.run(
            job(), overwrite=arguments.overwrite, dry_run=arguments.dry_run, progress=not arguments.quiet
        )
    except TfvolError as error:
        leave_result(error)
        raise
    leave_result(summary)
    return Answer(summary, reports.estimate(summary) if arguments.dry_run else reports.run(summary))
