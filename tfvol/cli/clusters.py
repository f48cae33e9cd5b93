"""The commands for a cluster: submit and attach."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

import tfvol
from tfvol.cli import reports
from tfvol.cli.command import Answer, Commands
from tfvol.cli.running import add_job_flags, job_from_file
from tfvol.errors import RunError

if TYPE_CHECKING:
    from tfvol.cluster.handle import RemoteJob


def register(commands: Commands) -> None:
    submit = commands.add("submit", "Run a job file on a Ray cluster", _submit)
    submit.add_argument("job", help="YAML or JSON. Flags replace its top-level keys")
    add_job_flags(submit)
    attach = commands.add("attach", "Follow or cancel a job on a Ray cluster", _attach)
    attach.add_argument("id", help="The id that submit printed")
    attach.add_argument("--logs", action="store_true", help="Print the job's log")
    attach.add_argument("--cancel", action="store_true", help="Stop the job. Submitting it again resumes it")
    attach.add_argument("--quiet", action="store_true", help="Show no progress")
    for parser in (submit, attach):
        parser.add_argument("--address", help="The dashboard's URL. The token is read from RAY_AUTH_TOKEN")
        parser.add_argument(
            "--no-wait", action="store_true", help="Print the job's state, and leave it running"
        )


def _submit(arguments: argparse.Namespace) -> Answer:
    remote = tfvol.submit(job_from_file(arguments), address=arguments.address, overwrite=arguments.overwrite)
    return _follow(remote, arguments)


def _attach(arguments: argparse.Namespace) -> Answer:
    remote = tfvol.attach(arguments.id, address=arguments.address)
    if arguments.cancel:
        remote.cancel()
        arguments.no_wait = True
    if arguments.logs:
        log = remote.logs()
        return Answer({"id": remote.id, "logs": log}, log.rstrip())
    return _follow(remote, arguments)


def _follow(remote: "RemoteJob", arguments: argparse.Namespace) -> Answer:
    if arguments.no_wait:
        status = remote.status()
        return Answer(status, _in_words(status))
    print(f"Following {remote.id}. It goes on if you stop this command.", file=sys.stderr)
    try:
        summary = remote.wait(progress=not arguments.quiet)
    except KeyboardInterrupt:
        command = f"tfvol attach {remote.id} --address {remote.address}"
        raise RunError(f"Stopped following. The job goes on: `{command}` finds it again.") from None
    return Answer({"id": remote.id} | summary, reports.run(summary))


def _in_words(status: dict[str, Any]) -> str:
    count = f" {status['stage']}: {status['blocks_done']}/{status['blocks_total']} blocks."
    lines = [f"{status['id']}: {status['state']}.{count if status['stage'] else ''}"]
    return "\n".join(lines + [status[key] for key in ("waiting_for", "error") if status[key]])
