"""Opens a SEG-Y file from what its last scan found, if it is surely the same file."""

import hashlib
from pathlib import Path

import numpy as np

from tfvol.formats.segy.examining import open_segy
from tfvol.formats.segy.layout import FILE_HEADER_BYTES
from tfvol.formats.segy.packing import pack, parts_of, unpack
from tfvol.formats.segy.reader import SegySource
from tfvol.formats.settings import SourceSettings
from tfvol.storage import cache, urls
from tfvol.storage.location import Location
from tfvol.version import __version__

_MOST_WITNESSES, _TRACES_TO_A_WITNESS = 16, 1000


def _code() -> str:
    """Not every change to the scan comes with a new version."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for folder in ("formats/segy", "formats", "survey"):
        for path in sorted((package / folder).glob("[a-z]*.py")):
            digest.update(path.read_bytes())
    return f"{__version__} {np.__version__} {digest.hexdigest()}"


_CODE = _code()  # now, since an upgrade may replace the files under a running process


def open_cached(location: Location, size: int, settings: SourceSettings) -> SegySource:
    """A file that is refused leaves no entry, and so is scanned and refused again."""
    if (revision := location.revision()) is None:
        return open_segy(location, size, settings)
    chosen = [(name, getattr(settings, name)) for name in SourceSettings.model_fields]
    chosen = [pair for pair in chosen if pair[0] != "storage_options"]
    entry = cache.Entry(repr((urls.without_user(location.url), chosen, _CODE)), f"{size} {revision}")
    if (data := entry.read()) is not None:
        parts = unpack(data)
        witnessed = parts.pop("witnessed")
        if witnessed == _witness(source := SegySource(location=location, **parts)):
            return source
    source = open_segy(location, size, settings)
    parts = parts_of(source) | {"witnessed": _witness(source)}
    del parts["location"]  # it holds the credentials
    if source.index.runs.nbytes < cache.MOST_BYTES and location.revision() == revision:
        entry.write(pack(parts))
    return source


def _witness(source: SegySource) -> str:
    """A digest of the file's header and a few traces, for a server or file system whose revisions lie."""
    location, layout = source.location, source.layout
    count = min(max(layout.traces // _TRACES_TO_A_WITNESS, 2), _MOST_WITNESSES)
    numbers = np.unique(np.linspace(0, layout.traces - 1, count).astype(np.int64)).tolist()
    digest = hashlib.sha256(location.get("", 0, FILE_HEADER_BYTES) or b"")
    for trace in location.each(lambda number: layout.read(location, number, number + 1), numbers):
        digest.update(trace.tobytes())
    return digest.hexdigest()
