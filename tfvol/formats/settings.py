"""How a source is read. Each setting overrides what the source says, or what would be inferred from it."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from tfvol.numerals import to_number
from tfvol.settings import ANY_CASE, Settings, split_commas

HeaderByte = Annotated[int, Field(ge=0, le=237)]
SEGY_ONLY = (
    *("inline_byte", "crossline_byte", "line_format", "byte_order", "sample_format", "weight_byte"),
    *("x_byte", "y_byte", "coordinate_format", "coordinate_units", "coordinate_scalar"),
)
ZARR_ONLY = ("variable", "axes")


def _null(value: Any) -> Any:
    if not isinstance(value, str) and not isinstance(value, bool):
        return value
    word = str(value).strip().lower()
    if word not in ("auto", "none") and to_number(word) is None:
        raise ValueError(f"Give auto, none or a number such as -999.25, not {value!r:.40}.")
    return word if word in ("auto", "none") else to_number(word)


class SourceSettings(Settings):
    dt_ms: PositiveFloat | None = None
    """The sample interval in ms, in place of the one that the source gives."""
    start_ms: float | None = None
    """The time of every trace's first sample in ms, in place of the one that the source gives."""
    sample_null: Annotated[float | Literal["auto", "none"] | None, BeforeValidator(_null)] = None
    """The value that marks a missing sample: a number, or none. The default, auto, finds the usual ones."""
    domain: Annotated[Literal["time", "depth"] | None, ANY_CASE] = None
    """The vertical axis: time or depth. In depth, ms stand for m or ft, and Hz for cycles per 1,000 of
    them."""
    depth_unit: Annotated[Literal["m", "ft"] | None, ANY_CASE] = None
    """The unit of data in depth: m or ft."""
    variable: str | None = None
    """In Zarr or a Dataset, the variable that holds the samples."""
    axes: Annotated[tuple[str, ...], BeforeValidator(split_commas)] | None = None
    """In Zarr, the names of the inline, crossline and time axes, in that order."""
    inline_byte: HeaderByte | None = None
    """In SEG-Y, the trace header byte of the inline number, or 0 for a 2D line. By default it is found."""
    crossline_byte: HeaderByte | None = None
    """In SEG-Y, the trace header byte of the crossline number. With 0, traces are numbered in file order."""
    line_format: Annotated[Literal["int32", "int16", "ieee", "ibm"] | None, ANY_CASE] = None
    """In SEG-Y, how the line numbers are coded: int32, int16, ieee or ibm."""
    x_byte: HeaderByte | None = None
    """In SEG-Y, the trace header byte of the X coordinate, or 0 for none. By default it is found."""
    y_byte: HeaderByte | None = None
    """In SEG-Y, the trace header byte of the Y coordinate, or 0 for none. By default it is found."""
    coordinate_format: Annotated[Literal["int32", "ieee", "ibm"] | None, ANY_CASE] = None
    """In SEG-Y, how X and Y are coded: int32, ieee or ibm."""
    coordinate_units: Annotated[Literal["m", "ft", "degree", "arcsec", "dms"] | None, ANY_CASE] = None
    """In SEG-Y, the unit of X and Y: m, ft, degree, arcsec, or dms for DDDMMSS."""
    coordinate_scalar: Annotated[float, Field(ge=-1000000000.0, le=1000000000.0)] | None = None
    """In SEG-Y, the scalar to use in place of byte 71. With -100, X and Y are divided by 100."""
    byte_order: Annotated[Literal["big", "little"] | None, ANY_CASE] = None
    """In SEG-Y, the byte order: big or little. By default it is found."""
    sample_format: Annotated[Literal["ibm", "ieee", "ieee64", "int32", "int16", "int8"] | None, ANY_CASE] = (
        None
    )
    """In SEG-Y, the samples' format in place of the header's: ibm, ieee, ieee64, int32, int16 or int8."""
    weight_byte: HeaderByte | None = None
    """In SEG-Y, the trace header byte of each trace's weight, which is usually 169, or 0 for none."""
    storage_options: dict[str, Any] | None = Field(None, repr=False)
    """Options for fsspec, such as an endpoint_url."""

    @model_validator(mode="after")
    def _unit_has_its_domain(self) -> Self:
        if self.depth_unit and self.domain != "depth":
            raise ValueError("depth_unit is for data in depth. Give domain: depth (--domain depth) with it.")
        return self
