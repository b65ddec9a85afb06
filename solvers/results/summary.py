"""The summary of a run: every answer with its type and its kind of quantity. reporting/ words it and stores it."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from ...model import units

# The value of something that was looked for and did not happen, or that this case cannot tell.
UNKNOWN = math.nan


@dataclass(frozen=True)
class Place:
    """In metres: the `point` and the `layer` within a kernel, and the `height` and the `offset` within a bed.

    In 3D it also lies `along` a shed, or at an `azimuth` in a bin, in radians.
    """

    point: tuple[float, ...] | None = None
    layer: str | None = None
    height: float | None = None
    offset: float | None = None
    along: float | None = None
    azimuth: float | None = None


@dataclass(frozen=True)
class Extreme:
    value: float
    time: float
    place: Place = Place()


@dataclass(frozen=True)
class Condensation:
    """When water condensed, and in a bed the lowest and the highest height and offset at which it did."""

    first_time: float = UNKNOWN
    last_time: float = UNKNOWN
    heights: tuple[float, float] | None = None
    offsets: tuple[float, float] | None = None


@dataclass(frozen=True)
class MethodError:
    """How far a reduced method is from the `exact_method`: in this run, or else after a step in the air."""

    value: float
    column: str
    exact_method: str
    is_after_step: bool
    # Set where the method is the model of each kernel in a bulk.
    is_of_bulk: bool = False


@dataclass(frozen=True)
class DryingBand:
    """The "time" and "mean_moisture" of grain that dries like the fastest and the slowest of a material's studies."""

    fastest: dict[str, list[float]]
    slowest: dict[str, list[float]]
    # The lowest and the highest temperature of those studies' air.
    studied: tuple[float, float] | None


@dataclass(frozen=True)
class Threat:
    """A species, "mould", a toxin, "spoilage" or "self-heating", and the answer that is its time."""

    threat: str
    answer: str
    time: float


