"""How a source is read. Each setting overrides what the source says, or what would be inferred from it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from tfvol.settings import Settings, split_commas

HeaderByte = Annotated[int, Field(ge=0, le=237)]
_ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
SEGY_ONLY = (
    "inline_byte",
    "crossline_byte",
    "x_byte",
    "y_byte",
    "line_format",
    "byte_order",
    "sample_format",
)
ZARR_ONLY = ("variable", "axes")


class SourceSettings(Settings):
    dt_ms: PositiveFloat | None = Field(None, description="The sample interval")
    start_ms: float | None = Field(None, description="The time of the first sample")
    variable: str | None = Field(None, description="Zarr: the variable that holds the samples")
    axes: Annotated[tuple[str, ...], BeforeValidator(split_commas)] | None = Field(
        None, description="Zarr: the names of the inline, crossline and time axes, in that order"
    )
    inline_byte: HeaderByte | None = Field(None, description="SEG-Y: the inline's byte; 0 for a 2D line")
    crossline_byte: HeaderByte | None = Field(
        None, description="SEG-Y: the crossline's byte; 0 numbers the traces in file order"
    )
    x_byte: HeaderByte | None = Field(None, description="SEG-Y: the X coordinate's byte; 0 for none")
    y_byte: HeaderByte | None = Field(None, description="SEG-Y: the Y coordinate's byte; 0 for none")
    line_format: Annotated[Literal["int32", "int16", "ieee", "ibm"] | None, _ANY_CASE] = Field(
        None, description="SEG-Y: how the line numbers are coded: int32, int16, ieee or ibm"
    )
    byte_order: Annotated[Literal["big", "little"] | None, _ANY_CASE] = Field(
        None, description="SEG-Y: big or little"
    )
    sample_format: Annotated[Literal["ibm", "ieee", "int32", "int16", "int8"] | None, _ANY_CASE] = Field(
        None, description="SEG-Y: ibm, ieee, int32, int16 or int8"
    )
    storage_options: dict[str, Any] | None = Field(
        None, repr=False, description="Options for fsspec, such as an endpoint_url"
    )
