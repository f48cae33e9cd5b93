"""Checks the index of a VDS file. OpenVDS takes the bricks of a page that it cannot read as empty."""

import struct

import numpy as np

from tfvol.errors import InputError
from tfvol.storage.location import Location

_FILE = struct.Struct("<16xqii")  # where the table of layers is, their count, and the length of a name
_LAYER = struct.Struct(
    "<qi4xi4xii"
)  # its directory; its bricks, and those on a page; two lengths of metadata
_DIRECTORY_HEAD, _ENTRY_HEAD = 16, 16  # bytes


def damaged(location: Location, cause: object) -> InputError:
    return InputError(f"{location} is a truncated or damaged VDS ({cause}). Copy or export it again.")


def check_index(location: Location, size: int) -> None:
    """Refuses a file that lacks a page of its index, or a brick that the index names."""

    def read(start: int, count: int) -> bytes:
        if min(start, count) < 0 or start + count > size:
            raise damaged(location, f"its index reaches past its end, at byte {size:,}")
        return location.get("", start, start + count) or b""

    table, layers, name_bytes = _FILE.unpack(read(0, _FILE.size))
    for layer in range(layers):
        header = read(table + layer * (_LAYER.size + name_bytes), _LAYER.size)
        directory, bricks, on_a_page, brick_metadata, layer_metadata = _LAYER.unpack(header)
        if on_a_page <= 0 or brick_metadata < 0:
            raise damaged(location, "its table of layers makes no sense")
        entry = np.dtype(
            {"names": ["at", "bytes"], "formats": ["<i8", "<i4"], "itemsize": _ENTRY_HEAD + brick_metadata}
        )
        listed = read(directory + _DIRECTORY_HEAD + layer_metadata, 8 * -(-bricks // on_a_page))
        for start in filter(None, np.frombuffer(listed, "<i8").tolist()):  # 0 where nothing was written
            if not (page := read(start, on_a_page * entry.itemsize)).strip(b"\0"):
                raise damaged(
                    location, "a page of its index is blank"
                )  # as a download that stopped leaves it
            entries = np.frombuffer(page, entry)
            read(int((entries["at"] + entries["bytes"]).max()), 0)
