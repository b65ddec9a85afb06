"""One kernel's problem in the terms that every method works with."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.mesh_body import MeshBody
from ...geometry.shapes import Body, Shape
from ...model.air.correlations import Correlation
from ...model.air.signals import Signal
from ...model.arrays import Floats, Integers
from ...model.case.air.stream import AirStream
from ...model.columns import KERNEL_PARTS, Columns, HistoryColumn, by_name
from ...model.materials.spoilage import HOTTEST_MEASURED
from ...model.schema.exposure import Patch
from ...model.schema.general import Target
from ..driver.level import Runaway
from ..physics.analysis import Analysis
from ..physics.kernel.surface import vapor_over_water
from ..physics.medium import Medium
from ..physics.state import Air, Laws
from ..physics.terms import Part, Term, mean_of
from ..physics.variable import Goal, Output
from ..results.accuracy import ALLOWANCE
from ..runtime.parallel import Comm
from ..time import breakpoints
from ..time.ranges import Ranges
from .fields import Field, inner_resistance, layer_means

# Kelvins by which grain must pass the hottest air for that to be its own doing.
_SELF_HEATED = 5.0


@dataclass(frozen=True, eq=False)
class Probe:
    """A point in metres from the centre. `layer` is None where only the mesh can tell."""

    name: str
    point: Floats
    layer: int | None


@dataclass(frozen=True, eq=False)
class HeatTransfer:
    """α at the start. `at` is set where it follows a changing air, or the kernel's size over its first."""

    first: float = math.nan
    correlation: Correlation | None = None
    at: Callable[[Any, Any], Any] | None = None


