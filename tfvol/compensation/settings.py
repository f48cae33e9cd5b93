"""The settings of attenuation compensation, for arrays and for volume jobs."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tfvol.compensation.given import datum_time, known_q, name_and_frequencies, source_wavelet, wanted_wavelet
from tfvol.errors import InputError, suggest
from tfvol.settings import Settings

Pairs = tuple[tuple[float, float], ...]
Wavelet = str | tuple[float, ...] | Pairs

_NEWER = ("q_kind", "q_layers", "source_wavelet", "noise_control", "reference_hz", "like")


def _one_of(*choices: str) -> BeforeValidator:
    def choose(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"Unknown value '{value}'. {suggest(word, choices)}")
        return word

    return BeforeValidator(choose)


def _on_or_off(value: Any) -> Any:
    """YAML reads an unquoted off as False."""
    return "off" if value is False else str(value).strip().lower()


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
    """The settings as plain values. `tfvol.formats` extends them to accept the files that users give."""

    method: Annotated[Literal["alfmt", "gabor"], _one_of("alfmt", "gabor")] = "alfmt"
    """The transform that measures the spectra. Choose alfmt, the adaptive local frequency modulation
    transform, whose window follows the data, or gabor, whose window is fixed."""
    model: Annotated[Literal["q", "hyperbolic"], _one_of("q", "hyperbolic")] = "q"
    """The attenuation model that is fitted. Choose q for interval Q, or hyperbolic for one curve in the
    product of time and frequency."""
    q_kind: Annotated[Literal["interval", "effective"], _one_of("interval", "effective")] = "interval"
    """What the values of q are. An interval Q holds at its own time. An effective Q is the one Q that loses
    as much between the datum and that time."""
    q: Annotated[float | Pairs | None, BeforeValidator(known_q)] = None
    """A known Q. Give one number, or a table of two-way time in ms and the interval Q from that time down, as
    rows or as a text file. By default Q is fitted to the data."""
    pool: Annotated[Literal["survey"] | int, BeforeValidator(_pool)] = "survey"
    """Over how many traces Q and the noise are measured. Give survey for one operator everywhere, or a number
    N for a smooth field of Q and of noise, from design windows of N × N traces."""
    phase: Annotated[Literal["zero", "minimum"], _one_of("zero", "minimum")] = "zero"
    """The phase of the compensation. With zero, only amplitudes change and no event moves. With minimum,
    dispersion is undone too, which moves events earlier."""
    level: Annotated[Literal["keep", "restore"], _one_of("keep", "restore")] = "keep"
    """What happens to the amplitude trend with time. Choose keep to preserve the input's rms level, which
    suits gained data, or restore to give back the amplitude that attenuation took."""
    wavelet: Annotated[Wavelet, BeforeValidator(wanted_wavelet)] = "keep"
    """The wavelet of the output. With keep the source wavelet stays, and with spike it is removed. To replace
    it, give ricker:30 or ormsby:5,10,60,80 with your own frequencies in Hz, a text file, or an array."""
    source_wavelet: Annotated[Wavelet | None, BeforeValidator(source_wavelet)] = None
    """A measured wavelet, in place of the estimated one. The setting wavelet then replaces it, with its
    phase. Give a text file, an array, or a name such as ricker:30."""
    wavelet_phase: Annotated[Literal["zero", "minimum"], _one_of("zero", "minimum")] | None = None
    """The phase assumed for the source wavelet and given to a named output wavelet, which is zero or minimum.
    By default it is the same as phase."""
    datum: Annotated[Literal["auto"] | float, BeforeValidator(datum_time)] = "auto"
    """The time at which attenuation starts. With auto it is the sea bed, or time 0 if none is found. You can
    also give a two-way time in ms, or a horizon."""
    max_gain_db: float = Field(40.0, ge=0, le=100)
    """The largest gain at any frequency, in dB. The gain is lower wherever the data are noisy. With 0 and
    phase minimum, only the phase is corrected."""
    noise_control: Annotated[Literal["auto", "off"], _one_of("auto", "off"), BeforeValidator(_on_or_off)] = (
        "auto"
    )
    """With auto, the gain follows the data's signal-to-noise ratio. With off, it is a plain inverse Q filter
    that only max_gain_db limits, and the default level is restore."""
    reference_hz: float | None = Field(None, gt=0)
    """The frequency that the phase correction does not move, by default the Nyquist frequency. With
    noise_control off and level keep, it also keeps its amplitude."""

    @model_validator(mode="before")
    @classmethod
    def _plain_filter_restores(cls, values: Any) -> Any:
        is_off = isinstance(values, Mapping) and _on_or_off(values.get("noise_control")) == "off"
        return {"level": "restore", **values} if is_off and values.get("like") is None else values

    @model_validator(mode="after")
    def _each_has_an_effect(self) -> Self:
        if getattr(self, "like", None):  # the other run's settings are in force
            return self
        is_plain = self.noise_control == "off"
        if self.max_gain_db == 0 and (self.phase, self.wavelet) == ("zero", "keep"):
            raise ValueError(
                "With max_gain_db 0 and phase zero nothing would change. To correct the phase alone, add "
                "phase minimum."
            )
        if self.reference_hz and self.phase == "zero" and not (is_plain and self.level == "keep"):
            raise ValueError(
                "reference_hz is the frequency that phase minimum does not move. Add that, or leave it out."
            )
        if is_plain and self.wavelet != "keep" and self.source_wavelet is None:
            raise ValueError(
                "With noise_control off, the wavelet is not estimated from the data. To replace it, give "
                "source_wavelet."
            )
        if self.q_kind == "effective" and self.q is None:
            raise ValueError("q_kind says what the values of q are. Give q, or leave q_kind out.")
        return self

    def without_newer_defaults(self, values: dict[str, Any]) -> dict[str, Any]:
        """So that an older job is spelled as it was."""
        fields = type(self).model_fields
        return {key: v for key, v in values.items() if key not in _NEWER or v != fields[key].default}

    @property
    def has_causal_wavelet(self) -> bool:
        return (self.wavelet_phase or self.phase) == "minimum"

    @property
    def gain_limit(self) -> float:
        return 10 ** (self.max_gain_db / 20)

    @property
    def is_conservative(self) -> bool:
        """Whether phase and level are the defaults, which also leave the shallowest spectrum unchanged."""
        return (self.phase, self.level) == ("zero", "keep")

    @property
    def has_q(self) -> bool:
        return self.q is not None

    @property
    def is_trace_by_trace(self) -> bool:
        """Whether it is the paper's way, in which no trace has anything in common with another."""
        return (self.model, self.pool) == ("hyperbolic", 1) and not self.has_q

    def check_sampling(self, dt_ms: float) -> None:
        named = (each for each in (self.wavelet, self.source_wavelet) if isinstance(each, str))
        reaching = {f"The wavelet {name}": max(name_and_frequencies(name)[1], default=0) for name in named}
        for what, highest in (reaching | {"reference_hz": self.reference_hz or 0}).items():
            if highest >= (nyquist := 500 / dt_ms) * (1 - 1e-9):
                raise InputError(
                    f"{what} reaches the Nyquist frequency, {nyquist:g} Hz at {dt_ms:g} ms sampling. Choose "
                    f"frequencies below {nyquist:g} Hz."
                )
