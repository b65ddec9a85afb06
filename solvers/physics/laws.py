"""The material laws of a kernel at points: what is stored, conducted and produced at a given state.

Arrays of states are [field, ..., point]. The unknowns are T and X / partition. Beds and lumped kernels trace
these laws, with one symbol for each field and a single layer for `regions`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.air.moist import WATER_HEAT, latent_heat
from ...model.arrays import Floats, Integers
from ...model.materials.properties import RULES
from ..kernel.problem import Kernel
from ..time.stepper import StepFailure
from ..tracing.symbols import as_written, is_violated


@dataclass(frozen=True)
class Response:
    stored: Floats  # [field, ...]
    conductance: Floats  # [field, field whose gradient drives it, ...]
    source: Floats  # [field, ...]
    # Heat capacity beyond that in `stored`, where a formula makes it vary.
    extra_capacity: Floats | None = None

    @staticmethod
    def with_slopes(
        respond: Callable[[Floats], "Response"], unknowns: Floats, steps: Floats
    ) -> tuple["Response", "Response"]:
        """The response, and its derivatives: each array gains an axis for the field, ahead of the points' axes."""
        response, axis = respond(unknowns), -unknowns.ndim
        shifted = [respond(values) for values in _shifted(unknowns, steps)]
        derivatives = [
            np.stack(
                [
                    (getattr(other, name) - getattr(response, name)) / step
                    for other, step in zip(shifted, steps, strict=True)
                ],
                axis,
            )
            for name in ("stored", "conductance", "source")
        ]
        return response, Response(*derivatives)


class State:
    """Temperature and moisture at some points, and the properties that follow from them."""

    def __init__(self, laws: "Laws", time: float, unknowns: Floats, backdrop: Sequence[Any]) -> None:
        self._laws, self.time, self.unknowns, self.backdrop = laws, time, unknowns, backdrop
        values = dict(zip(laws.kernel.backdrop, backdrop, strict=True))
        values |= {field.name: value for field, value in zip(laws.kernel.fields, unknowns, strict=True)}
        self.temperature: Any = values.get("temperature", np.nan)
        self.moisture: Any = values.get("moisture", np.nan) * laws.partition
        self._known = dict(laws.constants)

    def __getitem__(self, name: str) -> Any:
        if name not in self._known:
            self._known[name] = self._laws.evaluate(name, self)
        return self._known[name]

    @property
    def moduli(self) -> tuple[Any, Any]:
        """Bulk and shear."""
        modulus, ratio = self["youngs_modulus"], self["poisson_ratio"]
        return modulus / (3 * (1 - 2 * ratio)), modulus / (2 * (1 + ratio))

    @property
    def local_share(self) -> Any:
        """ξ = 3K / (3K + 4G): the share of a local swelling that the surrounding solid lets happen."""
        return (1 + self["poisson_ratio"]) / (3 * (1 - self["poisson_ratio"]))

    def expansion(self, name: str) -> Any:
        """Free volume strain for a unit of the unknown of a field."""
        if name == "temperature":
            return 3 * self["thermal_expansion"]
        return 3 * self["moisture_expansion"] * self._laws.partition

    def swelling(self, start: Floats) -> Any:
        """β(X − X₀) + γ(T − T₀)."""
        changes = zip(self._laws.kernel.fields, self.unknowns - start, strict=True)
        return sum(self.expansion(field.name) * change for field, change in changes)

    @property
    def reduced_diffusivity(self) -> Any:
        return self["diffusivity"] - self.local_share * 3 * self["moisture_expansion"] * self["strain_diffusivity"]