@dataclass(frozen=True, eq=False)
class Kernel(Medium):
    analysis: Analysis
    body: Body | MeshBody
    fields: tuple[Field, ...]
    probes: tuple[Probe, ...]
    stream: AirStream
    # Of the rows.
    times: Floats
    # Where the laws read the time: a signal that jumps when they do.
    switching: Signal | None
    heat_transfer: HeatTransfer
    method: str
    # Those that share the work: all ranks, or this one where each has a case of its own, as in a sweep.
    comm: Comm
    warnings: tuple[str, ...]
    # The keys of [grain] that the run uses.
    used_keys: tuple[str, ...]
    # Set where some layer has a glass transition.
    has_glass: bool
    # Set where a lumped kernel was given no conductivity or diffusivity, and they are made up.
    has_no_inside: bool
    # Set where the density or the specific heat cancels, and is made up.
    is_scale_free: bool

    def field(self, name: str) -> Field | None:
        return next((field for field in self.fields if field.name == name), None)

    @cached_property
    def exchanged(self) -> tuple[Field, ...]:
        """The fields that the air reaches, which are all but the internal variables."""
        return tuple(field for field, variable in zip(self.fields, self.variables, strict=True) if variable.physics)

    @cached_property
    def local_fields(self) -> tuple[Field, ...]:
        """Those that differ from point to point, which are all but the variables of the whole kernel."""
        return self.fields[: sum(not variable.is_uniform for variable in self.variables)]

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """What is reported of the variables of the whole kernel."""
        return {output.name: output for variable in self.variables for output in variable.outputs}

    @cached_property
    def goals(self) -> tuple[Goal, ...]:
        return tuple(goal for variable in self.variables for goal in variable.goals)

    def with_outputs(self, row: dict[str, Any]) -> dict[str, Any]:
        """A row that has the means of the fields, with those of the `outputs` added."""
        return row | {
            f"mean_{output.name}": output.law(np.maximum(row[f"mean_{variable.name}"], variable.floor), self.case)
            for variable in self.variables
            for output in variable.outputs
        }

    @cached_property
    def is_sorbing(self) -> bool:
        return self.uses("sorption")

    @cached_property
    def has_heat_source(self) -> bool:
        return any(term.field == "temperature" and term.is_source for term in self.terms)

    @cached_property
    def has_varying_capacity(self) -> bool:
        return "temperature" in self.names and (self.is_sorbing or self.has(Part.CAPACITY))

    @property
    def is_anisotropic(self) -> bool:
        return any(material.anisotropy for material in self.materials)

    @property
    def free_directions(self) -> int:
        return 3 if self.method in ("axisymmetric", "3d") else 1

    @cached_property
    def weighted_terms(self) -> tuple[Term, ...]:
        """The sources that are spread unevenly. A lumped kernel takes them evenly."""
        return tuple(term for term in self.terms if term.weight and self.method != "lumped")

    @cached_property
    def of_whole(self) -> tuple[str, ...]:
        weights = (mean_of(term.name) for term in self.weighted_terms)
        return *super().of_whole, *weights, *["area_ratio"] * self.shrinks

    @property
    def has_stress(self) -> bool:
        return "stress" in self.case.physics

    @property
    def relaxes(self) -> bool:
        return "relaxation_rate" in self.initial

    @property
    def is_linear(self) -> bool:
        return self.analysis.nonlinear_key is None

    @property
    def stepping_key(self) -> str | None:
        """The key that keeps the fields from being independent with constant coefficients, if there is one."""
        others: dict[str, object] = {"surface.heat_transfer": self.heat_transfer.at, "grain.relaxation": self.relaxes}
        others |= {"surface.sealed": self.case.surface.sealed, "surface.patches": self.case.surface.patches}
        others["grain.anisotropy"] = self.is_anisotropic
        return self.analysis.stepping_key or next((key for key, is_cause in others.items() if is_cause), None)

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @cached_property
    def columns(self) -> Columns:
        """The history's columns after time."""
        of_kernel = [HistoryColumn(field.name, part) for field in self.local_fields for part in KERNEL_PARTS]
        of_kernel += [HistoryColumn(quantity, "mean") for quantity in self.outputs]
        at_probes = [HistoryColumn(field.name) for field in self.local_fields]
        if self.has_stress:
            of_kernel += [HistoryColumn("stress", "max_tensile"), HistoryColumn("strain", "volume")]
            at_probes += [HistoryColumn("stress", "radial"), HistoryColumn("stress", "hoop")]
        of_kernel += [HistoryColumn("glassy_share")] * self.has_glass + [HistoryColumn("volume_ratio")] * self.shrinks
        probed = (column.at(probe.name) for probe in self.probes for column in at_probes)
        of_layers = (
            HistoryColumn(field.name, "mean", name) for name in self.shown_layers for field in self.local_fields
        )
        return self.in_order(*of_kernel, *probed, *of_layers)

    @property
    def shown_layers(self) -> dict[str, int]:
        """Those whose means are columns, with their numbers."""
        return {layer.name: at for at, layer in enumerate(self.materials) if self.case.output.layer_means}

    def in_order(self, *columns: HistoryColumn) -> Columns:
        """Those of internal variables come last, so that adding one moves no other."""
        internal = (*self.names[len(self.exchanged) :], *self.outputs, "glassy_share", "volume_ratio", "bed_height")
        units = {variable.name: variable.unit for variable in self.variables}
        columns = tuple(replace(column, unit=units.get(column.quantity, "")) for column in columns)
        return by_name(*sorted(columns, key=lambda column: column.quantity in internal))

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        acting = [field.air for field in self.fields] + list(self.prescribed.values())
        if self.is_sorbing or self.heat_transfer.at:
            acting += self.stream.signals
        acting += filter(None, [self.case.surface.sealed, self.switching])
        return tuple(signal for signal in dict.fromkeys(acting) if not signal.is_constant)

    def is_sealed(self, time: float) -> bool:
        return bool(self.case.surface.sealed and self.case.surface.sealed(time))

    def air_at(self, time: float, patch: Patch | None = None, size_ratio: float = 1.0) -> Air:
        air = self._open_air_at(time, size_ratio)
        if self.case.surface.patches:
            of_patch = patch.model_dump(include=set(Air._fields), exclude_none=True) if patch else {}
            air = air._replace(skin_permeance=self.case.grain.skin_permeance or np.inf)._replace(**of_patch)
            air = air._replace(skin_permeance=min(max(air.skin_permeance, 1e-30), 1e30))
        return air._replace(heat_transfer=0.0, mass_transfer=0.0) if self.is_sealed(time) else air

    def _open_air_at(self, time: float, size_ratio: float) -> Air:
        """A Dirichlet surface has no transfer coefficient: its value is prescribed instead."""
        heat, moisture = self.field("temperature"), self.field("moisture")
        alpha = self.heat_transfer.at(time, size_ratio) if self.heat_transfer.at else self.heat_transfer.first
        if self.is_sorbing:
            humidity = self.stream.humidity_ratio(time)
            return Air(self.stream.temperature(time), humidity_ratio=humidity, heat_transfer=alpha)
        return Air(
            temperature=heat.air(time) if heat else np.nan,
            equilibrium_moisture=moisture.air(time) if moisture else np.nan,
            heat_transfer=0.0 if math.isinf(alpha) else alpha,
            mass_transfer=moisture.transfer if moisture and not moisture.is_dirichlet else 0.0,
        )

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {field.name: field.driving_bounds(self.end) for field in self.fields}

    @property
    def target(self) -> Target:
        return self.case.target

    @property
    def full_at(self) -> float:
        return 0.0

    @property
    def as_loaded(self) -> dict[str, float]:
        return {}

    @cached_property
    def runaway(self) -> Runaway | None:
        return self.runaway_in("mean_temperature", [self.stream.supply])

    def runaway_in(self, column: str, temperatures: Sequence[Signal]) -> Runaway | None:
        """Respiration has taken the grain past the measured temperatures, and past all that has warmed it."""
        if not self.uses("respiration") or not (heat := self.field("temperature")):
            return None
        times = breakpoints.dense_times(temperatures, self.end)
        hottest = np.max([signal(times) for signal in temperatures], axis=0, initial=heat.initial.bounds()[1])
        limit = np.maximum(np.maximum.accumulate(hottest) + _SELF_HEATED, HOTTEST_MEASURED)
        return Runaway(column, Signal(times, limit, None))

    def step_ranges(self, ranges: Mapping[str, tuple[float, float]]) -> Ranges:
        return Ranges([ranges[name] for name in self.names], [variable.small or 0.0 for variable in self.variables])

    def bounds(self, ranges: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        """Values that each true unknown never leaves: the `ranges` that drive it, unless it has another cause."""
        bounds = {}
        for field, variable in zip(self.fields, self.variables, strict=True):
            (low, high), is_free = ranges[field.name], field.name in self.analysis.unbounded
            falls, rises = is_free or field.source.min() < 0, is_free or field.source.max() > 0
            bounds[field.name] = variable.floor if falls else low, math.inf if rises else high
        return bounds

    @cached_property
    def own_bounds(self) -> dict[str, tuple[float, float]]:
        return self.bounds(self.ranges)

    def laws(self, regions: Integers, r: Any = np.nan) -> Laws:
        return Laws(self, regions, r, self.own_bounds)

    def mean_capacity(self, field: Field) -> float:
        return float(field.capacity @ self.body.layer_volumes / self.body.volume)

    def biot(self, field: Field) -> float:
        """The inner resistance, through the layers in turn, over that of the surface."""
        return float(field.transfer * field.exchange_factor[-1] * inner_resistance(self.body, field))

    def inner_time(self, field: Field) -> float:
        """R²/a, or its like for layers: the time in which a change crosses the kernel."""
        depth = self.body.extents[-1] * self.body.equivalent_radius
        return float(self.mean_capacity(field) * depth * inner_resistance(self.body, field))

    def lumped_time(self, field: Field) -> float:
        """The time constant of a kernel with no gradient inside."""
        conductance = field.transfer * field.exchange_factor[-1] * self.body.surface_area
        return float(field.capacity @ self.body.layer_volumes / conductance) if conductance else math.inf

    def response_time(self, field: Field) -> float:
        """About when the gradients peak after a step in the air.

        At a Dirichlet surface that is at once, and this is a time at which they are within the tolerance of it.
        """
        earliest = (ALLOWANCE * self.case.solver.tolerance) ** 2
        return self.inner_time(field) * min(0.2, max(1 / max(self.biot(field), 1.0), earliest))

    @cached_property
    def quickest(self) -> float:
        can_peak = self.has_stress or self.is_sorbing
        return min(map(self.response_time, self.exchanged)) if can_peak else math.inf

    @property
    def quickest_after_jump(self) -> float:
        return self.quickest

    def span_to_resolve(self, field: Field, shortest: float) -> float:
        """Stress may peak long before the `shortest` span that the rows and the air call for."""
        return min(shortest, self.response_time(field)) if self.has_stress else shortest

    def on_isosurfaces(self) -> tuple["Kernel", Shape | None]:
        """The radial kernel that stands for this one, and the shape to draw its fields on."""
        body = self.body
        if isinstance(body, Body) and body.is_radial:
            return self, None
        ball = body.isosurface_ball()
        points = (np.array([self.position(probe) * ball.size, 0, 0]) for probe in self.probes)
        probes = tuple(Probe(probe.name, at, probe.layer or 0) for probe, at in zip(self.probes, points, strict=True))
        return replace(self, body=ball, probes=probes), body.shape if isinstance(body, Body) else None

    def position(self, probe: Probe) -> float:
        """From 0 at the centre to 1 at the surface. A user's mesh has no such coordinate."""
        return float(self.body.position(probe.point)) if isinstance(self.body, Body) else 0.0

    def points(self, field: Field) -> dict[str, tuple[float, int]]:
        """The position and the layer of each of a field's columns that is a value at a point of a radial kernel."""
        points = {field.column("center"): (0.0, 0), field.column("surface"): (1.0, len(self.materials) - 1)}
        probed = {field.column("", probe.name): (self.position(probe), probe.layer or 0) for probe in self.probes}
        return points | probed

    def uniform_row(self, field: Field) -> dict[str, float]:
        """A field's columns where its unknown is 1 throughout."""
        shares = field.capacity * self.body.layer_volumes
        row = {name: field.scale[layer] for name, (_, layer) in self.points(field).items()}
        row |= {field.column("mean", name): field.scale[layer] for name, layer in self.shown_layers.items()}
        return row | {field.column("mean"): shares.sum() / (shares / field.scale).sum()}

    def first_row(self) -> dict[str, float]:
        """The columns at time 0, exactly, though in a mesh only the means."""
        row = {name: float(name == "volume_ratio") for name in self.columns}
        for field in self.fields:
            weights = field.capacity / field.scale * self.body.layer_volumes
            means = field.scale * layer_means(field.initial, self.body)
            row[field.column("mean")] = means[0] + weights @ (means - means[0]) / weights.sum()
            row |= {name: field.scale[layer] * field.initial(at) for name, (at, layer) in self.points(field).items()}
            row |= {field.column("mean", name): means[layer] for name, layer in self.shown_layers.items()}
        return self.with_outputs(row)

    @property
    def has_strength(self) -> bool:
        return self.has_stress and any("tensile_strength" in material for material in self.materials)

    @cached_property
    def reachable_temperatures(self) -> tuple[float, float]:
        """Those that drive the grain, unless a source that the user has given may take it anywhere."""
        given = (term for term in self.terms if term.place or term.proportional_to == "heat_source")
        is_free = any(term.field == "temperature" and term.is_source for term in given) or bool(self.case.radiation)
        return (-math.inf, math.inf) if is_free else self.ranges["temperature"]

    @cached_property
    def may_boil(self) -> bool:
        hottest = self.reachable_temperatures[1] if self.field("temperature") and self.field("moisture") else 0.0
        return bool(vapor_over_water(hottest) > self.pressure)

    @cached_property
    def may_freeze(self) -> bool:
        is_moist = self.case.initial.moisture or self.case.grain.material
        return bool(is_moist and self.field("temperature") and self.reachable_temperatures[0] < 0)
