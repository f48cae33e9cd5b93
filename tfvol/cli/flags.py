"""Flags made from the settings models, so that a setting has one name everywhere."""

import argparse
import json
import os
import re
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from tfvol.errors import InputError
from tfvol.formats.settings import SourceSettings

_PAIRS = ("select", "storage_options")  # given as KEY=VALUE, as often as needed
_PREFIX = "setting:"
_LISTS = {
    **dict.fromkeys(["--frequencies", "--frequency", "--rgb"], r"[\d.:,]+"),
    **dict.fromkeys(["--block", "--halo"], r"\d+"),
    "--limits": r"[-\d.:,e]*\d",
    "--band-hz": r"[\d.]+",
    "--select": r"\w+=.*",
    "--storage-options": r"\w+=.*",
}


def add_settings(
    parser: argparse.ArgumentParser, title: str, model: type[BaseModel], names: Iterable[str]
) -> None:
    """Values stay text: the model converts and checks them."""
    group = parser.add_argument_group(title)
    for name in names:
        field = model.model_fields[name]
        default = ",".join(map(str, field.default)) if isinstance(field.default, tuple) else field.default
        shown = isinstance(default, str | int | float) and not isinstance(default, bool)
        text = f"{field.description or ''}{f' (default: {default})' if shown else ''}"
        kind: dict[str, Any] = {"metavar": name.rsplit("_", 1)[-1].upper()}
        if field.annotation is bool:
            kind = {"action": "store_true"}
        elif name == "balance":
            kind = {"nargs": "?", "const": True, "metavar": "time"}
        elif name in _PAIRS:
            kind = {"action": "append", "metavar": "KEY=VALUE"}
        flag = f"--{name.replace('_', '-')}"
        group.add_argument(
            flag, dest=_PREFIX + name, default=argparse.SUPPRESS, help=text.replace("%", "%%"), **kind
        )


def add_source_settings(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, "reading the source", SourceSettings, SourceSettings.model_fields)


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given as flags."""
    given = {
        key.removeprefix(_PREFIX): value for key, value in vars(arguments).items() if key.startswith(_PREFIX)
    }
    return {name: _mapping(name, value) if name in _PAIRS else value for name, value in given.items()}


def join_lists(words: list[str]) -> list[str]:
    """Lets `--block 64 64` mean `--block 64,64`, without a list swallowing the paths after it.

    A negative value is tied to its flag, because argparse takes one such as -1e30 for another flag.
    """
    joined: list[str] = []
    for word in words:
        flag = joined[-2] if len(joined) > 1 else ""
        if joined and joined[-1] == "--balance":  # its value is optional, and a path is none
            is_value = word.lower() in ("time", "true", "false")
            joined[-1:] = [f"--balance={word}"] if is_value else ["--balance=true", word]
        elif joined and re.fullmatch(r"--[a-z][\w-]*", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        elif flag not in _LISTS or not re.fullmatch(_LISTS[flag], word):
            joined.append(word)
        elif "=" in word:
            joined += [flag, word]
        else:
            joined[-1] += f",{word}"
    return joined


def sources_of(words: list[str]) -> Any:
    """One source, a list of them, or a mapping where each is written as name=path."""
    named = [
        re.fullmatch(r"([A-Za-z_]\w*)=(.+)", word) if not os.path.exists(word) else None for word in words
    ]
    if not any(named):
        return words if len(words) > 1 else words[0]
    if len(mapping := {each[1]: each[2] for each in named if each}) < len(words):
        raise InputError(
            "Give every input a name of its own, as in near=near.zarr far=far.zarr, or name none."
        )
    return mapping


def _mapping(name: str, items: list[str]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for item in items:
        if isinstance(whole := _value(item), dict):
            mapping |= whole
            continue
        for pair in re.split(r",(?=[a-z]+=)", item) if name == "select" else [item]:
            key, equals, value = pair.partition("=")
            if not equals:
                raise InputError(f"--{name.replace('_', '-')} takes KEY=VALUE, or a JSON object.")
            mapping[key] = value if key in ("key", "secret", "token") else _value(value)
    return mapping


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
