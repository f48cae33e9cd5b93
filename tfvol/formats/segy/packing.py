"""What a scan found, as bytes and back: JSON and plain arrays, so that reading them runs no code.

Every value keeps its exact type, because a job's fingerprint holds the text of some.
"""

import io
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from tfvol.formats.segy.coordinates import Coordinates
from tfvol.formats.segy.index import TraceIndex
from tfvol.formats.segy.layout import FileLayout
from tfvol.formats.segy.lines import LineBytes
from tfvol.formats.segy.timing import TimeAxis
from tfvol.survey.geometry import Geometry
from tfvol.survey.vertical import Vertical

_RECORDS = {
    kind.__name__: kind
    for kind in (dict, Coordinates, FileLayout, Geometry, LineBytes, TimeAxis, TraceIndex, Vertical)
}


def pack(values: dict[str, Any]) -> bytes:
    arrays: list[np.ndarray] = []

    def plain(value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if isinstance(value, np.ndarray | np.generic):
            arrays.append(np.asarray(value))
            return ["array", len(arrays)]
        if kind in (list, tuple):
            return [kind.__name__, [plain(item) for item in value]]
        if kind not in _RECORDS.values():
            raise TypeError(f"{kind.__name__} is not among the records that can be packed")
        return [kind.__name__, {name: plain(part) for name, part in parts_of(value).items()}]

    text, file = json.dumps(plain(values)).encode(), io.BytesIO()
    for array in (np.frombuffer(text, np.uint8), *arrays):
        np.save(file, array, allow_pickle=False)
    return file.getvalue()


def unpack(data: bytes) -> dict[str, Any]:
    file, arrays = io.BytesIO(data), []
    while file.tell() < len(data):
        arrays.append(np.load(file, allow_pickle=False))

    def built(value: Any) -> Any:
        if not isinstance(value, list):
            return value
        kind, content = value
        if kind == "array":
            return arrays[content] if arrays[content].ndim else arrays[content][()]
        if kind in ("list", "tuple"):
            return (list if kind == "list" else tuple)(map(built, content))
        return _RECORDS[kind](**{name: built(part) for name, part in content.items()})

    return built(json.loads(arrays[0].tobytes()))


def parts_of(record: Any) -> dict[str, Any]:
    if is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in fields(record)}
    return record if isinstance(record, dict) else record._asdict()
