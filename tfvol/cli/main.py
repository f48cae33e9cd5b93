"""The `tfvol` command."""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from tfvol.cli import clusters, demo, inspecting, running, viewing
from tfvol.cli.command import Commands
from tfvol.cli.flags import join_lists
from tfvol.errors import InputError, TfvolError, suggest
from tfvol.interrupts import stopping_cleanly
from tfvol.version import __version__


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tfvol",
        description="Frequency volumes and attenuation-compensated volumes from 3D seismic surveys. "
        "Times are in ms and frequencies in Hz.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tfvol {__version__}")
    commands = Commands(parser)
    for group in (demo, running, viewing, clusters, inspecting):
        group.register(commands)
    return parser


def main(words: Sequence[str] | None = None) -> int:
    parser = build_parser()
    arguments, unknown = parser.parse_known_args(join_lists(list(sys.argv[1:] if words is None else words)))
    if "handler" not in arguments:
        parser.print_help(sys.stderr)
        return 2
    try:
        if unknown:
            word = unknown[0].split("=")[0]
            raise InputError(f"Unknown argument '{word}'. {suggest(word, arguments.flags())}")
        # Ray prints its news of lost workers to stdout, which must hold the answer alone.
        with warnings.catch_warnings(), stopping_cleanly(), redirect_stdout(sys.stderr):
            warnings.showwarning = _show_warning
            answer = arguments.handler(arguments)
    except TfvolError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    print(json.dumps(answer.data) if arguments.json else answer.text)
    return answer.exit_code


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
