"""The settings of a transform, for arrays and for volume jobs."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from tfvol.errors import InputError, suggest
from tfvol.settings import Settings
from tfvol.survey.frequencies import Frequencies
from tfvol.survey.selection import pair
from tfvol.survey.vertical import TIME, Vertical
from tfvol.transforms.methods import DEFAULT_METHOD, METHODS

WINDOWS = ("long_sigma_ms", "short_sigma_ms")  # of the cascade
_FEWEST_PERIODS = 0.2  # a shorter window takes in nearly as much of −f as of f
MOST_DELAY = 2.0  # in window widths
_METHOD_SETTINGS = {name for method in METHODS.values() for name in method.defaults}


class Output(NamedTuple):
    per_frequency: bool  # if not, one value summarises the chosen frequencies
    units: str | None  # None is the input's unit


OUTPUTS = {
    "amplitude": Output(True, None),
    "phase": Output(True, "degree"),
    "voice": Output(True, None),
    "peak_frequency": Output(False, "Hz"),
    "peak_amplitude": Output(False, None),
    "mean_frequency": Output(False, "Hz"),
    "bandwidth": Output(False, "Hz"),
    "slope": Output(False, "dB/Hz"),
    "local_frequency": Output(False, "Hz"),
    "frequency_trend": Output(False, "Hz/s"),
}
OF_THE_TRACE = ("local_frequency", "frequency_trend")  # which need no chosen frequency


def _two_ends(value: Any) -> Any:
    return pair(re.sub(r"(?<=\d)\s*[- ]\s*(?=\d)", ":", value) if isinstance(value, str) else value)


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= band[0] < band[1]:
        raise ValueError("Give a low and a high frequency, such as 10,60.")
    return band


def _balance(value: Any) -> Any:
    word = str(value).strip().lower()
    if word not in (
        "time",
        "true",
        "false",
        "t",
        "f",
        "yes",
        "no",
        "y",
        "n",
        "on",
        "off",
        "1",
        "0",
        "1.0",
        "0.0",
    ):
        raise ValueError(f"Give true, false or time, not {value!r:.40}.")
    return word if isinstance(value, str) else value


Band = Annotated[tuple[float, float], BeforeValidator(_two_ends), AfterValidator(_rising)]


def _split_names(value: Any) -> Any:
    names = value.replace(",", " ").split() if isinstance(value, str) else value
    return [str(name).strip().lower() for name in names] if isinstance(names, list | tuple) else names


def _known_outputs(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if name not in OUTPUTS:
            raise ValueError(f"Unknown output '{name}'. {suggest(name, OUTPUTS)}")
    if not names:
        raise ValueError(f"The list is empty. Choose from: {', '.join(OUTPUTS)}.")
    return tuple(name for name in OUTPUTS if name in names)


Outputs = Annotated[tuple[str, ...], BeforeValidator(_split_names), AfterValidator(_known_outputs)]


class MethodSettings(Settings):
    """A method and its settings. The settings that it takes get their defaults, and the others stay None."""

    method: str = Field(DEFAULT_METHOD, description=f"The transform: {', '.join(METHODS)}")
    frequencies: Frequencies | None = None
    """The frequencies to compute, in Hz. Give a list, or text such as 15,25,35 or first:last:step. Without
    them, the result has a frequency every step_hz from 0 to Nyquist."""
    sigma_ms: float | None = Field(None, gt=0, le=10_000)
    """The standard deviation of the Gaussian window, in ms; a longer window resolves frequency better and
    time worse. The default is 30 for stft, fsst, lmsst, set, tsst and rm. For sparse and mp it is the width
    over which each fitted wavelet is spread in time, 10 by default."""
    omega0: float | None = Field(None, ge=3, le=100)
    """The Morlet wavelet's centre frequency, in radians per standard deviation of its window, for cwt and
    sscwt. A larger value resolves frequency better and time worse. The default is 6."""
    alpha: float | None = Field(None, ge=0.001, le=100)
    """The decay rate of the window of gst and ssgst, whose standard deviation is carrier / sqrt(2 alpha)
    periods. The default is 0.5."""
    beta: float | None = Field(None, ge=-10, le=10)
    """The delay of the window of gst and ssgst, which is centred beta times carrier periods after its sample.
    The default is 0."""
    carrier: float | None = Field(None, ge=0.1, le=20)
    """The number of periods in the unit of time of the window of gst and ssgst. It scales the window's width
    and delay, and frequencies stay in true Hz. The default is 1."""
    k: float | None = Field(None, ge=0.1, le=20)
    """The standard deviation of the window of wt and alfmt at the trace's dominant frequency, in periods of
    that frequency. The default is 1."""
    k1: float | None = Field(None, ge=0.1, le=20)
    """The standard deviation of the window of tpwt, sswt, lmsswt and sewt at the trace's dominant frequency,
    in periods of that frequency. The default is 1."""
    k2: float | None = Field(None, ge=0.1, le=20)
    """The width of the window of tpwt, sswt, lmsswt and sewt far from the dominant frequency, where its
    standard deviation in seconds approaches k2 divided by the distance in Hz. The default is 1."""
    p: float | None = Field(None, ge=0.5, le=20)
    """The exponent that sets how abruptly the width from k1 gives way to the width from k2, for tpwt, sswt,
    lmsswt and sewt. The default is 2."""
    smooth_ms: float | None = Field(None, gt=0, le=10_000)
    """The time over which the dominant frequency is smoothed, in ms, for wt, alfmt, tpwt, sswt, lmsswt and
    sewt; the default is 30. It also smooths a volume's outputs local_frequency and frequency_trend, for which
    the default with any other method is 10."""
    long_sigma_ms: float | None = Field(None, gt=0, le=10_000)
    """The standard deviation, in ms, of the long window with which cascaded separates the components. By
    default it is chosen from the data, to make the transform sparsest."""
    short_sigma_ms: float | None = Field(None, gt=0, le=10_000)
    """The standard deviation, in ms, of the short window with which cascaded analyses each component. By
    default it is chosen from the data, to make the transform sparsest."""
    band_hz: Band | None = None
    """A low and a high frequency in Hz, such as 10,60. For cascaded it is the band to analyse, by default all
    frequencies. For sparse and mp it is the range of the wavelets' peak frequencies, by default measured from
    the data."""
    components: int | None = Field(None, ge=1, le=16)
    """The number of components into which cascaded separates each trace. The default is 2."""
    order: int | None = Field(None, ge=1, le=4)
    """The order of the instantaneous frequency estimate, from 1 to 4; higher orders follow fast sweeps
    better, but are slower and rougher on noisy data. The default is 1 for fsst, sscwt, ssst, ssgst, sswt, set
    and sewt, and 4 for cascaded."""
    reach_hz: PositiveFloat | None = None
    """The distance in Hz within which lmsst and lmsswt search for a local maximum of the spectrum. The
    default is 2.5 standard deviations of the window's spectrum, which is 13 Hz for a window of 30 ms."""
    gamma: float | None = Field(None, ge=0, lt=1)
    """The fraction of the trace's peak amplitude below which coefficients are discarded, for every method
    that synchrosqueezes, extracts or reassigns them. The default is 1e-6."""
    bandwidth_hz: PositiveFloat | None = None
    """The half-width, in Hz, of the triangular band that each chosen frequency gathers; a narrower band looks
    speckled on field data. It applies to rm and to the synchrosqueezing and synchroextracting methods other
    than tsst. The default is 5."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        given = {
            key: value for key, value in values.items() if value is not None or key not in cls.model_fields
        }
        name = str(given.get("method", DEFAULT_METHOD)).strip().lower()
        if cls.is_completed_later(values):
            return given | ({"method": name} if "method" in given else {})
        if name not in METHODS:
            raise ValueError(f"Unknown method '{given['method']}'. {suggest(name, METHODS)}")
        defaults = METHODS[name].defaults
        for key in given:
            if key in _METHOD_SETTINGS and key not in defaults and not cls._serves_outputs(key, given):
                takes = ", ".join(defaults) or "none"
                raise ValueError(f"'{key}' is not a setting of {name}, which takes {takes}.")
        return {**defaults, **given, "method": name}

    @classmethod
    def is_completed_later(cls, values: Mapping[str, Any]) -> bool:
        """Whether another run will supply what is not given. The settings are checked together only then."""
        return False

    @staticmethod
    def _serves_outputs(key: str, given: Mapping[str, Any]) -> bool:
        return key == "smooth_ms" and any(name in str(given.get("outputs")).lower() for name in OF_THE_TRACE)

    @model_validator(mode="after")
    def _windows_make_sense(self) -> Self:
        if self.alpha is not None and not self.is_completed_later(dict(self)):
            root = math.sqrt(2 * self.alpha)
            if self.number("carrier") / root < _FEWEST_PERIODS:
                raise ValueError(
                    f"The window is carrier / √(2·alpha) = {self.number('carrier') / root:.2g} periods "
                    "wide, too short to tell a frequency. Lower alpha or raise carrier, "
                    f"to {_FEWEST_PERIODS} periods or more."
                )
            if (
                METHODS[self.method].post_processing != "none"
                and abs(self.number("beta")) * root > MOST_DELAY
            ):
                raise ValueError(
                    f"With beta {self.beta:g} the window hardly covers its own sample, so squeezing cannot "
                    f"restore the amplitude. Keep beta within ±{MOST_DELAY / root:.3g} at this alpha."
                )
        if self.long_sigma_ms and self.short_sigma_ms and self.short_sigma_ms > self.long_sigma_ms:
            raise ValueError("short_sigma_ms is longer than long_sigma_ms. Swap them.")
        if (
            self.method == "cascaded"
            and self.band_hz
            and self.frequencies
            and not any(self.band_hz[0] <= frequency <= self.band_hz[1] for frequency in self.frequencies)
        ):
            raise ValueError(
                "None of the frequencies lies in band_hz, so all would be 0. Choose some within it."
            )
        return self

    @property
    def fits_atoms(self) -> bool:
        return METHODS[self.method].window == "atoms"

    @property
    def open_windows(self) -> list[str]:
        """The names of the cascade's window widths that still have to be chosen from the data."""
        names = METHODS[self.method].defaults
        return [name for name in WINDOWS if name in names and getattr(self, name) is None]

    def number(self, name: str) -> float:
        """Return a numeric setting that this method is known to have."""
        return getattr(self, name)

    def check_sampling(self, dt_ms: float, vertical: Vertical = TIME) -> None:
        nyquist, (_, ms, hz) = 500 / dt_ms, vertical
        if self.frequencies and self.frequencies[-1] >= nyquist * (1 - 1e-9):
            raise InputError(
                f"{self.frequencies[-1]:g} {hz} is at or above the Nyquist frequency, {nyquist:g} {hz} at "
                f"{dt_ms:g} {ms} sampling. Choose frequencies below {nyquist:g} {hz}."
            )
        if self.band_hz and self.band_hz[1] > nyquist * (1 + 1e-9):
            raise InputError(
                f"band_hz reaches {self.band_hz[1]:g} {hz}, outside the data's band, which ends at the "
                f"Nyquist frequency of {nyquist:g} {hz}. Choose a band below that."
            )
        for name in ("sigma_ms", *WINDOWS):
            width = getattr(self, name)
            if width is not None and width < dt_ms / 2:
                raise InputError(
                    f"{name} is {width:g}, less than half the sample interval of {dt_ms:g} {ms}. "
                    f"Give a longer window, in {ms.replace('ms', 'milliseconds')}."
                )


