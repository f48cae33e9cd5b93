"""The settings of a decomposition."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, SerializerFunctionWrapHandler, model_serializer, model_validator

from tfvol.formats.compensation.files import PackedHorizon
from tfvol.formats.further_sources import Like
from tfvol.formats.horizons.settings import HorizonSettings
from tfvol.operations.operation import Operation
from tfvol.operations.section import Section, absolute_url
from tfvol.settings import ANY_CASE
from tfvol.survey.frequencies import Frequencies
from tfvol.transforms.settings import DecompositionSettings

_MOST_BITS = 23


def _horizon(value: Any) -> Any:
    if hasattr(value, "dims"):
        return PackedHorizon.of(value)
    return (
        PackedHorizon.model_validate(value)
        if isinstance(value, PackedHorizon | dict)
        else absolute_url(value)
    )


def _bits(value: Any) -> Any:
    try:
        bits = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        bits = math.nan
    if math.isnan(bits):
        raise ValueError(f"Give a whole number from 1 to {_MOST_BITS}, such as 7, not {value!r:.40}.")
    inside = min(max(bits, 1), _MOST_BITS)
    if bits != round(inside):
        nearest = " or ".join(map(str, sorted({math.floor(inside), math.ceil(inside)})))
        raise ValueError(
            f"A float32 can keep 1 to {_MOST_BITS} whole mantissa bits, not {bits:g}. Give {nearest}."
        )
    return round(bits)


Horizon = Annotated[str | PackedHorizon, BeforeValidator(_horizon)]


class DecomposeSection(HorizonSettings, DecompositionSettings, Section):
    """Make a frequency volume, by spectral decomposition.

    The store holds each output on (frequency, inline, crossline, time). A cosine of amplitude 1 reads 1 at
    its own frequency, whatever the method. Whatever is chosen or balanced is taken from the whole survey,
    so a selection only crops the result.

    References
    ----------
    docs/methods.md gives each method's full name, its equation and its paper.

    Examples
    --------
    >>> import tfvol
    >>> summary = tfvol.decompose("survey.sgy", "bands.zarr", method="stft", frequencies=[15, 25, 35])
    >>> tfvol.open("bands.zarr").amplitude.dims
    ('frequency', 'inline', 'crossline', 'time')
    """

    only_in_job_files = ("input",)

    frequencies: Frequencies | None = None  # type: ignore[assignment]
    """The frequencies to compute, in Hz. Give a list, or text such as 15,25,35 or first:last:step. All must
    be below the Nyquist frequency. They are required, unless like gives them."""
    like: Like = None
    """A frequency store from a volume on this grid, whose method, band, chosen windows and balancing are
    used unchanged. Use it to make the values of angle stacks or time-lapse surveys comparable."""
    horizon: Horizon | None = None
    """A horizon file, or a DataArray of times in ms. The store then holds only the values on its surfaces."""
    base: Horizon | None = None
    """A second horizon, for proportional slices from the first down to it."""
    input: Annotated[Literal["source", "compensated"] | None, ANY_CASE] = None
    """With compensated, the section reads the store of its job's compensate section."""
    keep_bits: Annotated[int, BeforeValidator(_bits)] | None = None
    """The mantissa bits to store, 1 to 23. With 7, values are within 0.4 % and take a third of the bytes."""
    output_dt_ms: float | None = None
    """The interval between stored samples, in ms: a multiple of the survey's, which is the default."""

    def operation(self) -> Operation:
        from tfvol.operations.decompose import surfaces, volumes  # Numba is slow to import

        return surfaces.DecomposeHorizon(self) if self.horizon else volumes.Decompose(self)

    @property
    def upstream(self) -> str | None:
        return "compensate" if self.input == "compensated" else None

    def decomposition(self) -> DecompositionSettings:
        return DecompositionSettings.parse(self.model_dump(include=set(DecompositionSettings.model_fields)))

    @classmethod
    def is_completed_later(cls, values: Mapping[str, Any]) -> bool:
        return values.get("like") is not None

    @model_validator(mode="after")
    def _surfaces_have_no_interval(self) -> Self:
        if self.horizon is not None and self.output_dt_ms is not None:
            raise ValueError("A job with a horizon stores no time axis. Leave out output_dt_ms.")
        return self

    @model_serializer(mode="wrap")
    def _without_defaults_of_horizons(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """They are no part of a volume's job."""
        unset = HorizonSettings.model_fields.keys() - (self.model_fields_set if self.horizon else set())
        # With `like`, a default is no setting either: the other run's is in force.
        unset |= DecompositionSettings.model_fields.keys() - self.model_fields_set if self.like else {"like"}
        return {key: value for key, value in serialize(self).items() if key not in unset}
