"""A bed's problem: its outline, its kernel, its air and its fan, checked against each other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.beds import BedShape, shape_of
from ...model.air import moist
from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.stream import AirStream, check_signal, stream_of
from ...model.errors import quoted, suggestion
from ...model.schema.bed import Bed as BedSettings
from ..kernel.preparation import check_until
from ..kernel.problem import ELASTIC_PROPERTIES, Kernel

# What a rule without a probe may watch: the air that enters.
INLET_QUANTITIES = ("temperature", "relative_humidity", "equilibrium_moisture")


@dataclass(frozen=True, eq=False)
class Bed:
    """The air's unknowns match the kernel's fields: its temperature, and its vapour density or humidity ratio."""

    kernel: Kernel
    settings: BedSettings
    shape: BedShape
    # m³/s, positive from the inlets to the outlets.
    flow: Signal
    far_stream: AirStream
    # [probe, coordinate of the mesh]
    probe_points: Floats

    @property
    def case(self) -> Case:
        return self.kernel.case

    @property
    def has_fixed_ends(self) -> bool:
        return self.settings.ends == "fixed"

    @property
    def is_chain(self) -> bool:
        return self.settings.model == "cells"

    @property
    def specific_surface(self) -> float:
        """Of the kernels, per m³ of grain."""
        return self.kernel.body.surface_area / self.kernel.body.volume

    @property
    def slope(self) -> float:
        return self.case.surface.isotherm_slope or 1.0

    @cached_property
    def air_names(self) -> tuple[str, ...]:
        humidity = "humidity_ratio" if self.kernel.is_sorbing else "vapor_density"
        return tuple("temperature" if field.name == "temperature" else humidity for field in self.kernel.fields)

    def air_values(self, stream: AirStream, time: Any) -> list[Any]:
        """The air's unknowns in a stream."""
        readers: dict[str, Any] = {
            "temperature": stream.temperature,
            "humidity_ratio": stream.humidity_ratio,
            "vapor_density": stream.vapor_density,
        }
        if equilibrium := stream.state.equilibrium_moisture:
            readers["vapor_density"] = lambda time: equilibrium(time) / self.slope
        return [readers[name](time) for name in self.air_names]

    def wall_temperature(self, time: Any) -> Any:
        given = self.settings.wall and self.settings.wall.temperature
        return given(time) if given else self.kernel.stream.outside_temperature(time)

    @cached_property
    def first_air(self) -> Floats:
        """In equilibrium with the grain, unless the case gives the air's own temperature."""
        kernel, given = self.kernel, self.case.initial.air_temperature
        values = [kernel.start["temperature"] if given is None else given] if kernel.field("temperature") else []
        if kernel.is_sorbing and (isotherm := kernel.materials[-1].isotherm):
            temperature, pressure = kernel.start["temperature"], self.case.air.pressure
            vapor = isotherm.activity(temperature, kernel.start["moisture"]) * moist.saturation_pressure(temperature)
            values.append(
                moist.humidity_ratio(min(vapor, moist.saturation_pressure(values[0]), 0.98 * pressure), pressure)
            )
        elif kernel.field("moisture"):
            values.append(kernel.start["moisture"] / self.slope)
        return np.array(values, dtype=float)

    @cached_property
    def air_bounds(self) -> Floats:
        """[field, lowest and highest] of the air at the start and at the bed's faces."""
        seen = [[value] for value in self.first_air]
        for stream in (self.kernel.stream, self.far_stream):
            for values, more in zip(seen, self.air_values(stream, stream.sample_times(self.kernel.end)), strict=True):
                values += [np.min(more), np.max(more)]
        if self.kernel.field("temperature"):
            seen[0].append(self.kernel.start["temperature"])
            if self.settings.wall:
                seen[0] += (self.settings.wall.temperature or self.case.air.temperature or self.flow).bounds(
                    self.kernel.end
                )
        return np.array([(min(values), max(values)) for values in seen])

    @cached_property
    def grain_bounds(self) -> Floats:
        """The same for the kernels' unknowns."""
        bounds = np.array([field.driving_bounds(self.kernel.end) for field in self.kernel.fields])
        for index, name in enumerate(self.air_names):
            if name != "humidity_ratio":
                bounds[index] = self.air_bounds[index] * (1 if name == "temperature" else self.slope)
        return bounds

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        wall = [self.settings.wall.temperature] if self.settings.wall and self.settings.wall.temperature else []
        acting = dict.fromkeys((*self.kernel.stream.signals, *self.far_stream.signals, *wall))
        return tuple(signal for signal in acting if not signal.is_constant)

    @cached_property
    def air_columns(self) -> tuple[str, ...]:
        extra = ("vapor_density", "relative_humidity") if self.kernel.is_sorbing else ()
        return (*self.air_names, *extra)

    @cached_property
    def probe_columns(self) -> tuple[str, ...]:
        return (*(f"air_{name}" for name in self.air_columns), *self.kernel.columns)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return (
            *(f"mean_{field.name}" for field in self.kernel.fields),
            *(f"outlet_{name}" for name in self.air_columns),
            "pressure_drop",
            *(["fan"] if self.case.control else []),
            *(f"{probe.name}.{name}" for probe in self.case.probes for name in self.probe_columns),
        )