def _answer(kind: units.Kind = units.NUMBER) -> Any:
    return field(default=None, metadata={"kind": kind})


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Each part of a solver gives what it knows, and `|` joins them. None stands for what does not apply."""

    stop_time: float | None = _answer(units.TIME)
    time_to_target_moisture: float | None = _answer(units.TIME)
    # An end that the run's air does not reach is None.
    time_to_target_moisture_range: tuple[float | None, float | None] | None = _answer(units.TIME)
    time_to_target_moisture_everywhere: float | None = _answer(units.TIME)
    moisture_band: DryingBand | None = _answer()
    time_to_target_temperature: float | None = _answer(units.TIME)
    time_to_target_temperature_everywhere: float | None = _answer(units.TIME)
    final_moisture: float | None = _answer(units.MOISTURE)
    target_moisture: float | None = _answer(units.MOISTURE)
    # The mean of all the layers of a bed, each as it was put in.
    loaded_moisture: float | None = _answer(units.MOISTURE)
    # By name, for the probes in a later load.
    probe_arrivals: dict[str, float] | None = _answer(units.TIME)
    # For each of a bed's unloadings, its "time", its "share" of the dry matter, and its means by column.
    unloaded: tuple[dict[str, float], ...] | None = _answer()
    dry_mass: float | None = _answer(units.MASS)
    water_removed: float | None = _answer(units.MASS)
    hottest_grain: Extreme | None = _answer(units.TEMPERATURE)
    hottest_air: float | None = _answer(units.TEMPERATURE)
    safe_temperature: float | None = _answer(units.TEMPERATURE)
    seed_temperature: float | None = _answer(units.TEMPERATURE)
    # The names of those of the two limits that are for the entering air, and not for the grain.
    limits_on_air: tuple[str, ...] | None = _answer()
    # Where the temperatures allow it: a_w p_sat over the air's pressure, and how far the grain is below 0 °C.
    vapor_pressure_ratio: Extreme | None = _answer()
    degrees_below_freezing: Extreme | None = _answer()
    peak_tension: Extreme | None = _answer(units.PRESSURE)
    peak_strength_ratio: Extreme | None = _answer()
    # Of one kernel's peak: from 0 at the centre to 1 at the surface, and the stage of the air's schedule.
    peak_position: float | None = _answer()
    peak_stage: dict[str, Any] | None = _answer()
    # Of the volume, at any time of the run.
    share_past_strength: float | None = _answer()
    # The "moisture" and the "temperature" along the glass transition of the innermost layer that has one.
    glass_curve: dict[str, list[float]] | None = _answer()
    largest_strain: Extreme | None = _answer()
    condensation: Condensation | None = _answer(units.TIME)

    # How the grain has kept: by name, the worst of each harm at the end. In a bed it has a spot.
    worst: dict[str, float] | None = _answer()
    worst_spot: Extreme | None = _answer()
    # Those of the harms other than the storage life.
    worst_spots: dict[str, Extreme] | None = _answer()
    # By the name of its answer, when each goal of the insects, the mould, the gases or a user's variable is reached.
    goal_times: dict[str, float] | None = _answer(units.TIME)
    # Where a case has insects or mould. Its time is unknown if nothing threatens the grain within the run.
    first_threat: Threat | None = _answer()
    # Below this, no insect of the case multiplies.
    breeding_temperature: float | None = _answer(units.TEMPERATURE)
    time_to_spoilage: float | None = _answer(units.TIME)
    # When self-heating ended the run.
    runaway_time: float | None = _answer(units.TIME)
    dry_matter_lost: float | None = _answer(units.MASS)
    rayleigh: float | None = _answer()
    convection_speed: Extreme | None = _answer(units.VELOCITY)
    fluidization_velocity: float | None = _answer(units.VELOCITY)
    # Of infrared and microwaves.
    absorbed_energy: float | None = _answer(units.ENERGY)
    # By how many kelvins a headspace is warmer than the outside air on average, and what condenses on its roof.
    headspace_warming: float | None = _answer()
    roof_wet_hours: float | None = _answer(units.HOURS)
    roof_drip: float | None = _answer(units.MASS)

    # In the currency of the prices.
    cost: float | None = _answer(units.MONEY)
    cost_per_mass: float | None = _answer()
    energy_cost: float | None = _answer(units.MONEY)
    overdrying_cost: float | None = _answer(units.MONEY)
    dry_matter_cost: float | None = _answer(units.MONEY)
    mass_lost: float | None = _answer(units.MASS)

    # A bed at the end of the run.
    warmest_spot: Extreme | None = _answer(units.TEMPERATURE)
    coldest_spot: Extreme | None = _answer(units.TEMPERATURE)
    wettest_layer: Extreme | None = _answer(units.MOISTURE)
    driest_layer: Extreme | None = _answer(units.MOISTURE)
    share_above_target_moisture: float | None = _answer()
    share_above_target_temperature: float | None = _answer()
    share_spoiled: float | None = _answer()

    # A dryer. Its throughputs are of the wet grain that enters, of its dry matter, and of the grain that leaves.
    throughput: float | None = _answer(units.MASS_FLOW)
    dry_throughput: float | None = _answer(units.MASS_FLOW)
    outlet_throughput: float | None = _answer(units.MASS_FLOW)
    volume_throughput: float | None = _answer(units.FLOW)
    evaporation: float | None = _answer(units.MASS_FLOW)
    residence_time: float | None = _answer(units.TIME)
    final_temperature: float | None = _answer(units.TEMPERATURE)
    heater_power: float | None = _answer(units.POWER)
    fuel_power: float | None = _answer(units.POWER)
    cost_per_hour: float | None = _answer(units.MONEY)
    overdrying_cost_per_mass: float | None = _answer()
    # Of a batch, whose residence time is that of one pass. It may stop within its last.
    batch_time: float | None = _answer(units.TIME)
    passes: float | None = _answer()
    sections: "dict[str, SectionSummary] | None" = _answer()
    # For grain that dries like the slowest and the fastest of a material's studies, low and high.
    throughput_range: tuple[float | None, float | None] | None = _answer(units.MASS_FLOW)
    final_moisture_range: tuple[float | None, float | None] | None = _answer()

    # The fan and the heater.
    flow: float | None = _answer(units.FLOW)
    flow_when_full: float | None = _answer(units.FLOW)
    # The same air before a heater has expanded it, where a fan's curve decides the flow.
    fan_flow: float | None = _answer(units.FLOW)
    # In kelvin, and the pressures of the "fan" and the "bed" at each "flow".
    fan_warming: float | None = _answer()
    fan_curves: dict[str, list[float]] | None = _answer()
    pressure_drop: Extreme | None = _answer(units.PRESSURE)
    fan_power: Extreme | None = _answer(units.POWER)
    fan_hours: float | None = _answer(units.HOURS)
    fan_starts: int | None = _answer()
    fan_switches: tuple[float, ...] | None = _answer(units.TIME)
    fan_energy: float | None = _answer(units.ENERGY)
    heater_energy: float | None = _answer(units.ENERGY)
    # The heat that a chiller takes from the air, and the electricity for that.
    chiller_cooling: float | None = _answer(units.ENERGY)
    chiller_energy: float | None = _answer(units.ENERGY)
    fan_energy_per_water: float | None = _answer(units.SPECIFIC_ENERGY)
    heater_energy_per_water: float | None = _answer(units.SPECIFIC_ENERGY)
    energy_per_water: float | None = _answer(units.SPECIFIC_ENERGY)

    # The problem's measures and scales, at its initial state.
    method: str | None = _answer()
    regions: dict[str, int] | None = _answer()
    volume: float | None = _answer(units.VOLUME)
    bed_volume: float | None = _answer(units.VOLUME)
    grain_mass: float | None = _answer(units.MASS)
    grain_volume: float | None = _answer(units.VOLUME)
    surface_area: float | None = _answer(units.AREA)
    equivalent_radius: float | None = _answer(units.LENGTH)
    # Set where a bin or a section is the same all across, and is solved as a column.
    is_even_across: bool | None = _answer()
    # Those in which a bed is solved.
    dimensions: int | None = _answer()
    # Set where a bed has the grain model for stores.
    is_store: bool | None = _answer()
    is_nonlinear: bool | None = _answer()
    reynolds: float | None = _answer()
    heat_transfer: float | None = _answer(units.HEAT_TRANSFER)
    transfer_units: float | None = _answer()
    front_time: float | None = _answer(units.TIME)
    scales: "TransportScales | None" = _answer()
    # Where heat is solved too, and so has the `scales`.
    moisture_scales: "TransportScales | None" = _answer()

    # The discretization and its accuracy. Errors are shares of each field's range.
    unknowns: int | None = _answer()
    cells: int | None = _answer()
    degree: int | None = _answer()
    modes: int | None = _answer()
    steps: int | None = _answer()
    error_estimate: float | None = _answer()
    # Set where a run with no typed tolerance stopped short of the default, because the next level would be long.
    stopped_early: bool | None = _answer()
    # In 2D and 3D, the share of the volume that may be worse than the worst grain.
    worst_share: float | None = _answer()
    method_error: MethodError | None = _answer()
    overshoot: Extreme | None = _answer()
    energy_balance: float | None = _answer()
    water_balance: float | None = _answer()

    @property
    def answers(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def energy_used(self) -> float:
        return sum(filter(None, (self.fan_energy, self.heater_energy, self.chiller_energy, self.absorbed_energy)))

    def __or__(self, other: "Summary") -> "Summary":
        return Summary(**self.answers | other.answers)


@dataclass(frozen=True, kw_only=True)
class TransportScales:
    """How quickly one field answers to the air."""

    biot: float | None = _answer()
    diffusion_time: float | None = _answer(units.TIME)
    lumped_time: float | None = _answer(units.TIME)
    first_root: float | None = _answer()
    regular_regime_rate: float | None = _answer(units.RATE)


@dataclass(frozen=True, kw_only=True)
class SectionSummary:
    """A section of a dryer. Its grain is that which leaves it, and its exhaust is all mixed."""

    residence_time: float | None = _answer(units.TIME)
    grain_moisture: float | None = _answer(units.MOISTURE)
    grain_temperature: float | None = _answer(units.TEMPERATURE)
    flow: float | None = _answer(units.FLOW)
    velocity: float | None = _answer(units.VELOCITY)
    dry_air: float | None = _answer(units.MASS_FLOW)
    recirculated_share: float | None = _answer()
    inlet_temperature: float | None = _answer(units.TEMPERATURE)
    inlet_humidity_ratio: float | None = _answer(units.HUMIDITY_RATIO)
    exhaust_temperature: float | None = _answer(units.TEMPERATURE)
    exhaust_humidity_ratio: float | None = _answer(units.HUMIDITY_RATIO)
    exhaust_relative_humidity: float | None = _answer(units.RELATIVE_HUMIDITY)
    exhaust_vapor_density: float | None = _answer(units.DENSITY)
    pressure_drop: float | None = _answer(units.PRESSURE)
    fan_power: float | None = _answer(units.POWER)
    heater_power: float | None = _answer(units.POWER)


KINDS: dict[str, units.Kind] = {
    item.name: item.metadata["kind"] for table in (Summary, TransportScales, SectionSummary) for item in fields(table)
}
