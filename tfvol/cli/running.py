"""The commands that run a job here: one for each operation, and run."""

import argparse
from collections.abc import Callable
from functools import partial

import tfvol
from tfvol.cli import reports
from tfvol.cli.command import Answer, Commands
from tfvol.cli.flags import add_settings, add_source_settings, settings_of, sources_of
from tfvol.cluster.envelope import leave_result
from tfvol.errors import TfvolError
from tfvol.jobs.job import Job, RunSettings, job_of_one_section
from tfvol.operations import OPERATIONS, section_model


def register(commands: Commands) -> None:
    for name in OPERATIONS:
        model = section_model(name)
        purpose = (model.__doc__ or name).partition("\n")[0].rstrip(".")
        parser = commands.add(name, purpose, partial(_run_section, name))
        for key in model.code:
            parser.add_argument(key, help=model.model_fields[key].description)
        several = (
            " Several go to the function in their order, or by keyword as name=path." * model.several_inputs
        )
        parser.add_argument(
            "source", nargs="+" if several else 1, help=f"{Job.model_fields['source'].description}{several}"
        )
        parser.add_argument("store", help=model.model_fields["store"].description)
        add_settings(parser, name, model, model.keywords())
        _add_run_flags(parser)
    parser = commands.add("run", "Run a job file, or resume it", _run_file)
    parser.add_argument("job", help="YAML or JSON. Flags replace its top-level keys")
    _add_run_flags(parser)


def add_job_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite", action="store_true", help="Start afresh, replacing a store that tfvol wrote"
    )
    parser.add_argument("--quiet", action="store_true", help="Show no progress")
    add_settings(parser, "running", RunSettings, RunSettings.model_fields)
    add_source_settings(parser)


def job_from_file(arguments: argparse.Namespace) -> Job:
    return Job.from_file(arguments.job).replace(**settings_of(arguments))


def _add_run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dry-run", action="store_true", help="Only give blocks, output size, memory and core-hours"
    )
    add_job_flags(parser)


def _run_section(name: str, arguments: argparse.Namespace) -> Answer:
    model = section_model(name)
    places = {key: getattr(arguments, key) for key in (*model.code, "store")}
    places["source"] = sources_of(arguments.source) if model.several_inputs else arguments.source[0]
    return _run(partial(job_of_one_section, name, places | settings_of(arguments)), arguments)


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
