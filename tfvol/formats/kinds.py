"""Files of known kinds, told by their first bytes, and how to convert those that are not read."""

import re
import struct
from typing import NamedTuple

HEAD_BYTES = 4096  # that tell the kind
_AS_GRID = "Export it as a ZMAP+ or IRAP grid, or as points with X, Y and time on each line."
_BY_XARRAY = "Convert it with xarray: xarray.open_dataset(FILE).to_zarr(STORE)."


class Kind(NamedTuple):
    name: str
    as_survey: str = "Give a SEG-Y, ZGY or VDS file, or a Zarr store."  # the remedy
    as_table: str = "Give a text file."
    is_text: bool = False


def _packed(name: str, remedy: str) -> Kind:
    return Kind(name, remedy, remedy)


SEGY = Kind("a SEG-Y survey", as_table="Give it as the source, and a text file here.")
ZGY = SEGY._replace(name="a ZGY survey")
VDS = SEGY._replace(name="a VDS survey")
IRAP_BINARY = Kind("an IRAP binary grid", "Give it as the horizon (--horizon), and a survey here.")
SEISMIC_UNIX = Kind(
    "a Seismic Unix file", "Convert it to SEG-Y: segyhdrs < FILE; segywrite tape=OUT.sgy < FILE."
)
_SPREADSHEET = Kind("a spreadsheet", as_table="Save the sheet as CSV.")
TEXT = Kind("a text file", is_text=True)
_SIGNATURES = {
    rb"VB[SC]\0": ZGY,
    rb"HueDataStore": VDS,
    rb"\0\0\0 \xff\xff\xfc\x1c": IRAP_BINARY,
    rb"CDF[\x01\x02\x05]": Kind("a NetCDF file", _BY_XARRAY, f"{_AS_GRID} GMT's grd2xyz writes points."),
    rb"\x89HDF\r\n": Kind("a NetCDF-4 or HDF5 file", _BY_XARRAY, f"{_AS_GRID} GMT's grd2xyz writes points."),
    rb"PK\x03\x04.*(\[Content_Types]\.xml|xl/|opendocument\.spreadsheet)": _SPREADSHEET._replace(
        name="a spreadsheet (a zip archive, as .xlsx is)"
    ),
    rb"\xd0\xcf\x11\xe0": _SPREADSHEET,
    rb"PK(\x03\x04|\x05\x06)": _packed("a zip archive", "Unzip it, and give the file inside."),
    rb"\x1f\x8b\x08": _packed("a gzip file", "Unpack it with gunzip."),
    rb"BZh\d1AY&SY": _packed("a bzip2 file", "Unpack it with bunzip2."),
    rb"\xfd7zXZ\0|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": _packed(
        "a compressed archive", "Unpack it, and give the file inside."
    ),
    rb".{257}ustar[\0 ]": _packed("a tar archive", "Unpack it, and give the file inside."),
    rb"DSBB|DSRB\x04\0": Kind("a Surfer grid", as_table=f"{_AS_GRID} Surfer's Grid Convert does both."),
    rb"DSAA\s": Kind("a Surfer grid", as_table=f"{_AS_GRID} Surfer's Grid Convert does both.", is_text=True),
    rb"\s*GOCAD\s+\w+": Kind("a GOCAD object", "Export the volume from GOCAD as SEG-Y.", _AS_GRID, True),
    rb"(?i:\s*ncols\s+\d+\s+nrows)": Kind("an Esri ASCII grid", as_table=_AS_GRID, is_text=True),
    rb"dTect V": Kind("one of OpendTect's own files", "Export it from there as SEG-Y.", _AS_GRID, True),
    rb"dGB[\0\x01]": Kind("an OpendTect CBVS cube", "Export it from there as SEG-Y."),
    rb"\x93NUMPY": Kind(
        "a NumPy array", "Load it, and write a Zarr store with xarray.", "Save it with numpy.savetxt."
    ),
    rb"MATLAB \d\.\d MAT": Kind("a MATLAB file", "Write it as SEG-Y.", "Save it with writematrix."),
    rb"II\*\0|MM\0\*": Kind("a TIFF picture", as_table=f"{_AS_GRID} gdal_translate -of XYZ writes points."),
    rb"\0\0\x27\x0a\0{20}": Kind("a shapefile", as_table=_AS_GRID),
    rb"%PDF-": Kind("a PDF document"),
}


def kind_of(head: bytes, size: int) -> Kind | None:
    """`head` is the first HEAD_BYTES of a file of `size` bytes."""
    found = next(
        (k for mark, k in _SIGNATURES.items() if re.match(mark, head.removeprefix(b"\xef\xbb\xbf"), re.S)),
        None,
    )
    if found and not found.is_text:
        return found
    if len(head) >= 3600 and 0 in head[3200:3600] and _has_segy_header(head):
        return SEGY  # whatever its text header begins with
    if _is_seismic_unix(head, size):
        return SEISMIC_UNIX
    return found or (TEXT if head and not re.search(rb"[\0-\x08]", head) else None)


def _has_segy_header(head: bytes) -> bool:
    """Most of a binary header is zeros, and half of a text in UTF-16."""
    codes = (int.from_bytes(head[3224:3226], "big"), int.from_bytes(head[3224:3226], "little"))
    return (
        any(1 <= code <= 16 for code in codes)
        and bytes(8) in head[3200:3600]
        and not _is_seismic_unix(head, 0)
    )


def _is_seismic_unix(head: bytes, size: int) -> bool:
    """Traces of floats with SEG-Y's headers, and no file header."""
    for order in "<>" if len(head) >= 240 and bytes(8) in head[:240] else ():
        samples, interval = struct.unpack_from(f"{order}HH", head, 114)
        length = 240 + 4 * samples
        repeats = head[length + 114 : length + 118] == head[114:118]
        if samples and interval and (repeats or (size and size % length == 0 and length + 118 > len(head))):
            return True
    return False
