"""The kind of quantity that a column, an answer or a key is, which decides its unit."""

import re

from ...model import units
from ...model.case.case import Case
from ...model.case.display import (
    BULK_FLOW,
    BULK_VOLUME,
    COST_PER_MASS,
    DRAUGHT,
    HEAT,
    HEAT_FLOW,
    SHARE,
    STRESS,
    WARMING,
    Display,
)
from ...model.columns import column_named
from ...model.tables.download import RADIATIONS
from ...model.units import Kind
from ...solvers.results.summary import KINDS

# The fields that are no columns of a history, and the answers that are not read as others of their kind.
_OWN_KINDS: dict[str, Kind] = {
    "energy": HEAT, "heater_energy": HEAT, "chiller_cooling": HEAT,
    "displacement": units.LENGTH, "velocity": units.VELOCITY,
    "moisture_gradient": Kind("gradient", "1/m", ""), "pressure": units.PRESSURE, "bed_volume": BULK_VOLUME,
    "wind_speed": units.VELOCITY, "outside_temperature": units.TEMPERATURE, "radius": units.LENGTH,
    **dict.fromkeys(("max_principal_stress", "von_mises_stress", "peak_tension"), STRESS),
    **dict.fromkeys(("share_above_target_moisture", "share_above_target_temperature", "share_spoiled"), SHARE),
    "heater_power": HEAT_FLOW, "recirculated_share": SHARE, "share_past_strength": SHARE,
    "fan_warming": WARMING, "convection_speed": DRAUGHT, "worst_spot": SHARE, "cost_per_mass": COST_PER_MASS,
    "headspace_warming": WARMING, "starved_share": SHARE, "last_front_time": units.TIME,
    "low_airflow": units.FLOW_PER_VOLUME, "face_speed": units.VELOCITY, "duct_speed": units.VELOCITY,
    "area": units.AREA, "fuel_power": HEAT_FLOW, "overdrying_cost_per_mass": COST_PER_MASS,
    "volume_throughput": BULK_FLOW,
    **dict.fromkeys(map(str, RADIATIONS), units.IRRADIANCE),
}  # fmt: skip
_OF_QUANTITY = {"stress": STRESS}
_OF_QUANTITY |= dict.fromkeys(("storage_used", "dry_matter_loss", "germination", "glassy_share"), SHARE)
_KINDS = KINDS | {f"moisture_{name}": kind for name, kind in KINDS.items()}
# The keys of a case that people type in their own units, by how they end.
_KEY_ENDINGS = {
    units.TEMPERATURE: ("temperature", "temperature.mean", "heater", "dew_point", "wet_bulb", "lockout_below"),
    WARMING: ("heater_rise", "reheat"),
    HEAT_FLOW: ("heater_power",),
    units.MOISTURE: (".moisture", "equilibrium_moisture"),
    units.RELATIVE_HUMIDITY: ("relative_humidity", "humidistat"),
    units.LENGTH: (
        "height",
        "radius",
        "width",
        "length",
        "peak",
        "offset",
        "thickness",
        "spacing",
        "hopper",
        "diameter",
    ),
    units.VELOCITY: ("velocity",),
    units.FLOW: ("air.flow",),
    units.MASS_FLOW: ("throughput", "circulation"),
    units.TIME: ("time.end", "time.every", "period", "repeat", "least_on", "least_off", "timer.on", "timer.off"),
}


def kind_of(name: str, display: Display | None = None) -> Kind:
    """That of a history column, of a field, of an entry of a summary, of a band, or of a dotted key of a case."""
    name = re.sub(r"\.(median|(low|high)9[05])$", "", name)
    if display and (column := column_named(name, display.added)) and column.quantity in display.added:
        return column.kind
    if name.startswith("time_to_"):
        return units.TIME
    if "." in name and name.partition(".")[0] in Case.model_fields and not column_named(name):
        return kind_of_key(name, display)
    if name in _OWN_KINDS or (column := column_named(name)) is None:
        name = name.rpartition(".")[2]  # It may be that of a dryer's section.
        return _OWN_KINDS.get(name) or _KINDS.get(name, units.NUMBER)
    return _OF_QUANTITY.get(column.quantity, column.kind)


def kind_of_key(key: str, display: Display | None = None) -> Kind:
    if display and key.startswith("grain.") and (name := key.rpartition(".")[2]) in display.properties:
        return units.kind_with_unit(name, display.properties[name])
    if key.endswith("utc_offset"):
        return units.TIME
    return next((kind for kind, endings in _KEY_ENDINGS.items() if key.endswith(endings)), units.NUMBER)
