"""Text files as people save them: any of the usual encodings and line ends. They are read in blocks."""

import codecs
import os
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from tfvol.errors import InputError
from tfvol.formats import kinds
from tfvol.storage import urls

MIB = 2**20
_BLOCK_BYTES, _LONGEST_LINE = 2 * MIB, 16 * MIB
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class InputFile:
    """A path or a URL, to be read once. `what` names it in errors, as in "job file"."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        what: str,
        most_bytes: int,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.name, self._most_bytes, self._size = (
            f"{what} {urls.without_login(os.fspath(path))}",
            most_bytes,
            0,
        )
        url = urls.absolute(path)
        self._rest = self._from_disk(url) if urls.is_local(url) else self._from_url(url, options)
        self._first = next(self._rest, b"")
        self.kind = kinds.kind_of(self._first[: kinds.HEAD_BYTES], self._size)

    def _from_disk(self, path: str) -> Iterator[bytes]:
        try:
            with open(path, "rb") as file:
                self._size = os.fstat(file.fileno()).st_size
                yield from iter(lambda: file.read(_BLOCK_BYTES), b"")
        except OSError as error:
            raise InputError(f"Cannot read the {self.name}: {error.strerror}. Check the path.") from None

    def _from_url(self, url: str, options: Mapping[str, Any] | None) -> Iterator[bytes]:
        from tfvol.storage.locating import locate  # zarr is slow to import

        location = locate(url, options)
        with location.explaining("read"):
            if (size := location.file_size()) is None:
                raise InputError(f"The {self.name} does not exist. Check the URL.")
            self._size = size
            yield from location.pieces(size, _BLOCK_BYTES)

    def pieces(self) -> Iterator[bytes]:
        total = 0
        for piece in chain([self._first], self._rest):
            if max(total := total + len(piece), self._size) > self._most_bytes:  # a pipe has no size
                raise InputError(
                    f"The {self.name} is larger than the limit, {self._most_bytes // MIB:,} MiB. Check that "
                    "it is the right file, or thin it."
                )
            yield piece

    def blocks(self) -> Iterator[str]:
        """Whole lines, each ending in "\\n"."""
        if self.kind not in (None, kinds.TEXT):
            raise InputError(f"The {self.name} is {self.kind.name}. {self.kind.as_table}")
        decoder, left = codecs.getincrementaldecoder(_encoding(self._first))(), ""
        for piece in chain(self.pieces(), [b""]):
            held = decoder.getstate()[0]
            try:
                left += decoder.decode(piece, not piece)
            except UnicodeError:
                decoder = codecs.getincrementaldecoder("cp1252")("replace")
                left += decoder.decode(held + piece.removeprefix(codecs.BOM_UTF8))
            if "\0" in left:
                raise InputError(f"The {self.name} is not a text file. Save it as plain text, in UTF-8.")
            left = left if piece else f"{left.removesuffix(chr(26))}\n"
            cut = max(left.rfind("\n"), left.rfind("\r", 0, -1)) + 1  # a last CR may be half of a CRLF
            block, left = left[:cut], left[cut:]
            if len(left) > _LONGEST_LINE:
                raise InputError(
                    f"The {self.name} has a line of over {_LONGEST_LINE // MIB} MiB. Break it up."
                )
            if block:
                yield block.replace("\r\n", "\n").replace("\r", "\n") if "\r" in block else block


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head and head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head and head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"
