"""What every command is made of."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NamedTuple


class Answer(NamedTuple):
    data: dict[str, Any]  # what --json prints
    text: str  # what a person reads
    exit_code: int = 0


Handler = Callable[[argparse.Namespace], Answer]


class Commands:
    """Handlers import what they need themselves, so that --help is quick."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._parsers = parser.add_subparsers(title="commands", metavar="COMMAND")

    def add(self, name: str, purpose: str, handler: Handler) -> argparse.ArgumentParser:
        # No abbreviations: one that works today would break when a flag is added.
        parser = self._parsers.add_parser(name, help=purpose, description=f"{purpose}.", allow_abbrev=False)
        parser.add_argument("--json", action="store_true", help="Print one JSON object to stdout")
        parser.set_defaults(
            handler=handler, flags=lambda: re.findall(r"--[a-z][\w-]*", parser.format_usage())
        )
        return parser
