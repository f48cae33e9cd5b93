"""Reads a job file, YAML or JSON."""

import json
import os
import re
from collections.abc import Iterable
from itertools import chain
from typing import Any

import yaml

from tfvol.errors import InputError
from tfvol.formats.text.decoding import MIB, InputFile
from tfvol.operations import OPERATIONS

_MOST_BYTES, _MOST_YAML_BYTES = 64 * MIB, MIB  # JSON may hold a horizon; YAML is slow to read
_DEEPEST, _MOST_VALUES = 20, 100_000
_INT, _FLOAT, _DATE, _TEXT, _MAP = (
    f"tag:yaml.org,2002:{kind}" for kind in ("int", "float", "timestamp", "str", "map")
)


class _Loader(yaml.SafeLoader):
    """Numbers as YAML 1.2 reads them. To YAML 1.1, 10:60:5 is a time of day and 0100 is octal."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [resolver for resolver in resolvers if resolver[0] not in (_INT, _FLOAT, _DATE)]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth, self._composed, self._sizes = 0, 0, dict[int, tuple[int, int]]()

    def compose_node(self, parent: Any, index: Any) -> Any:
        """An alias counts as all that it stands for. One inside its own anchor has no size yet."""
        mark, is_alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self._depth, self._composed = self._depth + 1, self._composed + 1
        if self._depth > _DEEPEST or self._composed > _MOST_VALUES:
            raise _beyond_limits(mark)
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if is_alias and id(node) not in self._sizes:
            raise yaml.MarkedYAMLError(problem="an alias refers to itself", problem_mark=mark)
        if not is_alias:
            inner = chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value
            sizes = [] if isinstance(node, yaml.ScalarNode) else [self._sizes[id(child)] for child in inner]
            self._sizes[id(node)] = 1 + sum(s[0] for s in sizes), 1 + max((s[1] for s in sizes), default=0)
        values, depth = self._sizes[id(node)]
        if values > _MOST_VALUES or depth > _DEEPEST:
            raise _beyond_limits(mark)
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for place, (key, value) in enumerate(node.value if isinstance(node, yaml.MappingNode) else ()):
            if (name := str(key.value).lower()) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
            seen.add(name)
            if name == "null":  # a horizon's setting, which YAML would take for no key at all
                node.value[place] = yaml.ScalarNode(_TEXT, name), value
            written = value.start_mark.buffer[value.start_mark.pointer : value.end_mark.pointer]
            if name == "frequencies" and re.fullmatch(r"\[(?=.*\d,\d)[\d\s.,;]*]", written, re.DOTALL):
                node.value[place] = key, yaml.ScalarNode(_TEXT, written[1:-1])  # it may hold decimal commas
            if name in OPERATIONS and not written:
                node.value[place] = key, yaml.MappingNode(_MAP, [])  # so that its store is asked for
        return super().construct_mapping(node, deep)


def _beyond_limits(mark: Any) -> yaml.MarkedYAMLError:
    problem = f"it is beyond the limit of {_DEEPEST} levels of nesting and {_MOST_VALUES:,} values"
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


_Loader.add_implicit_resolver(_INT, re.compile(r"[-+]?\d+$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _FLOAT, re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?$"), list("-+.0123456789")
)
_Loader.add_constructor(_INT, lambda _, node: int(node.value))


def read_job_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = "".join(InputFile(path, "job file", _MOST_BYTES).blocks()).replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"(?m)^[ \t]*//.*", "", text)  # a remark, as editors of JSON write it
    try:
        values = _read_json(text)
    except (ValueError, RecursionError):
        if len(text) > _MOST_YAML_BYTES:
            raise InputError(
                f"The job file {path} is not valid JSON within its limits, and is larger than the limit "
                f"for YAML, {_MOST_YAML_BYTES // MIB} MiB. Check that it is the right file."
            ) from None
        level = min(map(len, re.findall(r"(?m)^ +(?=\w)", text)), default=4)
        values = _read_yaml(text.expandtabs(min(level, 8)), path)
    if not isinstance(values, dict):
        raise InputError(f"The job file {path} holds no settings. It needs a source and a section, as keys.")
    return _lower_keys(values)


def _read_json(text: str) -> Any:
    if text.count(",") + text.count("[") > 10 * _MOST_VALUES:
        raise ValueError("The YAML reader names the limit.")
    level = [values := json.loads(text, object_pairs_hook=_without_repeats)]
    for _ in range(_DEEPEST):
        inner = (v.values() if isinstance(v, dict) else v for v in level if isinstance(v, dict | list))
        level = list(chain.from_iterable(inner))
    if level:
        raise ValueError("The YAML reader names the limit and the line.")
    return values


def _read_yaml(text: str, path: object) -> Any:
    try:
        documents = [document for document in yaml.load_all(text, _Loader) if document is not None]
    except (yaml.YAMLError, ValueError, AttributeError, LookupError, OverflowError) as error:
        # Not the error's own text, which quotes the line: it may hold a secret.
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        place = f", at or just before line {mark.line + 1}" if mark else ""
        raise InputError(
            f"The job file {path} is not valid YAML or JSON{place}: "
            f"{problem or 'it has a control character or a wrong tag'}. Mend it. A title or a remark "
            "must begin with #."
        ) from None
    if len(documents) > 1:
        raise InputError(f"The job file {path} holds {len(documents)} documents. Give each job its own file.")
    return documents[0] if documents else None


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    pairs = list(pairs)
    if len({key.lower() for key, _ in pairs}) < len(pairs):
        raise ValueError("The YAML reader names the key and its line.")
    return dict(pairs)


def _lower_keys(values: Any, parent: str = "") -> Any:
    """Storage options and the names of inputs keep their case."""
    if parent in ("steps", "source") and isinstance(values, list):
        return [_lower_keys(value) for value in values]
    if parent == "storage_options" or not isinstance(values, dict):
        return values
    if parent == "source":
        return {key: _lower_keys(value) for key, value in values.items()}
    return {(name := str(key).strip().lower()): _lower_keys(value, name) for key, value in values.items()}
