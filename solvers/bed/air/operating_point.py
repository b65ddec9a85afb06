"""Where a bed's fans work: the flow at which their curve meets the bed's, and how much they warm the air."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ....model import units
from ....model.air.moist import AirProperties
from ....model.air.signals import Signal, common_knots
from ....model.arrays import Floats
from ....model.case.air.stream import AirStream, OperatingPoint, stream_of
from ....model.case.case import Case
from ....model.case.display import display_of
from ....model.schema.plant.fan import Fan
from ...driver.time_loop import Stepping
from ...time import breakpoints
from ..discretization import air_spaces_for, bed_discretization
from ..problem import Bed
from .flow import airflow, pressure_drop

# The airflow is solved on this level's cells, or in 3D on the one before. That is little beside the time steps.
_LEVEL = 2
_CURVE_POINTS, _TABLE_POINTS = 41, 201
# No heater expands the air more than this.
_MOST_EXPANSION = 3.0
# The warming changes the air that makes it by a few thousandths, so each pass gains more than two digits.
_PASSES = 3
# A heater of a fixed power thins the air that takes its heat. Up to this rise, each pass gains half a digit.
_PASSES_WITH_HEATER, _MOST_RISE = 9, 120


class _BedCurve:
    """The full bed's pressure drop at any flow and in any air, along the paths that the air takes at one flow."""

    def __init__(self, bed: Bed, near: float, most: float) -> None:
        bed, solver = replace(bed, flow=Signal.constant(near)), bed.case.solver
        stepping = Stepping.at_level(solver, 0, bed.kernel.end, False)
        finest = _LEVEL - bed.shape.is_3d
        levels = (bed_discretization(bed, level, stepping, solver.mesh_size) for level in range(finest, -1, -1))
        _, finer = air_spaces_for(bed, next(filter(None, levels)))
        _, speeds = airflow(bed, finer, finer, 1)
        # The laws of resistance are linear in the air's density and viscosity, so three airs give all others.
        self._air = air = bed.kernel.stream.properties(0.0)
        flows = _MOST_EXPANSION * most * np.linspace(0, 1, _TABLE_POINTS) ** 2
        airs = air, replace(air, density=1.1 * air.density), replace(air, viscosity=1.1 * air.viscosity)
        drops = np.array([pressure_drop(bed, speeds, np.ones(1), flows, each) for each in airs])
        self._drop, self._by_density, self._by_viscosity = (
            CubicSpline(flows, values) for values in (drops[0], *(drops[1:] - drops[0]) / 0.1)
        )

    def __call__(self, flow: Any, air: AirProperties) -> Any:
        denser, thicker = air.density / self._air.density - 1, air.viscosity / self._air.viscosity - 1
        return self._drop(flow) + denser * self._by_density(flow) + thicker * self._by_viscosity(flow)


class _Duty:
    """What the fans work against at some times."""

    def __init__(self, bed: Bed, times: Floats, curve: _BedCurve, stream: AirStream) -> None:
        self._curve, self._filled = curve, bed.filled(times)
        self._entering, self.at_fan, self.expansion = (
            stream.properties(times),
            stream.at_fan(times),
            stream.expansion(times),
        )

    def drop(self, cold_flow: Any) -> Floats:
        """[..., time]."""
        return np.asarray(self._filled * self._curve(cold_flow * self.expansion, self._entering))


