"""What the fan delivers at a given time, and the transfer coefficients that follow from it."""

from typing import Any, NamedTuple

import numpy as np

from ....model.air.moist import AirProperties
from ....model.arrays import Floats
from ...fem.air_space import AirSpace
from ...runtime.parallel import global_sum
from ...tracing.programs import Traced
from ..control.fan import Fan
from ..problem import Bed
from .flow import FlowField, Speeds, pressure_drop

# A cell with more transfer units than this leaves the air within 1e-8 of the grain's temperature.
_MOST_TRANSFER_UNITS = 18
# A correlation is taken as a power of the diameter, which is exact at the first and at this share of it.
_SHRUNK = 0.85
_WHOLE = np.ones(1)


class Transfer(NamedTuple):
    """The coefficients of heat and of mass, and 1 where a node holds grain. Each is for all nodes, or for each."""

    heat: float | Floats
    mass: float
    size_exponent: float | Floats
    has_grain: float | Floats


class Conditions(NamedTuple):
    flow: float
    # The weight of each flow field.
    weights: Floats
    # The air's unknowns [field, place] at the floor's face, at the top's, and for each temperature beyond a side.
    outside: Floats
    # For each field, what a m³ of air holds for a unit of the quantity that it carries.
    density: list[float]
    transfer: Transfer
    air: AirProperties
    # The coefficient of each side that exchanges heat, and the share of the bed's height that holds grain.
    exchanges: list[float]
    filled: float
    # Over a headspace: the roof's outer coefficient, and the temperature of the outside air.
    roof: tuple[float, ...] = ()

    @property
    def direction(self) -> int:
        return -1 if self.flow < 0 else 1


