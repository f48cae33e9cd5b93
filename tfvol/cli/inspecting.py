"""The commands that look: info, status, verify and methods."""

import argparse

import tfvol
from tfvol.cli import reports
from tfvol.cli.command import Answer, Commands
from tfvol.cli.flags import add_settings, add_source_settings, settings_of
from tfvol.jobs.job import Job
from tfvol.transforms.methods import DEFAULT_METHOD, METHODS


def register(commands: Commands) -> None:
    parser = commands.add("info", "Describe a source or a store", _info)
    parser.add_argument("source", help=Job.model_fields["source"].description)
    add_source_settings(parser)

    parser = commands.add("status", "Show how far a job is, from its store alone", _status)
    parser.add_argument("store")
    add_settings(parser, "access", Job, ["storage_options"])

    parser = commands.add("verify", "Check every block of a store against its checksums", _verify)
    parser.add_argument("store")
    parser.add_argument("--repair", action="store_true", help="Compute the damaged blocks again")
    parser.add_argument("--quiet", action="store_true", help="Show no progress")
    add_settings(
        parser, "in place of the recorded job's", Job, ["source", "workers", "memory_mb", "storage_options"]
    )

    commands.add("methods", "List the transforms, their settings and what each is good for", _methods)


def _info(arguments: argparse.Namespace) -> Answer:
    described = tfvol.info(arguments.source, **settings_of(arguments))
    return Answer(described, reports.info(described))


def _status(arguments: argparse.Namespace) -> Answer:
    status = tfvol.status(arguments.store, **settings_of(arguments))
    return Answer(status, reports.status(status))


def _verify(arguments: argparse.Namespace) -> Answer:
    found = tfvol.verify(
        arguments.store, repair=arguments.repair, progress=not arguments.quiet, **settings_of(arguments)
    )
    return Answer(found, reports.verification(found), exit_code=0 if found["ok"] else 1)


def _methods(_: argparse.Namespace) -> Answer:
    methods = {
        name: {"purpose": method.purpose, "settings": method.defaults} for name, method in METHODS.items()
    }
    return Answer({"default": DEFAULT_METHOD, "methods": methods}, reports.methods(methods, DEFAULT_METHOD))
