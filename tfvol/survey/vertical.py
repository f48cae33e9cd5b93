"""What a survey's vertical axis measures.

The mathematics knows only ms and Hz. In depth they stand for metres or feet, and cycles per 1,000 of them.
"""

from typing import Any, NamedTuple, TypeVar

Labelled = TypeVar("Labelled")


class Vertical(NamedTuple):
    axis: str
    unit: str
    frequency_unit: str

    @property
    def is_depth(self) -> bool:
        return self.axis == "depth"

    def in_name(self, frequency: float) -> str:
        """A frequency, as a part of the name of a file or a column."""
        return f"{frequency:.10g}{self.frequency_unit.replace('cycles/', '_per_')}"

    def units_of(self, units: str) -> str:
        """What a unit of data in time is here."""
        hz = self.frequency_unit
        rates = {"dB/Hz": f"dB/({hz})", "Hz/s": f"{hz}/k{self.unit}"}
        return ({"ms": self.unit, "Hz": hz} | rates).get(units, units) if self.is_depth else units


TIME = Vertical("time", "ms", "Hz")
VERTICALS = {
    "ms": TIME,
    "m": Vertical("depth", "m", "cycles/km"),
    "ft": Vertical("depth", "ft", "cycles/kft"),
}
FREQUENCY_UNITS = tuple(vertical.frequency_unit for vertical in VERTICALS.values())


def vertical_of(array: Any) -> Vertical:
    """Of a DataArray or a Dataset that tfvol labelled."""
    units = next((array[axis].attrs.get("units") for axis in ("time", "depth") if axis in array.coords), None)
    return VERTICALS.get(str(units), TIME)


def with_own_axis(array: Labelled) -> Labelled:
    """Depths, which are called time inside tfvol, under their own name."""
    return array.rename(time="depth") if "time" in array.coords and vertical_of(array).is_depth else array  # type: ignore[attr-defined]