class TransformSettings(MethodSettings):
    """The settings for arrays, which may also ask for all frequencies from 0 to Nyquist."""

    step_hz: PositiveFloat | None = None
    """The spacing in Hz of the frequencies from 0 to Nyquist that are computed when frequencies is not given.
    The default is 0.5, or for tsst, sparse and mp a fraction of that if the inverse needs it."""

    @model_validator(mode="after")
    def _full_or_chosen(self) -> "TransformSettings":
        if self.frequencies is not None and self.step_hz is not None:
            raise ValueError("Give `frequencies` for chosen bands or `step_hz` for the full plane, not both.")
        return self


class DecompositionSettings(MethodSettings):
    """The settings of a frequency volume: a method, its frequencies and the outputs to write."""

    frequencies: Frequencies
    """The frequencies to compute, in Hz. Give a list, or text such as 15,25,35 or first:last:step. All must
    be below the Nyquist frequency."""
    outputs: Outputs = Field(("amplitude",), description=f"What to write: {', '.join(OUTPUTS)}")
    balance: Annotated[bool | Literal["time"], BeforeValidator(_balance)] = False
    """Whether to flatten the survey's average spectrum, so that the outputs show the geology more than the
    wavelet. True applies one gain to each frequency, of up to 20 dB. The value time lets the gains vary with
    time, up to 30 dB."""

    @model_validator(mode="after")
    def _outputs_suit_the_rest(self) -> "DecompositionSettings":
        if self.is_completed_later(dict(self)):
            return self
        if self.frequencies is None:
            raise ValueError("frequencies: This setting is required. Add it.")
        for name in self.outputs:
            if not OUTPUTS[name].per_frequency and name not in OF_THE_TRACE and len(self.frequencies) < 2:
                raise ValueError(
                    f"{name} compares the chosen frequencies, and there is only one. "
                    "Give a range that covers the data's band, such as 5:80:2.5."
                )
            if name in ("phase", "voice") and METHODS[self.method].post_processing == "reassignment":
                raise ValueError(
                    f"{self.method} moves energy and loses the phase, so it has no {name}. "
                    "Remove that output, or use fsst."
                )
        return self
