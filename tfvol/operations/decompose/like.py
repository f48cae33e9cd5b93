"""Takes the method, the band, the chosen windows and the balancing from another frequency store."""

import base64
import zlib
from typing import Any

import numpy as np

from tfvol.errors import InputError
from tfvol.operations.further import Arrays, Further
from tfvol.operations.inputs import Inputs
from tfvol.operations.lending import open_lender, refuse_other_settings
from tfvol.survey.geometry import Region, axes_identity
from tfvol.transforms.settings import DecompositionSettings

GAINS = "balancing_gains"
_OF_THE_MODEL = DecompositionSettings.model_fields.keys() - {"frequencies", "outputs"}


class Borrowed(Further):
    """`settings` are the section's own, completed with the other run's. `gains` are its balancing, if any."""

    def __init__(self, settings: Any, inputs: Inputs) -> None:
        self._given, self._options, self.gains = settings.like, inputs.storage_options, None
        if maker := inputs.foreseen(self._given.url):  # an earlier step has still to make it
            if not isinstance(maker.operation.settings, type(settings)):
                raise InputError(f"like: {self._given} will not be a frequency store. Name one that is.")
            result, theirs = None, maker.operation.settings.values()
            grid = axes_identity("source", maker.inputs.geometry)
        else:
            result = open_lender(self._given, "decompose", self._options)
            if "tfvol" not in result.attrs:
                raise InputError("like: Give a frequency store, or the Dataset that tfvol.open makes of it.")
            theirs, grid = result.attrs["tfvol"]["job"]["decompose"], result.attrs["tfvol"]["identity"]
        for axis, ours in axes_identity("source", inputs.geometry).items():
            if grid[axis] != ours:
                raise InputError(
                    f"like: {self._given} is from another grid or interval. Its {axis} are {grid[axis]}, and "
                    f"these are {ours}. Give a store that was made from a volume on this grid."
                )
        stored = DecompositionSettings.parse(
            {key: theirs[key] for key in theirs.keys() & DecompositionSettings.model_fields}
        )
        refuse_other_settings(
            self._given, settings, stored.as_json(), settings.values().keys() - _OF_THE_MODEL
        )
        chosen = DecompositionSettings.parse(stored.as_json() | settings.given(("frequencies", "outputs")))
        self.settings = settings.model_copy(update=dict(chosen))
        if not chosen.balance:
            return
        if absent := [hz for hz in chosen.frequencies if hz not in stored.frequencies]:
            raise InputError(
                f"like: {self._given} has no balancing gain for {absent[0]:g} Hz. Choose from "
                f"its frequencies: {', '.join(f'{hz:g}' for hz in stored.frequencies)}."
            )
        if result is not None:
            self.gains = self._gains_of(result)[[stored.frequencies.index(hz) for hz in chosen.frequencies]]
            self.digest = zlib.crc32(self.gains.tobytes())

    def read(self, region: Region) -> Arrays:
        return {}

    def stamp(self) -> str:
        return str(self.digest)

    def _gains_of(self, result: Any) -> np.ndarray:
        if GAINS in (summary := result.attrs["tfvol"]["summary"]):
            return np.array(summary[GAINS])
        if GAINS not in result or "model" not in result[GAINS].attrs:
            raise InputError(
                f"like: {self._given} does not hold its balancing in time, since it is from before tfvol "
                "0.7 or has only surfaces. Make it again with this release, as a volume."
            )
        packed = base64.b64decode(result[GAINS].attrs["model"])
        return np.frombuffer(packed, "<f8").reshape(result[GAINS].shape[0], -1)


def packed_gains(gains: np.ndarray) -> dict[str, str]:
    """The attribute that keeps them for the whole record, whatever times the store holds."""
    return {"model": base64.b64encode(gains.astype("<f8").tobytes()).decode()}
