"""The commands that look: info, status, verify and methods."""

import argparse

import tfvol
from tfvol.cli import reports
from tfvol.cli.command import Answer, Commands
from tfvol.cli.flags import add_settings, add_source_settings, settings_of, sources_of
from tfvol.jobs.job import Job
from tfvol.transforms.methods import DEFAULT_METHOD, METHODS


def register(commands: Commands) -> None:
    parser = commands.add("info", "Describe a source or a store", _info)
    parser.add_argument("source", help=Job.model_fields["source"].description)
    add_source_settings(parser)

    parser = commands.add("status", "Show how far a job is, and whether its store is stale", _status)
    parser.add_argument("store")
    add_settings(parser, "access", Job, ["storage_options"])

    parser = commands.add("verify", "Check every block of a store against its checksums", _verify)
    parser.add_argument("store")
    parser.add_argument("--repair", action="store_true", help="Compute the damaged blocks again")
    parser.add_argument("--quiet", action="store_true", help="Show no progress")
    parser.add_argument(
        "--source", action="append", help="The source, if it has moved. Repeat this for several"
    )
    parser.add_argument("--function", help="To repair a store of apply, its function: own.py:name")
    add_settings(parser, "in place of the recorded job's", Job, ["workers", "memory_mb", "storage_options"])

    commands.add("methods", "List the transforms, their settings and what each is good for", _methods)


def _info(arguments: argparse.Namespace) -> Answer:
    described = tfvol.info(arguments.source, **settings_of(arguments))
    return Answer(described, reports.info(described))


def _status(arguments: argparse.Namespace) -> Answer:
    status = tfvol.status(arguments.store, **settings_of(arguments))
    return Answer(status, reports.status(status))


def _verify(arguments: argparse.Namespace) -> Answer:
    given = {"source": arguments.source and sources_of(arguments.source), "function": arguments.function}
    found = tfvol.verify(
        arguments.store,
        repair=arguments.repair,
        progress=not arguments.quiet,
        **given,
        **settings_of(arguments),
    )
    return Answer(found, reports.verification(found), exit_code=0 if found["ok"] else 1)


def _methods(_: argparse.Namespace) -> Answer:
    methods = {
        name: {"purpose": method.purpose, "settings": method.defaults} for name, method in METHODS.items()
    }
    return Answer({"default": DEFAULT_METHOD, "methods": methods}, reports.methods(methods, DEFAULT_METHOD))