def prepare_bed(kernel: Kernel) -> Bed:
    case, settings = kernel.case, kernel.case.bed
    assert settings is not None
    shape = shape_of(case, settings)
    bed = Bed(kernel, settings, shape, _flow(case, shape), stream_of(case, "air.top"), _probe_points(case, shape))
    _check_ends(bed)
    if bed.is_chain:
        if kernel.field("moisture"):
            raise case.refusal("bed.model", 'the model "cells" is for heat only')
        for key in ("mesh_size", "degree"):
            if getattr(case.solver, key):
                raise case.refusal(f"solver.{key}", 'the model "cells" has bed.cells instead; leave this out')
    if settings.wall and settings.wall.temperature:
        check_signal(case, "bed.wall.temperature", settings.wall.temperature)
    if kernel.strain_moves_water:
        for material in kernel.materials:
            for name in (name for name in ELASTIC_PROPERTIES if material.varies(name)):
                raise case.refusal(material.keys[name], "must be a constant in a bed whose strain moves water")
    for index in range(len(case.control)):
        _check_rule(bed, index)
    check_until(case, bed.columns)
    return bed


def _flow(case: Case, shape: BedShape) -> Signal:
    if case.air.velocity:
        return case.air.velocity.scaled(shape.plan_area)
    if case.air.flow is None:
        raise case.refusal("air.velocity", "is missing; a bed needs it, or air.flow")
    if case.bed and case.bed.shape == "column" and case.bed.area is None:
        raise case.refusal("air.flow", "needs the column's bed.area; or give air.velocity")
    return case.air.flow


def _check_ends(bed: Bed) -> None:
    case, settings = bed.case, bed.settings
    if not bed.has_fixed_ends:
        if case.air.top:
            raise case.refusal("air.top", 'is for bed.ends = "fixed"; with flow through the ends it cannot act')
        return
    for field in bed.kernel.fields:
        key = "conductivity" if field.name == "temperature" else "dispersion"
        if not getattr(settings, key):
            raise case.refusal(
                f"bed.{key}", f'must be positive for ends = "fixed" to hold the {field.name} of both faces'
            )
    if case.air.top is None:
        raise case.refusal("air.top", 'is missing; ends = "fixed" needs the air at the far face')
    if bed.kernel.is_sorbing and not bed.far_stream.has_vapor:
        raise case.refusal("air.top.equilibrium_moisture", "sorption needs the air's vapour; give a humidity")


def _probe_points(case: Case, shape: BedShape) -> Floats:
    points = []
    for index, probe in enumerate(case.probes):
        key = f"probes.{index}"
        if probe.name in (other.name for other in case.probes[:index]):
            raise case.refusal(f"{key}.name", f"two probes are called {quoted(probe.name)}")
        if probe.height is None or probe.point is not None:
            raise case.refusal(key, "a probe in a bed has a height, and in 2D an offset; a point is for one kernel")
        offset = shape.left if probe.offset is None or shape.dimension == 1 else probe.offset
        if not shape.left <= offset <= shape.right:
            raise case.refusal(
                f"{key}.offset", f"lies outside the bed, which spans {shape.left:g} to {shape.right:g} m"
            )
        if not 0 <= probe.height <= shape.top(offset) * (1 + 1e-9):
            raise case.refusal(f"{key}.height", f"lies outside the bed, which is {shape.top(offset):g} m high there")
        points.append([offset, probe.height][-shape.dimension :])
    return np.array(points, dtype=float).reshape(-1, shape.dimension)


def _check_rule(bed: Bed, index: int) -> None:
    case, rule = bed.case, bed.case.control[index]
    key = f"control.{index}" if isinstance(case.origin.document.get("control"), list) else "control"
    names = [probe.name for probe in case.probes]
    if rule.probe is None and rule.quantity not in INLET_QUANTITIES:
        problem = f"is missing; name one, or watch the entering air with a quantity from {', '.join(INLET_QUANTITIES)}"
        raise case.refusal(f"{key}.probe", problem)
    if rule.probe is not None and rule.probe not in names:
        advice = suggestion(rule.probe, names) if names else "add it under [[probes]]"
        raise case.refusal(f"{key}.probe", f"there is no probe {quoted(rule.probe)}; {advice}")
    if rule.probe is not None and rule.quantity not in bed.probe_columns:
        problem = f"a probe of this run has no {quoted(rule.quantity)}; {suggestion(rule.quantity, bed.probe_columns)}"
        raise case.refusal(f"{key}.quantity", problem)
    if rule.relative_to_inlet and (rule.probe is None or not rule.quantity.endswith(("temperature", "moisture"))):
        raise case.refusal(f"{key}.relative_to_inlet", "is for a probe's temperature or moisture")
    if (rule.probe is None or rule.relative_to_inlet) and not rule.quantity.endswith("temperature"):
        needs_moisture = rule.quantity.endswith("moisture")
        if not (bed.kernel.field("moisture") if needs_moisture else bed.kernel.stream.has_vapor):
            raise case.refusal(
                f"{key}.quantity", 'needs "moisture" in physics' if needs_moisture else "needs the air's humidity"
            )
