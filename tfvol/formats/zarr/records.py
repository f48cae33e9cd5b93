"""Arrays of records, such as MDIO's trace headers, for every release of zarr.

MDIO 1.2 names their data type "struct". zarr 3.1, the last for Python 3.11, knows it as "structured".
"""

import base64
import json
from typing import Any

import numpy as np
from zarr import dtype
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore


def with_known_records(store: Store) -> Store:
    return store if hasattr(dtype, "Struct") else _OlderRecords(store)


class _OlderRecords(WrapperStore[Store]):
    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await self._store.get(key, prototype, byte_range)
        if data is None or not key.endswith("zarr.json") or b'"struct"' not in data.to_bytes():
            return data
        return prototype.buffer.from_bytes(
            json.dumps(json.loads(data.to_bytes(), object_hook=_older)).encode()
        )


def _older(node: dict[str, Any]) -> dict[str, Any]:
    """The hook sees every array of consolidated metadata too."""
    kind = node.get("data_type")
    if "fill_value" not in node or not isinstance(kind, dict) or kind.get("name") != "struct":
        return node
    fields = [[field["name"], field["data_type"]] for field in kind["configuration"]["fields"]]
    older = {"name": "structured", "configuration": {"fields": fields}}
    fill = np.zeros((), dtype.parse_dtype(older, zarr_format=3).to_native_dtype())  # type: ignore[arg-type]
    return node | {"data_type": older, "fill_value": base64.b64encode(fill.tobytes()).decode()}
