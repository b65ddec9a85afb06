"""A bed's problem: its outline, its kernel, its air, its fan and its surroundings."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.beds.shape import BedShape
from ...model import units
from ...model.air import moist
from ...model.air.signals import Signal, stepwise
from ...model.arrays import Floats, Integers, Mask
from ...model.case import timetable
from ...model.case.air.stream import AirStream
from ...model.case.air.surroundings import Exchange
from ...model.case.case import Case
from ...model.case.start.end_state import FanState
from ...model.columns import Columns, HistoryColumn, by_name, is_falling, last_grain
from ...model.materials.spoilage import HOTTEST_MEASURED
from ...model.schema.bed import Bed as BedSettings
from ...model.schema.general import Target
from ...model.schema.plant.handling import Unloading
from ..convergence import USEFUL_TOLERANCE
from ..driver.level import Runaway
from ..kernel.problem import Kernel
from ..physics.bulk.air import BulkAir, Condensation
from ..physics.bulk.resistance import FlowLaw, flow_law, resistance, with_fines
from ..physics.kernel.surface import vapor_over_water
from ..physics.variable import Goal, Output

_WEATHER_ROWS = 48


@dataclass(frozen=True, eq=False)
class Bed:
    """The air has an unknown for each field that it exchanges with the kernels, in the same order."""

    kernel: Kernel
    settings: BedSettings
    # That of the case, and that which is solved: a column, where nothing varies across a bin or a section.
    outline: BedShape
    shape: BedShape
    # m³/s, positive from the inlets to the outlets.
    flow: Signal
    far_stream: AirStream
    # [probe, coordinate of the mesh]
    probe_points: Floats
    # By side.
    exchanges: dict[str, Exchange]
    # The moisture and the temperature whose times are sought.
    target: Target
    # Set where each kernel is a few polynomials, and is not resolved.
    is_store: bool = False
    # By probe, the temperatures that its cables read at the start.
    readings: dict[str, float] = dataclasses.field(default_factory=dict)
    # By field, the range with which the grain starts, where an earlier run or cables give that.
    inherited: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)

    @cached_property
    def case(self) -> Case:
        return self.kernel.case

    @property
    def handover(self) -> FanState:
        return self.case.handover.fan if self.case.handover else FanState()

    @property
    def has_fixed_ends(self) -> bool:
        return self.settings.ends == "fixed"

    @property
    def is_even_across(self) -> bool:
        return self.shape.dimension < self.outline.dimension

    def in_outline(self, coordinates: Floats) -> Floats:
        """Points of the mesh as points of the outline. Each of an even bed stands for two, at its sides."""
        if not self.is_even_across:
            return coordinates
        sides = np.repeat([self.outline.left, self.outline.right], len(coordinates))
        return np.column_stack([sides, np.tile(coordinates[:, 0], 2)])

    def positions(self, coordinates: Floats) -> Floats:
        """Of points of the mesh: [point, height or offset], without an offset in a column."""
        return self.outline.positions(self.in_outline(coordinates))[:, 1::-1]

    @cached_property
    def roof(self) -> Signal | None:
        """Its outer coefficient, where there is a headspace."""
        return self.exchanges["top"].roof if "top" in self.exchanges else None

    @property
    def is_sorbing(self) -> bool:
        return self.kernel.is_sorbing

    @property
    def is_chain(self) -> bool:
        return self.settings.model == "cells"

    @property
    def specific_surface(self) -> float:
        """Of the kernels, per m³ of grain."""
        return self.kernel.body.surface_area / self.kernel.body.volume

    def transfer_units(self, alpha: float, capacity_rate: float) -> float:
        """For each metre of the bed, where the air carries this many W/(m² K)."""
        return (1 - self.settings.porosity) * self.specific_surface * alpha / capacity_rate

    @cached_property
    def air(self) -> BulkAir:
        kernel, slope = self.kernel, self.case.surface.isotherm_slope or 1.0
        fields = tuple(field.name for field in kernel.exchanged)
        return BulkAir(fields, kernel.is_sorbing, kernel.pressure, slope, kernel.stream.given.density, bool(self.roof))

    @cached_property
    def condensation(self) -> Condensation | None:
        if not self.is_sorbing:
            return None
        conductance = self.specific_surface * self.kernel.heat_transfer.first / moist.DRY_AIR_HEAT
        return Condensation(
            self.air, self.case.solver.tolerance, conductance, float(np.mean(self.ranges["temperature"]))
        )

    @property
    def times(self) -> Floats:
        return self.kernel.times

    @property
    def outputs(self) -> dict[str, Output]:
        return self.kernel.outputs

    @property
    def goals(self) -> tuple[Goal, ...]:
        return self.kernel.goals

    def air_values(self, stream: AirStream, time: Any) -> dict[str, Any]:
        """The air's unknowns in a stream."""
        readers: dict[str, Any] = {name: getattr(stream, name) for name in self.air.names}
        if equilibrium := stream.state.equilibrium_moisture:
            readers["vapor_density"] = lambda time: equilibrium(time) / self.air.isotherm_slope
        return {name: readers[name](time) for name in self.air.names}

    @cached_property
    def starts(self) -> list[dict[str, float]]:
        """The grain's fields in each region, as it is put in."""
        return [self.kernel.start | dict(region.start) for region in self.shape.regions]

    @cached_property
    def filled(self) -> Signal:
        """The share of the bed's height that holds grain."""
        layers = [region for region in self.shape.regions if region.arrival or region.departure < np.inf]
        surfaces = [*(region.heights[0] / self.shape.height for region in layers), 1.0]
        if self.settings.unloading:
            return stepwise([0.0, *(region.departure for region in layers[::-1])], surfaces[::-1])
        return stepwise([0.0, *(region.arrival for region in layers)], surfaces)

    @cached_property
    def is_ever_part_full(self) -> bool:
        return not self.filled.is_constant

    @cached_property
    def stirrings(self) -> list[float]:
        return timetable.stirrings(self.case)

    @cached_property
    def unloadings(self) -> list[tuple[Unloading, float]]:
        """Each with its time."""
        return list(zip(self.settings.unloading or (), timetable.departures(self.case), strict=True))

    @property
    def full_at(self) -> float:
        return self.shape.regions[-1].arrival

    def loads_by(self, time: float) -> Mask:
        """Which of the regions have been filled just before a time."""
        return np.array([region.arrival < time * (1 - 1e-13) or not region.arrival for region in self.shape.regions])

    def holds(self, time: float) -> Mask:
        """Which of those still hold their grain."""
        return self.loads_by(time) & [region.departure >= time * (1 - 1e-13) for region in self.shape.regions]

    def loaded_by(self, time: float) -> dict[str, float]:
        """The means of the grain that has been put in by a time, each load as it came."""
        solid = [1 - region.porosity for region in self.shape.regions]
        weights, means = self.shape.region_volumes() * solid * self.loads_by(time), {}
        for field in self.kernel.exchanged:
            column, loads = field.column("mean"), np.array([start[field.name] for start in self.starts])
            loads *= self.kernel.uniform_row(field)[column]
            if (handover := self.case.handover) and handover.is_in_place and field.name in handover.state.names:
                loads[:] = handover.state.mean(field.name)
            means[column] = float(np.average(loads, weights=weights))
        return means

    @property
    def as_loaded(self) -> dict[str, float]:
        return self.loaded_by(np.inf) if self.full_at else {}

    @cached_property
    def probe_arrivals(self) -> dict[str, float]:
        """By name, the time at which each probe's grain is put in. One on top of a load belongs to that load."""
        arrivals = dict.fromkeys((probe.name for probe in self.case.probes), 0.0)
        for region in (region for region in self.shape.regions if region.arrival):
            above = (probe for probe in self.case.probes if (probe.height or 0.0) > region.heights[0] * (1 + 1e-9))
            arrivals |= {probe.name: region.arrival for probe in above}
        return arrivals

    @property
    def _beyond(self) -> list[Signal]:
        """The temperatures that act through its sides."""
        outside = [self.kernel.stream.state.temperature or self.kernel.stream.supply] * bool(self.roof)
        return [*outside, *(signal for side in self.exchanges.values() for signal in side.temperatures)]

    @cached_property
    def runaway(self) -> Runaway | None:
        if not self.kernel.field("temperature"):
            return None
        loads = [
            stepwise([0.0, region.arrival], [self.kernel.start["temperature"], start["temperature"]])
            for region, start in zip(self.shape.regions, self.starts, strict=True)
        ]
        loads += map(Signal.constant, self.inherited.get("temperature", ()))
        airs = self.kernel.stream.supply, self.far_stream.supply
        return self.kernel.runaway_in("warmest_temperature", [*airs, *self._beyond, *loads])

    @property
    def _worst_columns(self) -> list[HistoryColumn]:
        return [HistoryColumn(name, output.extreme) for name, output in self.outputs.items() if output.extreme]

    @cached_property
    def spots(self) -> Columns:
        """The extremes of the kernels' means that this run can watch like columns."""
        names = [field.name for field in self.kernel.exchanged]
        return by_name(*self._worst_columns, *(last_grain(name, falls) for name in names for falls in (True, False)))

    def watches(self, spot: HistoryColumn) -> bool:
        """Whether one of the `spots` is a column, or may end the run, or is the last to reach a target."""
        if spot.name in self.columns or (self.runaway and spot.name == self.runaway.column):
            return True
        if any(goal.column == spot for goal in self.goals):
            return True
        if (goal := getattr(self.target, spot.quantity, None)) is None:
            return False
        return spot == last_grain(spot.quantity, is_falling(spot.quantity, goal, self.loaded_by(np.inf)))

    def goals_of(self, spot: HistoryColumn) -> list[float]:
        """The values of one of the `spots` at which something may happen."""
        until = self.case.time.until
        goals = [getattr(self.target, spot.quantity, None), *(goal.value for goal in self.goals if goal.column == spot)]
        goals += [until.value] if until and until.column == spot.name else []
        goals += [HOTTEST_MEASURED] if self.runaway and self.runaway.column == spot.name else []
        return [goal for goal in goals if goal is not None]

    def flow_law(self, air: moist.AirProperties, size_ratio: Any = 1.0) -> FlowLaw:
        return flow_law(self.settings.resistance, 6 * size_ratio / self.specific_surface, self.settings.porosity, air)

    def resistance(self, air: moist.AirProperties, speed: Any, porosity: Any, size_ratio: Any = 1.0) -> Any:
        """In Pa s/m², upwards and with the packing, where the kernels have that share of their first diameter."""
        law = self.flow_law(air, size_ratio)
        loose = resistance(self.settings.resistance.model, law, np.maximum(speed, 1e-12), porosity)
        return (self.settings.packing or 1.0) * loose

    def resistance_in(self, regions: Integers, air: moist.AirProperties, speed: Any) -> Any:
        porosity, fines = np.array([(region.porosity, region.fines) for region in self.shape.regions]).T
        return self.resistance(air, speed, porosity[regions]) * (
            with_fines(speed, fines[regions]) if fines.any() else 1
        )

    @property
    def anisotropy(self) -> Floats:
        """The resistance's factors, as [coordinate, 1, 1]."""
        return np.array([*[self.settings.anisotropy or 1.0] * (self.shape.dimension - 1), 1.0])[:, None, None]

    @cached_property
    def pore_air(self) -> moist.AirProperties:
        """Natural convection takes the air's properties among the grain as it starts, whatever the weather."""
        humidity = self.first_air(self.kernel.start).get("humidity_ratio", 0.0)
        return self.kernel.stream.properties_at(self.kernel.start["temperature"], humidity)

    @property
    def buoyancy(self) -> float:
        """ρ g β, in N/(m³ K)."""
        return float(self.pore_air.density * units.GRAVITY / (self.kernel.start["temperature"] + units.ZERO_CELSIUS))

    def first_air(self, start: Mapping[str, Any]) -> dict[str, Any]:
        """In equilibrium with the grain, unless the case gives the air's own temperature."""
        given, pressure = self.case.initial.air_temperature, self.kernel.pressure
        values = {"temperature": start.get("temperature", np.nan) if given is None else given}
        values["vapor_density"] = start.get("moisture", np.nan) / self.air.isotherm_slope
        if self.kernel.is_sorbing and (isotherm := self.kernel.materials[-1].isotherm):
            activity = isotherm.activity(start["temperature"], start["moisture"])
            vapor = activity * vapor_over_water(start["temperature"])
            vapor = np.minimum(np.minimum(vapor, moist.saturation_pressure(values["temperature"])), 0.98 * pressure)
            values["humidity_ratio"] = moist.humidity_ratio(vapor, pressure)
        return {name: values[name] for name in self.air.names}

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of the grain and the air at the start, and of the air at the bed's faces and in its surroundings."""
        kernel = self.kernel
        ends_of = ({name: bounds[end] for name, bounds in self.inherited.items()} for end in (0, 1))
        starts = [*self.starts, *(kernel.start | extreme for extreme in ends_of if extreme)]
        seen = {name: [self.first_air(start)[name] for start in starts] for name in self.air.names}
        for stream in (kernel.stream, self.far_stream):
            for name, values in self.air_values(stream, stream.sample_times(kernel.end)).items():
                seen[name] += [np.min(values), np.max(values)]
        if "temperature" in seen:
            seen["temperature"] += [start["temperature"] for start in starts]
            seen["temperature"] += [end for outside in self._beyond for end in outside.bounds(kernel.end)]
        ends = self.air.quantities({name: np.array([min(values), max(values)]) for name, values in seen.items()})
        ends |= {"moisture": ends["vapor_density"] * self.air.isotherm_slope} if "vapor_density" in seen else {}
        if kernel.is_sorbing:
            ends["moisture"] = np.array([*kernel.ranges["moisture"], *(start["moisture"] for start in starts)])
        for name in self.inherited.keys() - ends.keys():
            ends[name] = np.array([*kernel.ranges[name], *self.inherited[name]])
        return kernel.ranges | {name: (float(values.min()), float(values.max())) for name, values in ends.items()}

    @cached_property
    def shuts_out_weather(self) -> bool:
        """Whether, with the fan off, nothing but the `idle_signals` reaches the grain."""
        is_exposed = self.exchanges and not self.settings.daily_means
        return not (self.has_fixed_ends or is_exposed or "temperature" in self.kernel.prescribed)

    @cached_property
    def idle_signals(self) -> tuple[Signal, ...]:
        beyond = (signal for side in self.exchanges.values() for signal in (side.heat_transfer, side.temperature))
        of_laws = filter(
            None, (self.kernel.prescribed.get("time"), self.kernel.switching, *self.case.radiation.values())
        )
        stirred = stepwise([0.0, *self.stirrings], np.arange(len(self.stirrings) + 1.0))
        return tuple(
            signal for signal in dict.fromkeys((*beyond, self.filled, stirred, *of_laws)) if not signal.is_constant
        )

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        if self.shuts_out_weather and not self.top_speed and not self.case.control:
            return self.idle_signals
        acting = dict.fromkeys((*self.kernel.stream.signals, *self.far_stream.signals, *self.idle_signals))
        return tuple(signal for signal in acting if not signal.is_constant)

    @cached_property
    def has_weather(self) -> bool:
        return any(len(signal.knots) > _WEATHER_ROWS for signal in self.signals)

    @property
    def follows_weather(self) -> bool:
        """Whether it is a 2D store whose many steps are set by the weather's rows, so that each must be cheap."""
        return self.is_store and self.has_weather and self.shape.dimension > 1

    @property
    def has_worst_share(self) -> bool:
        """Whether its very worst grain is too little to count: a still corner, or dew on the first kernels."""
        return self.shape.dimension > 1 or (self.has_weather and self.kernel.is_sorbing)

    @property
    def first_aim(self) -> float:
        """The tolerance for which the first levels are made. In 2D, a run may stop early unless one is typed."""
        may_stop = self.shape.dimension > 1 and not self.case.is_typed("solver.tolerance")
        return USEFUL_TOLERANCE if may_stop else self.case.solver.tolerance

    @cached_property
    def top_speed(self) -> float:
        return max(map(abs, self.flow.bounds(self.kernel.end))) / self.shape.plan_area

    @property
    def quickest(self) -> float:
        return self.kernel.quickest

    @property
    def quickest_after_jump(self) -> float:
        """The air in a bed changes only gradually, so nothing but stress peaks early."""
        return self.quickest if self.kernel.has_stress else np.inf

    def _air_columns(self, part: str) -> list[HistoryColumn]:
        return [HistoryColumn(name, part) for name in self.air.quantities(self.first_air(self.kernel.start))]

    @property
    def _of_headspace(self) -> list[str]:
        return ["temperature", *["relative_humidity"] * self.is_sorbing] * bool(self.roof)

    @cached_property
    def probe_columns(self) -> Columns:
        """Those that each probe has, without its name."""
        # The kernel as a whole has its outputs, so they have no part.
        columns = self.kernel.columns.values()
        of_kernel = (
            HistoryColumn(column.quantity) if column.quantity in self.outputs else column for column in columns
        )
        return by_name(*self._air_columns("air"), *of_kernel)

    @cached_property
    def columns(self) -> Columns:
        kernel, until = self.kernel, self.case.time.until
        return kernel.in_order(
            *(
                HistoryColumn(name, "mean")
                for name in (*(field.name for field in kernel.local_fields), *kernel.outputs)
            ),
            *self._worst_columns,
            *[HistoryColumn("glassy_share")] * kernel.has_glass,
            *[HistoryColumn("volume_ratio"), HistoryColumn("bed_height")] * kernel.shrinks,
            *self._air_columns("outlet"),
            *(HistoryColumn(name, "headspace") for name in self._of_headspace),
            *(
                HistoryColumn(gas.name, part)
                for gas in kernel.gases
                for part in ("outlet", "headspace")[: 1 + bool(self.roof)]
            ),
            HistoryColumn("pressure_drop"),
            *([HistoryColumn("fan")] if self.case.control else []),
            *(column.at(probe.name) for probe in self.case.probes for column in self.probe_columns.values()),
            *(column for name, column in self.spots.items() if until and name == until.column),
        )