def operating_point(bed: Bed) -> OperatingPoint:
    """At each moment, since it follows the air and the depth of the grain. The `bed` has a first guess of the flow."""
    case, end, signals = bed.case, bed.kernel.end, (*bed.kernel.stream.signals, bed.filled)
    fan, power = case.fan or Fan(warms_air=False), case.air.heater_power
    flow = most = bed.flow.bounds(end)[1]
    if fan.curve:
        flows, pressures = fan.together
        most = flows[-1]
    elif power and (flow <= 0 or not _is_on_or_off(bed.flow, flow)):
        raise case.refusal("air.heater_power", "needs a fan that blows, and is on or off; or give heater_rise")
    elif not (fan.warms_air or power) or flow <= 0:  # A fan that draws the air out warms only what has left.
        return OperatingPoint()
    elif not _is_on_or_off(bed.flow, flow):
        problem = "works for a fan that is on or off, and this flow takes other values; set it to false"
        raise case.refusal("fan.warms_air", problem)

    knots, times = common_knots(signals, end, breakpoints.along_sines(signals, end))
    found, stream, curve = OperatingPoint(), bed.kernel.stream, _BedCurve(bed, flow, most)
    for count in range(_PASSES_WITH_HEATER if power else _PASSES):
        duty = _Duty(bed, times, curve, stream := stream_of(case, fan=found) if count else stream)
        cold_flow = cold_flows(case, "fan.curve", fan, duty.drop) if fan.curve else flow / duty.expansion
        warming = _polyline(knots, warming_by(bed, duty.drop(cold_flow), duty.at_fan)) if fan.warms_air else None
        per_kelvin = cold_flow * duty.expansion * stream.heat_per_kelvin(times, bed.is_sorbing)
        found = OperatingPoint(warming=warming, heating=_polyline(knots, power / per_kelvin) if power else None)
        if power and not case.air.humidistat and (rise := float(np.max(power / per_kelvin))) > _MOST_RISE:
            problem = (
                f"would warm this flow by {rise:.0f} K or more, and the limit is {_MOST_RISE} K; give heater instead"
            )
            raise case.refusal("air.heater_power", problem)
        # The air's paths change little with the flow, and the drop only to second order with them.
        if fan.curve and bed.shape.dimension > 1 and not count:
            curve = _BedCurve(bed, float(cold_flow[0] * duty.expansion[0]), most)
    if not fan.curve:
        return found
    shown = np.union1d(np.linspace(flows[0], flows[-1], _CURVE_POINTS), flows)
    curves = {"flow": shown, "fan": np.interp(shown, flows, pressures), "bed": duty.drop(shown[:, None])}
    return replace(found, flow=_polyline(knots, cold_flow * duty.expansion), curves=curves, curve_times=times)


def _is_on_or_off(flow: Signal, largest: float) -> bool:
    return flow.is_stepwise and bool(np.isin(flow.values, (0, largest)).all())


def warming_by(bed: Bed, drop: Any, air: AirProperties) -> Any:
    """All the fan's power ends up in the air."""
    return drop / (bed.settings.fan_efficiency * air.density * air.specific_heat)


def _polyline(knots: Floats, values: Floats) -> Signal:
    """Without round-off, which would make a steady fan one that changes."""
    return Signal(knots, np.array([float(f"{value:.10g}") for value in values.tolist()]), None)


def cold_flows(case: Case, key: str, fan: Fan, drop: Callable[[Any], Floats]) -> Floats:
    """Where the fans meet a `drop` [..., time]. A curve that rises at first may do so twice, and the larger counts."""
    flows, pressures = fan.together

    def spare(flow: Floats) -> Floats:
        return np.interp(flow, flows, pressures) - drop(flow)

    # The bed's curve is convex, so between two points it may pass below the fan's and out again.
    tried = np.union1d(flows, np.linspace(flows[0], flows[-1], _TABLE_POINTS))
    spares = spare(tried[:, None])
    last_able = len(tried) - 1 - (spares[::-1] > 0).argmax(axis=0)
    for moment in np.flatnonzero(last_able == len(tried) - 1)[:1]:
        is_strong = spares[-1, moment] > 0
        flow = tried[-1 if is_strong else spares[:, moment].argmax()]
        display, takes = display_of(case), float(drop(flow)[moment])
        unit = display.unit(units.PRESSURE, takes)
        gives = f"at {display.text(flow, units.FLOW)} it gives {unit.text(float(np.interp(flow, flows, pressures)))}"
        advice = "add points at larger flows" if is_strong else "add points at smaller flows, or choose a stronger fan"
        raise case.refusal(key, f"never meets the bed's: {gives}, and the bed takes {unit.text(takes)}; {advice}")
    low, high = tried[last_able], tried[last_able + 1]
    for _ in range(40):
        middle = (low + high) / 2
        is_able = spare(middle) > 0
        low, high = np.where(is_able, middle, low), np.where(is_able, high, middle)
    return np.asarray(low)