class Laws:
    """The laws at points whose layers are `regions`."""

    def __init__(self, kernel: Kernel, regions: Integers) -> None:
        self.kernel, self.regions = kernel, regions
        materials = kernel.materials
        self._layers = [np.flatnonzero(regions == index) for index in range(len(materials))]
        self._present = [layer for layer, at in zip(materials, self._layers, strict=True) if len(at)] or materials
        self.partition = self.by_layer([material.partition for material in materials])
        self.dry_density = self.by_layer(kernel.dry_density)
        self.capacity = [self.by_layer(field.capacity) for field in kernel.fields]
        self.constants = {
            name: self.by_layer([material.values.get(name, np.nan) for material in materials])
            for name in RULES
            if not any(material.varies(name) for material in materials)
        }
        self._by_diffusivity = self.by_layer(["thermal_diffusivity" in material for material in materials]) > 0
        self._has_thermal_diffusivity = bool(self._by_diffusivity.any())
        self.capacity_varies = kernel.field("temperature") is not None and any(
            material.varies("density", "specific_heat") for material in materials
        )
        self.has_source = self.capacity_varies or kernel.has_source
        self._water_carries_heat = kernel.is_sorbing and len(kernel.fields) == 2
        self._first_water = self.capacity[-1] * kernel.start.get("moisture", 0.0)
        self._may_lose_capacity = self.capacity_varies or bool(
            np.any(self.capacity[0] <= WATER_HEAT * self._first_water)
        )
        self._isotherms: dict[Any, list[int]] = {}
        for index, material in enumerate(materials):
            if material.isotherm and len(self._layers[index]):
                self._isotherms.setdefault(material.isotherm, []).append(index)
        self._heat_moves_water = kernel.heat_moves_water
        self._bounds: Any = None

    def by_layer(self, values: Any) -> Any:
        values = np.asarray(values, dtype=float)
        return values[0] if (values == values[0]).all() else values[self.regions]

    def at(self, time: float, unknowns: Floats) -> State:
        return State(self, time, unknowns, self.kernel.backdrop_at(time))

    def evaluate(self, name: str, state: State) -> Floats:
        """A property that varies. Raises StepFailure where it has no allowed value."""
        shape = state.unknowns.shape[1:]
        values = self._raw(name, state.temperature, state.moisture, shape)
        is_valid = RULES[name].limits.hold(values)
        if np.all(is_valid):
            return values
        is_valid |= ~np.isin(self.regions, [k for k, layer in enumerate(self.kernel.materials) if name in layer])
        # Beside a sudden change the discrete field overshoots values that the true one never leaves.
        within = np.array([np.clip(*pair) for pair in self._with_bounds(state.unknowns)])
        tamed = State(self, state.time, within, state.backdrop)
        values = np.where(is_valid, values, self._raw(name, tamed.temperature, tamed.moisture, shape))
        if is_violated(bad := ~(is_valid | RULES[name].limits.hold(values))):
            raise self._failure(name, tamed, values, bad, f"it must be {RULES[name].limits.wording}")
        return values

    def _raw(self, name: str, temperature: Any, moisture: Any, shape: tuple[int, ...]) -> Floats:
        materials, first = self.kernel.materials, self._present[0]
        if all(material.values.get(name) is first.values.get(name) for material in self._present):
            # At X = 0.1, a root of 1 − X / 0.1 must be that of zero, and not of a hair below it.
            values: Any = as_written(first.at, name, temperature, moisture) if name in first else np.nan
            return values if np.shape(values) == shape else values + np.zeros(shape)
        values = np.full(shape, np.nan)
        temperature, moisture = np.broadcast_to(temperature, shape), np.broadcast_to(moisture, shape)
        for material, points in zip(materials, self._layers, strict=True):
            if name in material:
                values[..., points] = material.at(name, temperature[..., points], moisture[..., points])
        return values

    def _with_bounds(self, unknowns: Floats) -> list[tuple[Floats, float, float]]:
        """Each unknown with the bounds that the maximum principle gives it, where that holds."""
        self._bounds = self._bounds or [self.kernel.bounds(field) for field in self.kernel.fields]
        return [(values, *bounds) for values, bounds in zip(unknowns, self._bounds, strict=True)]

    def _failure(self, name: str, state: State, values: Floats, bad: Any, rule: str, what: str = "is") -> StepFailure:
        at = tuple(np.argwhere(bad)[0])
        temperature, moisture = (np.broadcast_to(field, bad.shape)[at] for field in (state.temperature, state.moisture))
        known = ", ".join(text for text in (f"T = {temperature:.5g} °C", f"X = {moisture:.5g}") if "nan" not in text)
        problem = f"{what} {values[at]:.4g} at {state.time:.6g} s, where {known}; {rule}"
        origin, key = self.kernel.case.origin, self.kernel.materials[self.regions[at[-1]]].keys[name]
        return origin.error(StepFailure, key, problem)

    def respond(self, state: State, local_strain: bool = False) -> Response:
        """With `local_strain`, the strain drives water as it does in a sphere: ∇ε = ξ(β∇X + γ∇T)."""
        fields, shape = self.kernel.fields, state.unknowns.shape
        stored, kind = np.empty_like(state.unknowns), state.unknowns.dtype
        conductance, source = np.zeros((len(fields), *shape), kind), np.zeros(shape, kind)
        extra_capacity = None
        for index, field in enumerate(fields):
            stored[index] = self.capacity[index] * state.unknowns[index]
            if field.name == "moisture":
                mobility = self.dry_density * state["diffusivity"]
                conductance[index, index] = mobility * self.partition
                if self._heat_moves_water:
                    conductance[index, 0] = mobility * state["thermogradient"]
                if local_strain:
                    coupling = self.strain_conductance(state)[index] * state.local_share
                    for other, cause in enumerate(fields):
                        conductance[index, other] -= coupling * state.expansion(cause.name)
                continue
            capacity = state["density"] * state["specific_heat"]
            conductance[0, 0] = state["conductivity"]
            if self._has_thermal_diffusivity:
                from_diffusivity = capacity * state["thermal_diffusivity"]
                conductance[0, 0] = np.where(self._by_diffusivity, from_diffusivity, conductance[0, 0])
            if self.has_source:
                source[0] = state["density"] * (
                    state["heat_source"] - latent_heat(state.temperature) * state["water_loss"]
                )
            if self.capacity_varies:
                extra_capacity = capacity - self.capacity[0]
        if self._water_carries_heat:
            of_water = WATER_HEAT * (stored[1] - self._first_water)
            if self._may_lose_capacity and is_violated(bad := capacity + of_water <= 0):
                rule = "wet grain needs a specific heat above that of the water in it"
                raise self._failure("specific_heat", state, capacity + of_water, bad, rule, "leaves a heat capacity of")
            stored[0] += of_water * state.temperature
            conductance[0] += WATER_HEAT * state.temperature * conductance[1]
        return Response(stored, conductance, source, extra_capacity)

    def activity(self, temperature: Any, moisture: Floats) -> Floats:
        """The water activity at points of the surface, from the unknown X / partition."""
        if len(self._isotherms) == 1:
            return next(iter(self._isotherms)).activity(temperature, moisture)
        activity = np.zeros_like(moisture)
        for isotherm, layers in self._isotherms.items():
            activity = np.where(np.isin(self.regions, layers), isotherm.activity(temperature, moisture), activity)
        return activity

    def strain_conductance(self, state: State) -> Floats:
        """[field, ...]: ρ_d D_ε for moisture. Raises StepFailure where it would drive water up its own gradient."""
        reduced = state.reduced_diffusivity + np.zeros(state.unknowns.shape[1:])
        if is_violated(bad := reduced <= 0):
            what = "makes the reduced diffusivity D − ξβD_ε"
            raise self._failure("strain_diffusivity", state, reduced, bad, "that must stay positive", what)
        conductance = np.zeros_like(state.unknowns)
        conductance[-1] = self.dry_density * state["strain_diffusivity"]
        if self._water_carries_heat:
            conductance[0] = WATER_HEAT * state.temperature * conductance[1]
        return conductance


