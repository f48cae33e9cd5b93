"""An open VDS, in one process."""

import os
import tempfile
import threading
import weakref
from typing import Any

import numpy as np

from tfvol.errors import InputError, missing_extra
from tfvol.formats.vds.index import damaged
from tfvol.formats.vds.relay import Relay
from tfvol.storage import urls
from tfvol.storage.location import Location

_LARGEST_FETCHED, _PIECE = 2**31, 2**24  # bytes
_NO_VALUE = float(np.finfo(np.float32).min)


def _library() -> Any:
    try:
        import openvds
    except ImportError:
        raise missing_extra("VDS", "vds") from None
    return openvds


class OpenVds:
    """`size` is that of a single file, and None for a VDS in many objects."""

    def __init__(self, location: Location, size: int | None) -> None:
        self.vds, self._location, self._reading = _library(), location, threading.Lock()
        self._relay = Relay(location) if size is None else None
        if self._relay:
            weakref.finalize(self, self._relay.close)
        try:
            self._handle = self._open(size)
        except RuntimeError as error:
            self._raise_fault()
            raise damaged(location, error) from None
        weakref.finalize(self, self.vds.close, self._handle)
        self._raise_fault()
        self.layout, self._manager = self.vds.getLayout(self._handle), self.vds.getAccessManager(self._handle)

    @property
    def has_failed(self) -> bool:
        """OpenVDS remembers what it could not fetch, so one that has failed must be opened again."""
        return bool(self._relay and self._relay.fault)

    def _raise_fault(self) -> None:
        if self._relay and (fault := self._relay.fault):
            raise damaged(self._location, fault) if isinstance(fault, FileNotFoundError) else fault

    def _open(self, size: int | None) -> Any:
        location = self._location
        if size is None:
            assert self._relay
            return self.vds.open(self.vds.HttpOpenOptions(self._relay.url))
        if urls.is_local(location.url):
            return self.vds.open(self.vds.VDSFileOpenOptions(location.url))
        if size > _LARGEST_FETCHED:
            raise InputError(
                f"{location} has {size / 2**30:.1f} GiB. OpenVDS needs a single VDS file on disk, and tfvol "
                f"fetches one of up to {_LARGEST_FETCHED >> 30} GiB. Copy it to a disk. Or put it in the "
                "bucket with OpenVDS's VDSCopy, which stores it as many objects that are read in place."
            )
        with tempfile.TemporaryDirectory(prefix="tfvol-", ignore_cleanup_errors=True) as folder:
            with open(path := os.path.join(folder, "survey.vds"), "wb") as file:
                for start in range(0, size, _PIECE):
                    file.write(location.get("", start, min(start + _PIECE, size)) or b"")
            return self.vds.open(self.vds.VDSFileOpenOptions(path))  # which outlives the file's name

    def read(self, low: list[int], high: list[int], channel: int, out: np.ndarray) -> None:
        """Indices are in the file's order: sample first."""
        groups = self.vds.DimensionsND
        group = groups.Dimensions_01 if self.layout.getDimensionality() == 2 else groups.Dimensions_012
        has_nulls = self.layout.getChannelDescriptor(channel).useNoValue
        with self._reading:
            request = self._manager.requestVolumeSubset(
                tuple(low),
                tuple(high),
                data_out=out.reshape(-1),
                dimensionsND=group,
                channel=channel,
                format=self.vds.VolumeDataFormat.Format_R32
                if channel == 0
                else self.vds.VolumeDataFormat.Format_U8,
                replacementNoValue=_NO_VALUE if has_nulls and channel == 0 else None,
            )
            is_whole = request.waitForCompletion()
            self._raise_fault()
            if not is_whole:
                raise OSError(f"a brick is damaged ({request.errorMessage})")
        if has_nulls and channel == 0:
            out[out == _NO_VALUE] = np.nan

    def fact(self, category: str, name: str, kind: str) -> Any:
        if getattr(self.layout, f"isMetadata{kind}Available")(category, name):
            return getattr(self.layout, f"getMetadata{kind}")(category, name)
        return None
