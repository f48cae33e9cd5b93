"""The table of methods: each is a window law and a sharpening."""

from typing import NamedTuple

# The settings of each law and sharpening, with their defaults. None is worked out from the window.
LAW_SETTINGS: dict[str, dict[str, float | None]] = {
    "stft": {"sigma_ms": 30.0},
    "tpwt": {"k1": 1.0, "k2": 1.0, "p": 2.0, "smooth_ms": 30.0},
    "alfmt": {"k": 1.0, "smooth_ms": 30.0},
}
SHARPENING_SETTINGS: dict[str, dict[str, float | None]] = {
    "none": {},
    "frequency": {"gamma": 1e-6, "bandwidth_hz": 5.0},
    "local_maximum": {"reach_hz": None, "gamma": 1e-6, "bandwidth_hz": 5.0},
}


class Method(NamedTuple):
    law: str
    sharpening: str
    purpose: str

    @property
    def defaults(self) -> dict[str, float | None]:
        return LAW_SETTINGS[self.law] | SHARPENING_SETTINGS[self.sharpening]


METHODS = {
    "stft": Method("stft", "none", "Fastest and linear; one window for all frequencies"),
    "fsst": Method("stft", "frequency", "Narrow bands with little leakage; the all-round choice"),
    "tpwt": Method("tpwt", "none", "A window that follows the dominant frequency"),
    "alfmt": Method("alfmt", "none", "As tpwt, steadier in quiet zones"),
    "lmsswt": Method("tpwt", "local_maximum", "The sharpest bands on noisy data"),
}
DEFAULT_METHOD = "fsst"
