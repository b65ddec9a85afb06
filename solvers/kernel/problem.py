"""One kernel's problem in the terms that every method works with."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.imported import MeshBody
from ...geometry.shapes import Body, Shape
from ...model.air.correlations import Correlation
from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.layers import Material
from ...model.case.stream import AirStream
from ...model.schema.conditions import Condition
from ...model.schema.profiles import Profile

TRANSPORT_PROPERTIES = {
    "temperature": ("conductivity", "thermal_diffusivity", "density", "specific_heat", "heat_source", "water_loss"),
    "moisture": ("diffusivity", "thermogradient", "strain_diffusivity"),
}
ELASTIC_PROPERTIES = ("youngs_modulus", "poisson_ratio", "moisture_expansion", "thermal_expansion")


@dataclass(frozen=True, eq=False)
class Field:
    """Temperature or moisture. The unknown u is continuous, and the field in a layer is its `scale` times u.

        capacity ∂u/∂t = ∇·(conductance ∇u) + source,   conductance ∂u/∂n = skin × transfer × (air − u)

    Arrays run over the layers, and hold the values at the initial state.
    """

    name: str
    initial: Profile
    air: Signal
    capacity: Floats
    conductance: Floats
    source: Floats
    scale: Floats
    skin: Floats
    transfer: float
    # Set where the transfer coefficient follows a changing air.
    transfer_at: Callable[[Any], Any] | None = None
    # Set where `air` is only the first of the values that the field is driven to: their lowest and highest.
    air_bounds: tuple[float, float] | None = None
    # For moisture that sorbs with no heat solved: α, which `transfer_at` then also gives.
    heat_transfer: float | None = None

    @property
    def is_fixed(self) -> bool:
        return math.isinf(self.transfer)

    @property
    def diffusivity(self) -> Floats:
        return self.conductance / self.capacity

    def driving_bounds(self, end: float) -> tuple[float, float]:
        values = (*self.initial.bounds(), *(self.air_bounds or self.air.bounds(end)))
        return min(values), max(values)


@dataclass(frozen=True, eq=False)
class Probe:
    """A point in metres from the centre. `layer` is None where only the mesh can tell."""

    name: str
    point: Floats
    layer: int | None


@dataclass(frozen=True, eq=False)
class Kernel:
    case: Case
    body: Body | MeshBody
    materials: tuple[Material, ...]
    fields: tuple[Field, ...]
    probes: tuple[Probe, ...]
    stream: AirStream
    method: str
    # The value of a field that is not solved, for the properties that depend on it.
    backdrop: dict[str, Signal]
    # The initial state, as volume means.
    start: dict[str, float]
    dry_density: Floats
    warnings: tuple[str, ...] = ()
    # The names of the properties that the run uses.
    properties: tuple[str, ...] = ()
    # Set where a lumped kernel was given no conductivity or diffusivity, and they are made up.
    has_no_inside: bool = False
    correlation: Correlation | None = None
    # Set where only a thermal diffusivity and a Biot number are known, and ρc is made up.
    is_scale_free: bool = False
    # Set where each rank works on a case of its own, as in a sweep.
    is_alone: bool = False
    has_isotherm_surface: bool = False
    # Set to keep every coefficient at its initial value, for a quick measure of a reduced method's error.
    is_frozen: bool = False

    def field(self, name: str) -> Field | None:
        return next((field for field in self.fields if field.name == name), None)

    def backdrop_at(self, time: float) -> list[Any]:
        return [signal(time) for signal in self.backdrop.values()]

    @property
    def is_sorbing(self) -> bool:
        return self.has_isotherm_surface and not self.is_frozen

    @property
    def wants_hottest(self) -> bool:
        """Whether anything is to be held against the highest temperature."""
        limits = (self.case.grain.safe_temperature, self.case.grain.seed_temperature, self.case.optimize)
        return self.field("temperature") is not None and any(limit is not None for limit in limits)

    @property
    def has_source(self) -> bool:
        return not all(layer.is_zero(name) for layer in self.materials for name in ("heat_source", "water_loss"))

    @property
    def has_stress(self) -> bool:
        return "stress" in self.case.physics

    @cached_property
    def times(self) -> Floats:
        return self.case.time.rows

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The history's columns after time."""
        names = [field.name for field in self.fields]
        columns = [f"{place}_{name}" for name in names for place in ("mean", "center", "surface")]
        if self.has_stress:
            columns += ["max_tensile_stress", "volume_strain"]
            names += ["radial_stress", "hoop_stress"]
        return (*columns, *(f"{probe.name}.{name}" for probe in self.probes for name in names))

    @cached_property
    def strain_moves_water(self) -> bool:
        is_coupled = any(not material.is_zero("strain_diffusivity") for material in self.materials)
        return self.has_stress and self.field("moisture") is not None and is_coupled

    @property
    def heat_moves_water(self) -> bool:
        return len(self.fields) == 2 and any(not material.is_zero("thermogradient") for material in self.materials)

    @cached_property
    def varying_property(self) -> str | None:
        """The key of a property that changes the transport during the run, if there is one."""
        names = [name for field in self.fields for name in TRANSPORT_PROPERTIES[field.name]]
        names += ELASTIC_PROPERTIES if self.strain_moves_water else ()
        varying = (layer.keys[name] for layer in self.materials for name in names if layer.varies(name))
        # The latent heat of the water lost depends on the temperature.
        losing = (layer.keys["water_loss"] for layer in self.materials if not layer.is_zero("water_loss"))
        return next(varying, None) or next(losing, None)

    @property
    def has_constant_properties(self) -> bool:
        return self.varying_property is None and not self.is_sorbing

    @cached_property
    def nonlinearity(self) -> str | None:
        """The key that keeps the fields from being independent with constant coefficients, if there is one."""
        if self.is_frozen:
            return None
        couplings = {"thermogradient": self.heat_moves_water, "strain_diffusivity": self.strain_moves_water}
        causes = [
            self.varying_property,
            *(layer.keys.get(name) for name, acts in couplings.items() if acts for layer in self.materials),
            "surface.exchange" if self.is_sorbing else None,
            *("surface.heat_transfer" for field in self.fields if field.transfer_at),
        ]
        return next(filter(None, causes), None)

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        """The signals that act on the run."""
        acting = [field.air for field in self.fields] + list(self.backdrop.values())
        if self.is_sorbing or any(field.transfer_at for field in self.fields):
            acting += self.stream.signals
        return tuple(signal for signal in dict.fromkeys(acting) if not signal.is_constant)

    def targets(self, first_row: dict[str, float]) -> dict[str, Condition]:
        """The conditions whose times the summary gives, by their keys in it."""
        goals = {f"mean_{field.name}": getattr(self.case.target, field.name) for field in self.fields}
        # A target above the initial temperature is one of heating; moisture is always one of drying.
        return {
            f"time_to_target_{column[5:]}": Condition(
                column, column == "mean_moisture" or value < first_row[column], value
            )
            for column, value in goals.items()
            if value is not None
        }

    def bounds(self, field: Field) -> tuple[float, float]:
        """Values that the true field never leaves: those that drive it, unless it has another cause."""
        if field.name == "moisture":
            is_driven = self.heat_moves_water or self.strain_moves_water or self.is_sorbing
            return (0.0, math.inf) if is_driven else field.driving_bounds(self.end)
        is_driven = self.has_source or self.is_sorbing
        return (-math.inf, math.inf) if is_driven else field.driving_bounds(self.end)

    def biot(self, field: Field) -> float:
        """The inner resistance, through the layers in turn, over that of the surface."""
        widths = np.diff(self.body.extents, prepend=0) * self.body.equivalent_radius
        return float(field.transfer * field.skin[-1] * (widths / field.conductance).sum())

    def inner_time(self, field: Field) -> float:
        """R²/a, or its like for layers: the time in which a change crosses the kernel."""
        widths = np.diff(self.body.extents, prepend=0) * self.body.equivalent_radius
        mean_capacity = field.capacity @ self.body.layer_volumes / self.body.volume
        return float(mean_capacity * widths.sum() * (widths / field.conductance).sum())

    def lumped_time(self, field: Field) -> float:
        """The time constant of a kernel with no gradient inside."""
        conductance = field.transfer * field.skin[-1] * self.body.surface_area
        return float(field.capacity @ self.body.layer_volumes / conductance) if conductance else math.inf

    def on_isosurfaces(self) -> tuple["Kernel", Shape | None]:
        """The radial kernel that stands for this one, and the shape to draw its fields on."""
        body = self.body
        if isinstance(body, Body) and body.is_radial:
            return self, None
        ball = body.isosurface_ball()
        probes = tuple(
            Probe(probe.name, np.array([self.position(probe) * ball.size, 0, 0]), probe.layer or 0)
            for probe in self.probes
        )
        return replace(self, body=ball, probes=probes), body.shape if isinstance(body, Body) else None

    def position(self, probe: Probe) -> float:
        """From 0 at the centre to 1 at the surface. A user's mesh has no such coordinate."""
        return float(self.body.position(probe.point)) if isinstance(self.body, Body) else 0.0

    def first_row(self) -> dict[str, float]:
        """The columns at time 0, exactly, for a built-in shape."""
        row = dict.fromkeys(self.columns, 0.0)
        for field in self.fields:
            weights = field.capacity / field.scale * self.body.layer_volumes
            means = field.scale * layer_means(field.initial, self.body)
            row[f"mean_{field.name}"] = means[0] + weights @ (means - means[0]) / weights.sum()
            row[f"center_{field.name}"] = field.scale[0] * field.initial(0.0)
            row[f"surface_{field.name}"] = field.scale[-1] * field.initial(1.0)
            for probe in self.probes:
                row[f"{probe.name}.{field.name}"] = field.scale[probe.layer or 0] * field.initial(self.position(probe))
        return row


def layer_means(profile: Profile, body: Body | MeshBody) -> Floats:
    """The volume mean of an initial profile over each layer."""
    if profile.is_uniform:
        return np.full(len(body.extents), profile.values[0])
    edges = np.unique([*np.linspace(0, 1, 33), *profile.positions, *body.extents])
    nodes, weights = np.polynomial.legendre.leggauss(8)
    positions = edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2)
    volumes = np.outer(np.diff(edges), weights) * positions ** (body.dimension - 1)
    layers = np.searchsorted(body.extents, positions).ravel()
    return np.bincount(layers, (volumes * profile(positions)).ravel()) / np.bincount(layers, volumes.ravel())
