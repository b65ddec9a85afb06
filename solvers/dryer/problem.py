"""A dryer's problem: its sections, the air that enters them, and the column of grain that passes through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...model.air import moist
from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.air.sections import SectionAir
from ...model.case.air.stream import AirStream
from ...model.case.case import Case
from ...model.columns import Columns, HistoryColumn
from ...model.schema.dryer import Dryer as DryerSettings
from ...model.schema.dryer import Section
from ...model.schema.general import Target
from ..bed.air.operating_point import cold_flows, warming_by
from ..bed.problem import Bed
from ..physics.bulk.spoilage import SPOILED
from ..physics.variable import Goal, Output

ROWS_PER_SECTION = 10


class Airflow(NamedTuple):
    """In kg/s of dry air, °C and kg/kg."""

    dry_air: float
    temperature: float
    humidity_ratio: float


def mixed(flows: Sequence[Airflow]) -> Airflow:
    """Any fog is counted as vapour."""
    weights, temperatures, humidities = np.array(flows).T
    heat = weights * moist.humid_heat(humidities)
    return Airflow(
        float(weights.sum()), float(heat @ temperatures / heat.sum()), float(weights @ humidities / weights.sum())
    )


@dataclass(frozen=True)
class Inlet:
    """A section's air as it meets the grain."""

    stream: AirStream
    # Superficial, in m/s.
    velocity: float
    air: Airflow
    # The temperature before the heater, and the kg/s of dry air that came from other exhausts.
    unheated: float
    recirculated: float


