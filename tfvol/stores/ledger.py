"""The record of finished work, kept in the output store: one small object for each block of each stage.

Each record has its own checksum. Beside `blocks`, the stages are `pool-K`, `fit`, `cells`, `sample-K`,
`look-K`, `picks` and `cell-traces`. The last four, and the pools of `balance: time`, go at completion.
"""

import base64
import json
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tfvol.errors import RunError
from tfvol.storage.location import Location
from tfvol.stores.manifest import LEDGER

Record = dict[str, Any]

BLOCKS = "blocks"  # the stage that writes samples
LABELS = "labels"  # its one record covers metadata, axes and the other small arrays
STAMP = "source"  # its one record is the source's stamp
_RECORDS = f"{LEDGER}/records"


class Ledger:
    """Records name their job, so that one from a stray worker of an earlier job counts as damaged."""

    def __init__(self, location: Location, fingerprint: str) -> None:
        self._location, self._fingerprint = location, fingerprint

    def stages(self) -> list[str]:
        return sorted(name for name in self._location.names(_RECORDS) if not name.startswith("."))

    def done(self, stage: str) -> set[int]:
        numbers = (name.removesuffix(".json") for name in self._location.names(f"{_RECORDS}/{stage}"))
        return {int(number) for number in numbers if number.isdigit()}

    def write(self, stage: str, block: int, record: Record) -> None:
        """Call only when everything that the record vouches for is durable."""
        body = json.dumps({"fingerprint": self._fingerprint} | record, default=_encode_array).encode()
        self._location.put(_key(stage, block), b'{"crc32": "%08x", "record": %b}' % (zlib.crc32(body), body))

    def read(self, stage: str, block: int) -> Record | None:
        """None if the record is missing or damaged."""
        data = self._location.get(_key(stage, block)) or b""
        head, _, body = data[:-1].partition(b' "record": ')
        if head != b'{"crc32": "%08x",' % zlib.crc32(body) or not data.endswith(b"}"):
            return None
        record = _DECODER.decode(body.decode())
        return record if record["fingerprint"] == self._fingerprint else None

    def read_all(self, stage: str, blocks: Iterable[int]) -> Iterator[Record]:
        for record in self._location.each(lambda block: self.read(stage, block), blocks):
            if record is None:
                raise RunError(f"A record in {self._location} is damaged. Run `tfvol verify --repair` on it.")
            yield record

    def forget(self, stage: str, block: int) -> None:
        self._location.delete(_key(stage, block))

    def clear(self, stage: str = "") -> None:
        """One stage's records, or all."""
        self._location.delete_tree(f"{_RECORDS}/{stage}".rstrip("/"))


def _key(stage: str, block: int) -> str:
    return f"{_RECORDS}/{stage}/{block}.json"


def _encode_array(value: np.ndarray) -> Any:
    if value.ndim == 0:
        return value.item()
    return {
        "dtype": value.dtype.str,
        "shape": value.shape,
        "base64": base64.b64encode(value.tobytes()).decode(),
    }


def _decode_array(value: dict[str, Any]) -> Any:
    if value.keys() != {"dtype", "shape", "base64"}:
        return value
    return np.frombuffer(base64.b64decode(value["base64"]), value["dtype"]).reshape(value["shape"])


_DECODER = json.JSONDecoder(object_hook=_decode_array)
