"""Files on a web server, which may not list its folders, send a part of a file, or say when one changed."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import unquote

from fsspec.asyn import sync

from tfvol.storage import faults
from tfvol.storage.remote import RemoteLocation

_ROOTS = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")  # one of them is in every Zarr store
_OPTIONAL = (*_ROOTS, ".zattrs")
_REFUSED = (401, 403)
_SETTLED_S = 2  # a file's time is told in whole seconds


class _Reply(NamedTuple):
    body: bytes
    size: int | None  # of the whole file
    headers: Mapping[str, str]
    is_partial: bool
    is_folder: bool  # the server added a slash


class WebLocation(RemoteLocation):
    def get(self, key: str, start: int | None = None, stop: int | None = None) -> bytes | None:
        if stop is not None and stop <= (start or 0):
            return b""
        try:
            reply = self._ask(key, start, stop)
        except faults.RemoteError as error:
            # A bucket that is served so refuses what it lacks. Only metadata may be taken as missing then.
            if faults.status(error) in _REFUSED and key.split("/")[-1] in _OPTIONAL and self._is_zarr:
                return None
            raise
        return reply and reply.body

    def pieces(self, size: int, piece_bytes: int) -> Iterator[bytes]:
        yield self.get("", 0, piece_bytes) or b""
        whole = self.get("") or b"" if size > piece_bytes else b""  # so no range is needed
        yield from (whole[start : start + piece_bytes] for start in range(piece_bytes, size, piece_bytes))

    def file_size(self) -> int | None:
        try:
            reply = self._ask("", 0, 1)  # not HEAD, which a signed URL does not allow
        except faults.RemoteError as error:
            if faults.status(error) and self._is_zarr:
                return None
            raise
        if reply is None or reply.is_folder:
            return None
        may_be_index = not reply.is_partial or "html" in reply.headers.get("Content-Type", "")
        if may_be_index and self._is_zarr:
            return None
        return len(self.get("") or b"") if reply.size is None else reply.size

    def exists(self) -> bool:
        return self._is_zarr or super().exists()

    def names(self, key: str = "") -> list[str]:
        """The links of the folder's index, if it has one."""
        try:
            links = [] if "?" in self.url else super().names(key)
        except faults.RemoteError as error:
            if not 400 <= faults.status(error) < 500:
                raise
            return []
        return sorted({unquote(link) for link in links if link and link[0] not in "?#"})

    def versions(self, key: str = "") -> Iterator[str]:
        """What the server cannot vouch for counts as changed since any earlier run."""
        reply = None if self.file_size() is None else self._ask("", 0, 1)
        if reply:
            yield f"{self} {reply.size} {reply.headers.get('ETag')} {reply.headers.get('Last-Modified')}"
        if not (reply and _is_vouched_for(reply.headers)):
            yield self._this_run

    def revision(self) -> str | None:
        reply = self._ask("", 0, 1)
        if not (reply and _is_vouched_for(reply.headers)):
            return None
        tag = reply.headers["ETag"]
        is_strong = tag.strip('"') and not tag.startswith("W/")  # a weak one may stay when bytes change
        return f"{reply.size} {tag} {reply.headers.get('Last-Modified')}" if is_strong else None

    @cached_property
    def _this_run(self) -> str:
        return uuid.uuid4().hex

    @cached_property
    def _is_zarr(self) -> bool:
        for name in _ROOTS:
            try:
                if (reply := self._ask(name, 0, 64)) and reply.body.lstrip().startswith(b"{"):
                    return True
            except faults.RemoteError as error:
                if faults.diagnose(error).kind == "transient":
                    raise
        return False

    def _ask(self, key: str, start: int | None, stop: int | None) -> _Reply | None:
        path, mark, query = self.url.partition("?")
        url = f"{path.rstrip('/')}/{key}{mark}{query}" if key else self.url
        return self.retrying(lambda files, _: sync(files.loop, _fetch, files, url, start, stop))


def _is_vouched_for(headers: Mapping[str, str]) -> bool:
    """Many servers make the ETag from the file's time, so that of a fresh file may serve for another."""
    with suppress(KeyError, ValueError):
        age = parsedate_to_datetime(headers["Date"]) - parsedate_to_datetime(headers["Last-Modified"])
        if age.total_seconds() < _SETTLED_S:
            return False
    return "ETag" in headers


async def _fetch(files: Any, url: str, start: int | None, stop: int | None) -> _Reply | None:
    """fsspec's own reading takes a whole file for the part that it asked for."""
    options, first = dict(files.kwargs), start or 0
    options["headers"] = dict(options.get("headers", {}))
    if first or stop is not None:
        span = str(first) if first < 0 else f"{first}-{'' if stop is None else stop - 1}"
        options["headers"] |= {"Range": f"bytes={span}", "Accept-Encoding": "identity"}
    async with (await files.set_session()).get(files.encode_url(url), **options) as reply:
        if reply.status in (404, 410):
            return None
        if reply.status == 416:
            return _Reply(b"", 0, reply.headers, True, False)
        reply.raise_for_status()
        is_partial, total = reply.status == 206, reply.headers.get("Content-Range", "").rpartition("/")[2]
        size = int(total) if total.isdigit() else None if is_partial else reply.content_length
        if first and not is_partial and not (size is not None and size <= -first):
            raise faults.NoRangesError("The server does not send parts of a file: it ignores Range")
        body = bytearray()
        async for piece in reply.content.iter_any():
            body += piece
            if stop is not None and not is_partial and len(body) >= stop:
                break
        data = bytes(body if is_partial else body[:stop])
        return _Reply(data, size, reply.headers, is_partial, reply.url.path.endswith("/"))
