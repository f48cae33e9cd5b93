"""The settings of attenuation compensation, for arrays and for volume jobs."""

from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from tfvol.compensation.given import datum_time, known_q, name_and_frequencies, wanted_wavelet
from tfvol.errors import InputError, suggest
from tfvol.settings import Settings

Pairs = tuple[tuple[float, float], ...]
Wavelet = str | tuple[float, ...] | Pairs


def _one_of(*choices: str) -> BeforeValidator:
    def choose(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"Unknown value '{value}'. {suggest(word, choices)}")
        return word

    return BeforeValidator(choose)


def _pool(value: Any) -> str | int:
    word = str(value).strip().lower()
    if word == "survey":
        return word
    if isinstance(value, str | Real) and word.removesuffix(".0").isdecimal() and float(word) >= 1:
        return int(float(word))
    raise ValueError(
        f"Give 'survey', or a whole number N of 1 or more for cells of N × N traces, not {value!r}."
    )


class CompensationSettings(Settings):
    """Plain values only. `formats.compensation_files` extends it to the files that users give."""

    method: Annotated[Literal["alfmt", "gabor"], _one_of("alfmt", "gabor")] = Field(
        "alfmt", description="The transform that measures the spectra: alfmt or gabor"
    )
    model: Annotated[Literal["q", "hyperbolic"], _one_of("q", "hyperbolic")] = Field(
        "q", description="q fits interval Q; hyperbolic averages along curves of constant time × frequency"
    )
    q: Annotated[float | Pairs | None, BeforeValidator(known_q)] = Field(
        None, description="A known Q, or a file of time in ms and Q; fitted if not given"
    )
    pool: Annotated[Literal["survey"] | int, BeforeValidator(_pool)] = Field(
        "survey", description="survey for one operator; N for one per N × N traces, blended"
    )
    phase: Annotated[Literal["zero", "minimum"], _one_of("zero", "minimum")] = Field(
        "zero", description="zero moves no event; minimum also undoes dispersion"
    )
    level: Annotated[Literal["keep", "restore"], _one_of("keep", "restore")] = Field(
        "keep", description="keep the amplitude trend with time, or restore what attenuation took"
    )
    wavelet: Annotated[Wavelet, BeforeValidator(wanted_wavelet)] = Field(
        "keep", description="keep, spike, ricker:30, ormsby:5,10,60,80, or a file"
    )
    wavelet_phase: Annotated[Literal["zero", "minimum"], _one_of("zero", "minimum")] | None = Field(
        None, description="The source's and a named wavelet's phase: zero or minimum; by default as phase"
    )
    datum: Annotated[Literal["auto"] | float, BeforeValidator(datum_time)] = Field(
        "auto",
        description="Where attenuation starts: auto finds the sea bed; a time in ms; or a horizon file",
    )
    max_gain_db: float = Field(40.0, gt=0, le=100, description="The gain limit; noise lowers it further")

    @property
    def has_causal_wavelet(self) -> bool:
        return (self.wavelet_phase or self.phase) == "minimum"

    @property
    def gain_limit(self) -> float:
        return 10 ** (self.max_gain_db / 20)

    @property
    def is_conservative(self) -> bool:
        """The defaults: nothing moves, the level stays, and the top of the rock keeps its spectrum."""
        return (self.phase, self.level) == ("zero", "keep")

    def check_sampling(self, dt_ms: float) -> None:
        if not isinstance(self.wavelet, str):
            return
        highest, nyquist = max(name_and_frequencies(self.wavelet)[1], default=0), 500 / dt_ms
        if highest >= nyquist * (1 - 1e-9):
            raise InputError(
                f"The wavelet {self.wavelet} reaches the Nyquist frequency, {nyquist:g} Hz at {dt_ms:g} ms "
                f"sampling. Choose frequencies below {nyquist:g} Hz."
            )