class AirSupply:
    def __init__(self, bed: Bed, space: AirSpace, flow_fields: list[FlowField], speeds: Speeds, fan: Fan) -> None:
        """The `speeds` may be from a finer mesh."""
        self._for_drop = speeds
        self.bed, self.space, self.flow_fields, self.fan = bed, space, flow_fields, fan
        self._roots = np.sqrt([field.flow for field in flow_fields])
        self._speeds = np.array([np.linalg.norm(field.velocity, axis=1) for field in flow_fields])
        self._is_uniform = space.shape.dimension == 1
        self._speeds = self._speeds[0, 0].item() if self._is_uniform else self._speeds
        self._steady_transfer = {
            field.name: field.finite_transfer(bed.kernel.body.size) for field in bed.kernel.exchanged
        }
        self._latest: tuple[Any, Conditions] | None = None
        self._read = Traced(self._signals_at)

    def at(self, time: float) -> Conditions:
        # The still air of a sealed bed knows nothing of the weather; its properties are those at the start.
        is_sealed = self.fan.is_sealed
        changing = self.bed.idle_signals if is_sealed else self.bed.signals
        key = time if changing else 0.0, self.fan.is_running
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._conditions(key[0], 0.0 if is_sealed else key[0])
        return self._latest[1]

    def weights(self, flow: Any) -> Floats:
        """[..., flow field]."""
        if len(self._roots) == 1:
            return _WHOLE
        position = np.interp(np.sqrt(abs(flow)), self._roots, np.arange(len(self._roots)))
        return np.maximum(1 - np.abs(np.subtract.outer(position, np.arange(len(self._roots)))), 0)

    def _signals_at(self, time: Any, air_time: Any) -> tuple[Any, Any, Any]:
        """To be traced: the air outside; the flow, four properties and the densities; the sides' coefficients."""
        bed, stream = self.bed, self.bed.kernel.stream
        near = bed.air_values(stream, air_time)
        far = bed.air_values(bed.far_stream, time) if bed.has_fixed_ends else near
        beyond = ([outside(time)] * len(near) for side in bed.exchanges.values() for outside in side.temperatures)
        air = stream.properties(air_time)
        density = bed.air.densities(air, near)
        outside = list(zip(near.values(), far.values(), *beyond, strict=True))
        of_roof = [bed.roof(time), stream.outside_temperature(time)] if bed.roof else []
        return (
            outside,
            [bed.flow(time), *vars(air).values(), *density],
            [side.heat_transfer(time) for side in bed.exchanges.values()] + of_roof,
        )

    def _conditions(self, time: float, air_time: float) -> Conditions:
        outside, numbers, exchanges = self._read(np.array([time], dtype=float), np.array([air_time], dtype=float))
        flow, *others = numbers.ravel().tolist()
        flow, air = flow * self.fan.is_running, AirProperties(*others[:4])
        filled = float(self.bed.filled(time)) if self.bed.is_ever_part_full else 1.0
        transfer = Transfer(*self._transfer(flow, self.speeds(flow) if flow else 0.0, air), self.holds_grain(filled))
        sides, count = exchanges.ravel().tolist(), len(self.bed.exchanges)
        return Conditions(
            flow,
            self.weights(flow),
            outside[..., 0],
            others[4:],
            transfer,
            air,
            sides[:count],
            filled,
            (*sides[count:],),
        )

    def holds_grain(self, filled: float) -> Any:
        """1 or 0 at each node, when a share of the height is filled."""
        return (
            1.0 * (self.space.coordinates[:, -1] < filled * self.space.shape.height)
            if self.bed.is_ever_part_full
            else 1.0
        )

    def _transfer(self, flow: float, speed: Any, air: AirProperties) -> tuple[Any, float, Any]:
        bed, kernel = self.bed, self.bed.kernel
        alpha: Any = self._steady_transfer.get("temperature", 0.0)
        diameter, exponent = 2 * kernel.body.equivalent_radius, 0.0
        if correlation := kernel.heat_transfer.correlation:
            alpha = correlation.heat_transfer(speed, diameter, air)
            if kernel.shrinks:
                exponent = np.log(correlation.heat_transfer(speed, _SHRUNK * diameter, air) / alpha) / np.log(_SHRUNK)
        if bed.is_chain and flow:
            # A cell's air is the air that leaves it. This coefficient makes that (1 − η) t + η θ.
            area = (1 - bed.settings.porosity) * bed.specific_surface * self.space.volumes[0]
            per_area = abs(flow) * air.density * air.specific_heat / area
            alpha = per_area * np.expm1(min(alpha / per_area, _MOST_TRANSFER_UNITS))
        elif bed.is_chain:
            alpha = 1.0  # The air stores nothing, so any value only gives it the grain's temperature.
        return alpha, self._steady_transfer.get("moisture", 0.0), exponent

    def pressure_drop(self, flow: Any, air: AirProperties) -> Any:
        """Of the full bed, for one flow and its air, or for arrays of them."""
        return pressure_drop(self.bed, self._for_drop, self.weights(flow), flow, air)

    def pressure_drops(self, times: Floats, flows: Floats) -> Floats:
        """Worked out once for each flow and each air, the air to four digits."""
        air = {name: value + 0 * times for name, value in vars(self.bed.kernel.stream.properties(times)).items()}
        states = np.column_stack([flows, *(np.log(air[name]).round(4) for name in ("density", "viscosity"))])
        _, firsts, inverse = np.unique(states * (flows != 0)[:, None], axis=0, return_index=True, return_inverse=True)
        points = int(global_sum(self._for_drop.comm, len(self._for_drop.volume)))
        batches = np.array_split(firsts, min(len(firsts), 1 + len(firsts) * points // 100_000))
        drops = [self.pressure_drop(flows[at], AirProperties(*(value[at] for value in air.values()))) for at in batches]
        filled: Floats = self.bed.filled(times)
        return np.concatenate(drops)[inverse] * filled

    def speeds(self, flow: float) -> Any:
        """At each node, or in a column one for all."""
        return abs(flow) * (self._speeds if self._is_uniform else self.weights(flow) @ self._speeds)
