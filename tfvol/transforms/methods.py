"""The table of methods. Each combines a kind of window with a kind of post-processing."""

from typing import NamedTuple

# The settings of each part, with their defaults. None is derived from the window or the data.
WINDOW_SETTINGS: dict[str, dict[str, float | None]] = {
    "stft": {"sigma_ms": 30.0},
    "cwt": {"omega0": 6.0},
    "st": {},
    "gst": {"alpha": 0.5, "beta": 0.0, "carrier": 1.0},
    "wt": {"k": 1.0, "smooth_ms": 30.0},
    "tpwt": {"k1": 1.0, "k2": 1.0, "p": 2.0, "smooth_ms": 30.0},
    "alfmt": {"k": 1.0, "smooth_ms": 30.0},
    "two_windows": {"long_sigma_ms": None, "short_sigma_ms": None},
    "atoms": {"sigma_ms": 10.0, "band_hz": None},
}
_BANDS: dict[str, float | None] = {"gamma": 1e-6, "bandwidth_hz": 5.0}
POST_PROCESSING_SETTINGS: dict[str, dict[str, float | None]] = {
    "none": {},
    "frequency": {"order": 1, **_BANDS},
    "local_maximum": {"reach_hz": None, **_BANDS},
    "extraction": {"order": 1, **_BANDS},
    "time": {"gamma": 1e-6},
    "reassignment": _BANDS,
    "cascade": {"components": 2, "order": 4, "band_hz": None, **_BANDS},
    "inversion": {},
    "pursuit": {},
}


class Method(NamedTuple):
    window: str
    post_processing: str
    purpose: str

    @property
    def defaults(self) -> dict[str, float | None]:
        return WINDOW_SETTINGS[self.window] | POST_PROCESSING_SETTINGS[self.post_processing]

    @property
    def is_local(self) -> bool:
        """Whether the method moves nothing in time, so that each sample can be computed on its own."""
        return self.post_processing in ("none", "frequency", "local_maximum", "extraction")

    @property
    def makes_spikes(self) -> bool:
        """Whether the method concentrates a reflection on one or two samples."""
        return self.post_processing in ("time", "reassignment")


METHODS = {
    "stft": Method("stft", "none", "Fastest and linear; one window for all frequencies"),
    "cwt": Method("cwt", "none", "Morlet wavelets; finer in time as frequency rises"),
    "st": Method("st", "none", "The S-transform; a window one period wide"),
    "gst": Method("gst", "none", "The S-transform with an adjustable width and delay"),
    "wt": Method("wt", "none", "Keeps low frequencies sharp in time"),
    "tpwt": Method("tpwt", "none", "As wt, with a smooth and adjustable window"),
    "alfmt": Method("alfmt", "none", "As wt, steadier in quiet zones"),
    "fsst": Method("stft", "frequency", "Narrow bands with little leakage; the all-round choice"),
    "sscwt": Method("cwt", "frequency", "Narrow bands; separates low frequencies well"),
    "ssst": Method("st", "frequency", "As sscwt, from the S-transform"),
    "ssgst": Method("gst", "frequency", "As ssst, with an adjustable window"),
    "sswt": Method("tpwt", "frequency", "Narrow bands from a window that follows the data"),
    "lmsst": Method("stft", "local_maximum", "Puts all energy on spectral peaks; shows tuning"),
    "lmsswt": Method("tpwt", "local_maximum", "As lmsst, from a window that follows the data"),
    "set": Method("stft", "extraction", "Keeps only spectral peaks, at their own amplitude"),
    "sewt": Method("tpwt", "extraction", "As set, from a window that follows the data"),
    "tsst": Method("stft", "time", "Sharp in time; places single reflections"),
    "rm": Method("stft", "reassignment", "Sharp in time and frequency; no phase and no inverse"),
    "cascaded": Method("two_windows", "cascade", "Follows close components that do not cross; slowest"),
    "sparse": Method("atoms", "inversion", "Tells one bed from its neighbours; the choice for horizon maps"),
    "mp": Method("atoms", "pursuit", "As sparse, by matching pursuit; a closer fit and rougher maps"),
}
DEFAULT_METHOD = "fsst"
