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
    """The settings as plain values. `tfvol.formats` extends them to accept the files that users give."""

    method: Annotated[Literal["alfmt", "gabor"], _one_of("alfmt", "gabor")] = "alfmt"
    """The transform that measures the spectra. Choose alfmt, the adaptive local frequency modulation
    transform, whose window follows the data, or gabor, whose window is fixed."""
    model: Annotated[Literal["q", "hyperbolic"], _one_of("q", "hyperbolic")] = "q"
    """The attenuation model that is fitted. Choose q for interval Q, or hyperbolic for one curve in the
    product of time and frequency."""
    q: Annotated[float | Pairs | None, BeforeValidator(known_q)] = None
    """A known Q. Give one number, or a table of two-way time in ms and the interval Q from that time down, as
    rows or as a text file. By default Q is fitted to the data."""
    pool: Annotated[Literal["survey"] | int, BeforeValidator(_pool)] = "survey"
    """The traces that share an operator. Give survey for one operator everywhere, or a number N for one
    operator in each design window of N × N traces, blended smoothly between windows."""
    phase: Annotated[Literal["zero", "minimum"], _one_of("zero", "minimum")] = "zero"
    """The phase of the compensation. With zero, only amplitudes change and no event moves. With minimum,
    dispersion is undone too, which moves events earlier."""
    level: Annotated[Literal["keep", "restore"], _one_of("keep", "restore")] = "keep"
    """What happens to the amplitude trend with time. Choose keep to preserve the input's rms level, which
    suits gained data, or restore to give back the amplitude that attenuation took."""
    wavelet: Annotated[Wavelet, BeforeValidator(wanted_wavelet)] = "keep"
    """The wavelet of the output. With keep the source wavelet stays, and with spike it is removed. To replace
    it, give ricker:30 or ormsby:5,10,60,80 with your own frequencies in Hz, a text file, or an array."""
    wavelet_phase: Annotated[Literal["zero", "minimum"], _one_of("zero", "minimum")] | None = None
    """The phase assumed for the source wavelet and given to a named output wavelet, which is zero or minimum.
    By default it is the same as phase."""
    datum: Annotated[Literal["auto"] | float, BeforeValidator(datum_time)] = "auto"
    """The time at which attenuation starts. With auto it is the sea bed, or time 0 if none is found. You can
    also give a two-way time in ms, or a horizon."""
    max_gain_db: float = Field(40.0, gt=0, le=100)
    """The largest gain at any frequency, in dB. The gain is lower wherever the data are noisy."""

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

    def check_sampling(self, dt_ms: float) -> None:
        if not isinstance(self.wavelet, str):
            return
        highest, nyquist = max(name_and_frequencies(self.wavelet)[1], default=0), 500 / dt_ms
        if highest >= nyquist * (1 - 1e-9):
            raise InputError(
                f"The wavelet {self.wavelet} reaches the Nyquist frequency, {nyquist:g} Hz at {dt_ms:g} ms "
                f"sampling. Choose frequencies below {nyquist:g} Hz."
            )
