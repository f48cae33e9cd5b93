"""The settings of a transform, for arrays and for volume jobs."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from tfvol.errors import InputError, suggest
from tfvol.settings import Settings
from tfvol.transforms.methods import DEFAULT_METHOD, METHODS

_MOST_FREQUENCIES = 2000
_METHOD_SETTINGS = {name for method in METHODS.values() for name in method.defaults}


class Output(NamedTuple):
    per_frequency: bool  # else one value that sums up the chosen frequencies
    units: str | None  # None is the input's unit


OUTPUTS = {
    "amplitude": Output(True, None),
    "phase": Output(True, "degree"),
    "voice": Output(True, None),
    "peak_frequency": Output(False, "Hz"),
    "peak_amplitude": Output(False, None),
    "mean_frequency": Output(False, "Hz"),
    "bandwidth": Output(False, "Hz"),
}


def _spell_out(value: Any) -> Any:
    """Accept a number, a sequence, "15,25,35", or "first:last:step" with both ends included."""
    if isinstance(value, str):
        return [number for part in value.replace(",", " ").split() for number in _expand(part)]
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    return [value] if isinstance(value, Real) else value


def _expand(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or not (0 < numbers[2] < math.inf and 0 <= numbers[1] - numbers[0] < math.inf):
        raise ValueError(f"Cannot read '{text}'. Give Hz as a list (15,25,35) or first:last:step (10:60:5).")
    first, last, step = numbers
    count = math.floor((last - first) / step + 1e-9) + 1
    if count > _MOST_FREQUENCIES:
        raise ValueError(
            f"'{text}' gives {count} frequencies; the limit is {_MOST_FREQUENCIES}. Widen the step."
        )
    return [round(first + index * step, 9) for index in range(count)]


def _ascending(values: tuple[float, ...]) -> tuple[float, ...]:
    if not values:
        raise ValueError("The list is empty. Give at least one frequency in Hz.")
    return tuple(sorted(set(values)))


def _split_names(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _known_outputs(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if name not in OUTPUTS:
            raise ValueError(f"Unknown output '{name}'. {suggest(name, OUTPUTS)}")
    if not names:
        raise ValueError(f"The list is empty. Choose from: {', '.join(OUTPUTS)}.")
    return tuple(name for name in OUTPUTS if name in names)


Outputs = Annotated[tuple[str, ...], BeforeValidator(_split_names), AfterValidator(_known_outputs)]
Frequencies = Annotated[tuple[PositiveFloat, ...], BeforeValidator(_spell_out), AfterValidator(_ascending)]


class MethodSettings(Settings):
    """A method and its settings. Those of the method get their defaults; all others stay None."""

    method: str = Field(DEFAULT_METHOD, description=f"The transform: {', '.join(METHODS)}")
    frequencies: Frequencies | None = Field(None, description="In Hz: 15,25,35 or first:last:step")
    sigma_ms: float | None = Field(None, gt=0, le=10_000, description="Width σ of the Gaussian window")
    k: float | None = Field(None, ge=0.1, le=20, description="Window width, in dominant periods")
    k1: float | None = Field(None, ge=0.1, le=20, description="Window width at the dominant frequency")
    k2: float | None = Field(None, ge=0.1, le=20, description="Window width far from the dominant frequency")
    p: float | None = Field(None, ge=0.5, le=20, description="How abruptly k1 gives way to k2")
    smooth_ms: float | None = Field(None, gt=0, le=10_000, description="Smoothing of the dominant frequency")
    order: int | None = Field(None, ge=1, le=4, description="Order of the frequency estimate, 1 to 4")
    reach_hz: PositiveFloat | None = Field(None, description="How far a cell looks for a maximum")
    gamma: float | None = Field(
        None, ge=0, lt=1, description="Drop cells below this share of the trace's peak"
    )
    bandwidth_hz: PositiveFloat | None = Field(None, description="Half-width of the band at each frequency")

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        given = {
            key: value for key, value in values.items() if value is not None or key not in cls.model_fields
        }
        name = str(given.get("method", DEFAULT_METHOD)).lower()
        if name not in METHODS:
            raise ValueError(f"Unknown method '{given['method']}'. {suggest(name, METHODS)}")
        defaults = METHODS[name].defaults
        for key in given:
            if key in _METHOD_SETTINGS and key not in defaults:
                raise ValueError(f"'{key}' is not a setting of {name}, which takes {', '.join(defaults)}.")
        return {**defaults, **given, "method": name}

    def number(self, name: str) -> float:
        """A setting that this method is known to have."""
        return getattr(self, name)

    def check_sampling(self, dt_ms: float) -> None:
        nyquist = 500 / dt_ms
        if self.frequencies and self.frequencies[-1] >= nyquist * (1 - 1e-9):
            raise InputError(
                f"{self.frequencies[-1]:g} Hz is at or above the Nyquist frequency, {nyquist:g} Hz at "
                f"{dt_ms:g} ms sampling. Choose frequencies below {nyquist:g} Hz."
            )
        if self.sigma_ms is not None and self.sigma_ms < dt_ms / 2:
            raise InputError(
                f"sigma_ms is {self.sigma_ms:g}, less than half the sample interval of {dt_ms:g} ms. "
                "Give a longer window, in milliseconds."
            )


class TransformSettings(MethodSettings):
    """Arrays may also ask for the full plane."""

    step_hz: PositiveFloat | None = Field(None, description="Row spacing of the full plane")

    @model_validator(mode="after")
    def _plane_or_bands(self) -> "TransformSettings":
        if self.frequencies is not None and self.step_hz is not None:
            raise ValueError("Give `frequencies` for chosen bands or `step_hz` for the full plane, not both.")
        return self


class DecompositionSettings(MethodSettings):
    """What a frequency volume holds."""

    frequencies: Frequencies = Field(description="In Hz: 15,25,35 or first:last:step")
    outputs: Outputs = Field(("amplitude",), description=f"What to write: {', '.join(OUTPUTS)}")
    balance: bool = Field(False, description="Flatten the survey's average spectrum")

    @model_validator(mode="after")
    def _outputs_suit_the_rest(self) -> "DecompositionSettings":
        for name in self.outputs:
            if not OUTPUTS[name].per_frequency and len(self.frequencies) < 2:
                raise ValueError(
                    f"{name} compares the chosen frequencies, and there is only one. "
                    "Give a range that covers the data's band, such as 5:80:2.5."
                )
            if name in ("phase", "voice") and METHODS[self.method].sharpening == "reassignment":
                raise ValueError(
                    f"{self.method} moves energy and loses the phase, so it has no {name}. "
                    "Remove that output, or use fsst."
                )
        return self
