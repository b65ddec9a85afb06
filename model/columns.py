"""The columns of a history: what each one measures, and where.

A name is made from a `HistoryColumn`, and never taken apart. A name that a user typed, or that a stored table
holds, is looked up.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from . import units

QUANTITIES = {
    "time": units.TIME,
    "temperature": units.TEMPERATURE,
    "moisture": units.MOISTURE,
    "stress": units.PRESSURE,
    "strain": units.NUMBER,
    "vapor_density": units.DENSITY,
    "humidity_ratio": units.HUMIDITY_RATIO,
    "relative_humidity": units.RELATIVE_HUMIDITY,
    "wet_bulb": units.TEMPERATURE,
    "dew_point": units.TEMPERATURE,
    "pressure_drop": units.PRESSURE,
    "fan": units.NUMBER,
    "storage_used": units.NUMBER,
    "dry_matter_loss": units.NUMBER,
    "germination": units.NUMBER,
    "glassy_share": units.NUMBER,
    "volume_ratio": units.NUMBER,
    "bed_height": units.LENGTH,
    "absorbed_energy": units.SPECIFIC_ENERGY,
    "position": units.LENGTH,
}
# In place of a unit, for the quantities that only some cases have. No user's unit can look like these.
AS_TIME, AS_SHARE, AS_GAS = "[time]", "[share]", "[gas]"
_ADDED_KINDS = {AS_TIME: units.TIME, AS_SHARE: units.SHARE, AS_GAS: units.GAS_SHARE}
KERNEL_PARTS = ("mean", "center", "surface")
# Of the kernels' means in a bed.
EXTREMES = ("worst", "highest", "lowest")
_SPOTS = ("worst", "wettest", "driest", "warmest", "coldest")
_PARTS = (
    "",
    *KERNEL_PARTS,
    "air",
    "outlet",
    "headspace",
    "equilibrium",
    "max_tensile",
    "radial",
    "hoop",
    "volume",
    *_SPOTS,
)


@dataclass(frozen=True)
class HistoryColumn:
    """For example, "p.center_temperature" is the quantity "temperature" of the part "center" at the probe "p"."""

    quantity: str
    part: str = ""
    probe: str = ""
    # That of a user's variable.
    unit: str = field(default="", compare=False)

    @cached_property
    def name(self) -> str:
        return f"{self.probe}." * bool(self.probe) + f"{self.part}_" * bool(self.part) + self.quantity

    @property
    def kind(self) -> units.Kind:
        added = units.Kind(self.quantity, units.standard_spelling(self.unit), "a bare number")
        return QUANTITIES.get(self.quantity) or (_ADDED_KINDS.get(self.unit, added) if self.unit else units.NUMBER)

    def at(self, probe: str) -> "HistoryColumn":
        return replace(self, probe=probe)


def is_falling(quantity: str, goal: float, first_row: Mapping[str, float]) -> bool:
    """A target above the initial temperature is one of heating; moisture is always one of drying."""
    return quantity == "moisture" or goal < first_row[f"mean_{quantity}"]


def last_grain(quantity: str, falls: bool) -> HistoryColumn:
    """That of a bed which is the last to reach a temperature or a moisture."""
    highest, lowest = ("warmest", "coldest") if quantity == "temperature" else ("wettest", "driest")
    return HistoryColumn(quantity, highest if falls else lowest)


def sign_of(spot: HistoryColumn) -> int:
    """That which makes an extreme of a bed the highest value."""
    return -1 if spot.part in ("coldest", "driest", "lowest") else 1


type Columns = dict[str, HistoryColumn]


def by_name(*columns: HistoryColumn) -> Columns:
    return {column.name: column for column in columns}


_KNOWN = by_name(*(HistoryColumn(quantity, part) for quantity in QUANTITIES for part in _PARTS))


def column_named(name: str, variables: Mapping[str, str] | None = None) -> HistoryColumn | None:
    """`variables` holds the units of those that only this case has, by name. Their capitals need not be typed."""
    probe, _, bare = name.rpartition(".")
    parts = ("", *KERNEL_PARTS, *EXTREMES, "outlet", "headspace")
    added = (HistoryColumn(name, part, unit=unit) for name, unit in (variables or {}).items() for part in parts)
    found = _KNOWN.get(bare) or next((column for column in added if column.name.lower() == bare.lower()), None)
    return found and found.at(probe)