def _shifted(unknowns: Floats, steps: Floats) -> Floats:
    """Copies of the unknowns, each with one field moved by its step."""
    return unknowns + np.diag(steps).reshape(len(steps), len(steps), *[1] * (unknowns.ndim - 1))


def slopes(function: Callable[[Floats], Floats], unknowns: Floats, steps: Floats) -> Floats:
    """The derivatives [row, field, ...] of a function [row, ...] of the unknowns, by differences."""
    value = function(unknowns)
    pairs = zip(_shifted(unknowns, steps), steps, strict=True)
    return np.stack([(function(shifted) - value) / step for shifted, step in pairs], axis=1)


def check_reduced_diffusivity(kernel: Kernel) -> None:
    if not kernel.strain_moves_water:
        return
    layers = np.arange(len(kernel.materials))
    state = Laws(kernel, layers).at(
        0.0, np.outer([kernel.start[field.name] for field in kernel.fields], layers * 0 + 1)
    )
    for material, reduced in zip(kernel.materials, state.reduced_diffusivity + 0.0 * layers, strict=True):
        if reduced <= 0:
            raise kernel.case.refusal(
                material.keys["strain_diffusivity"],
                f"makes the reduced diffusivity D − ξβD_ε equal to {reduced:.3g} m²/s; it must be positive, "
                "so lower this value or moisture_expansion",
            )