@dataclass(frozen=True, eq=False)
class Dryer:
    # A square metre of a slice across the grain's way. Its own air only sets the ranges and the typical values.
    column: Bed
    settings: DryerSettings
    # By section, for those that have air. The flows are in m³/s; where a fan's curve decides one, it is a guess.
    airs: dict[str, SectionAir]
    flows: dict[str, float]
    # The sections whose air is given hot, so that its heat cannot be counted.
    heated_elsewhere: tuple[str, ...]
    # In kg/m³, as the grain enters.
    bulk_density: float

    # The air is steady, the dryer is always full, and the grain leaves long before it could heat itself.
    signals: tuple[Signal, ...] = ()
    full_at = 0.0
    runaway = None

    @property
    def as_loaded(self) -> dict[str, float]:
        return {}

    @property
    def case(self) -> Case:
        return self.column.case

    @property
    def times(self) -> Floats:
        return self.column.times

    @property
    def target(self) -> Target:
        return self.column.target

    @property
    def outputs(self) -> dict[str, Output]:
        return self.column.outputs

    @property
    def goals(self) -> tuple[Goal, ...]:
        """The grain passes in hours, so that those of a season mean nothing."""
        return tuple(goal for goal in self.column.goals if goal is SPOILED)

    @property
    def quickest_after_jump(self) -> float:
        return self.quickest

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return self.column.ranges

    @property
    def is_sorbing(self) -> bool:
        return self.column.is_sorbing

    @property
    def quickest(self) -> float:
        return self.column.quickest

    @cached_property
    def columns(self) -> Columns:
        kernel = self.column.kernel
        means = [
            HistoryColumn(name, "mean") for name in (*(field.name for field in kernel.local_fields), *kernel.outputs)
        ]
        shares = [HistoryColumn("glassy_share")] * kernel.has_glass + [HistoryColumn("volume_ratio")] * kernel.shrinks
        return kernel.in_order(*means, HistoryColumn("position"), *shares)

    @property
    def holding(self) -> float:
        """The kg of grain in the dryer, weighed as it entered."""
        return self.bulk_density * self.settings.cross_section * self.settings.length

    @property
    def throughput(self) -> float | None:
        """In kg/s, and of a batch that which goes round. None if it is to be found."""
        given = self.settings.throughput or self.settings.circulation
        return float(given(0.0)) * (self.bulk_density if given.per else 1.0) if given else None

    def speed(self, throughput: float) -> float:
        """The grain's, in m/s."""
        return throughput / (self.bulk_density * self.settings.cross_section)

    def positions(self, passes: int) -> Floats:
        """Of the history's rows, in metres along the grain's way."""
        ends = np.cumsum([0.0, *[section.length for section in self.settings.sections] * passes])
        rows = np.linspace(ends[:-1], ends[1:], ROWS_PER_SECTION + 1, axis=1)[:, 1:]
        return np.append(0.0, rows)

    def air_path(self, section: Section) -> float:
        """How far the air goes through the grain."""
        return self.column.shape.height if section.flow == "cross" else section.length / section.layers

    def inlet(self, section: Section, exhausts: Mapping[str, Airflow]) -> Inlet:
        """The flow is that of the heated air, so how much fresh air makes it up depends on the mixture itself."""
        air = self.airs[section.name]
        drawn = [
            exhausts[draw.source]._replace(dry_air=draw.share * exhausts[draw.source].dry_air)
            for draw in section.recirculation
            if draw.source in exhausts
        ]
        recirculated, state, warming = sum(exhaust.dry_air for exhaust in drawn), air.fresh_state, 0.0
        flow = self.flows[section.name]
        for _ in range(20 if recirculated else 4 if section.fan else 1):
            unheated = state[0] + warming
            stream = air.heated(unheated, state[1])
            if section.fan:
                flow, warming = self._operating_point(section, stream, unheated, flow)
            dry_air = flow * float(stream.dry_density(0.0))
            if recirculated:
                state = mixed([*drawn, Airflow(max(dry_air - recirculated, 0.0), *air.fresh_state)])[1:]
        entering = Airflow(dry_air, float(stream.temperature(0.0)), float(stream.humidity_ratio(0.0)))
        return Inlet(stream, flow / face_area(self.settings, section), entering, unheated, recirculated)

    def _operating_point(
        self, section: Section, stream: AirStream, unheated: float, flow: float
    ) -> tuple[float, float]:
        """The flow of the heated air, and the kelvins by which the fan has warmed it."""
        fan, area, expansion = section.fan, face_area(self.settings, section), float(stream.expansion(0.0, unheated))
        air, cold = stream.properties(0.0), stream.properties_at(unheated, stream.humidity_ratio(0.0))
        assert fan is not None

        def drop(cold_flow: Any) -> Floats:
            speed = np.atleast_1d(cold_flow) * expansion / area
            return np.asarray(
                self.column.resistance(air, speed, self.settings.porosity) * speed * self.air_path(section)
            )

        if fan.curve:
            key = f"dryer.sections.{self.settings.sections.index(section)}.fan.curve"
            flow = float(cold_flows(self.case, key, fan, drop)[0]) * expansion
        return flow, float(warming_by(self.column, drop(flow / expansion)[0], cold)) * fan.warms_air

    @cached_property
    def transfer_units_across(self) -> float:
        """The most that any cross-flow has. The more, the sharper its fronts."""
        found, heat = [0.0], self.column.kernel.heat_transfer
        for inlet in (self.inlet(section, {}) for section in self.settings.sections if section.flow == "cross"):
            air, diameter = inlet.stream.properties(0.0), 2 * self.column.kernel.body.equivalent_radius
            alpha = heat.correlation.heat_transfer(inlet.velocity, diameter, air) if heat.correlation else heat.first
            found.append(self.column.transfer_units(alpha, inlet.velocity * air.density * air.specific_heat))
        return max(found) * self.column.shape.height

    def pressure_gradient(self, inlet: Inlet) -> float:
        """In Pa/m."""
        air, porosity = inlet.stream.properties(0.0), self.settings.porosity
        return float(self.column.resistance(air, inlet.velocity, porosity)) * inlet.velocity


def face_area(settings: DryerSettings, section: Section) -> float:
    """That through which a section's air enters the grain."""
    if section.flow == "cross":
        return section.length * (settings.width or 0.0)
    return settings.cross_section * section.layers
