"""The fields at some points of a kernel, and the properties that follow from them. This is what a term sees.

Values are arrays whose last axis runs over the points. Beds and lumped kernels trace the terms instead, with one
symbol for each field and a single layer for `regions`.
"""

from collections.abc import Mapping
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ...model import units
from ...model.arrays import Floats, Integers
from ...model.case.layers import Material
from ...model.errors import SourceLine, StepFailure
from ...model.materials.properties import limits_of
from ...model.reading.base import NOT_NEGATIVE
from ..tracing.symbols import as_written, is_known_to_hold, is_violated
from .medium import Medium
from .terms import Linear, Part, Term, gradient_of, mean_of

# A formula for these may fall to zero, as at a bone-dry surface.
_MAY_VANISH = ("diffusivity", "conductivity", "thermal_diffusivity")
# Of temperature and moisture, for the slopes of an inner layer's moisture.
_STEPS = {"temperature": 1e-2, "moisture": 1e-5}
# The relative humidity of air that is in equilibrium with the grain, under its name in formulas.
HUMIDITY = "RH"
# How far a kernel has gone from its drying isotherm to that of rewetting, from 0 to 1.
REWETTED = "share rewetted"


def activity_of(material: Material, unknown: Mapping[str, Any]) -> Any:
    """By its isotherm, or by the two of them where it has been rewetted."""
    assert material.isotherm is not None
    state = unknown["temperature"], unknown["moisture"]
    drying = material.isotherm.activity(*state)
    if REWETTED not in unknown or material.rewetting is None:
        return drying
    return drying + unknown[REWETTED] * (material.rewetting.activity(*state) - drying)


class Air(NamedTuple):
    """What a kernel's surface is exposed to."""

    temperature: Any = np.nan
    equilibrium_moisture: Any = np.nan
    humidity_ratio: Any = np.nan
    heat_transfer: Any = np.nan
    mass_transfer: Any = np.nan
    # Read only where patches of the surface have skins of their own.
    skin_permeance: Any = np.nan


class Laws:
    """A medium at points whose layers are `regions`, and that lie at `r`. The true unknowns keep their `bounds`."""

    def __init__(self, medium: Medium, regions: Integers, r: Any, bounds: Mapping[str, tuple[float, float]]) -> None:
        self.medium, self.names, self.regions, self.r, self.bounds = medium, medium.names, regions, r, bounds
        self.layers = [np.flatnonzero(regions == index) for index in range(len(medium.materials))]
        self.present = [layer for layer, at in zip(medium.materials, self.layers, strict=True) if len(at)]
        self.partition, self.dry_density = self.by_layer(medium.scale("moisture")), self.by_layer(medium.dry_density)
        self.first_moisture = self.by_layer(medium.first_moisture)
        self.initial = {name: self.by_layer(values) for name, values in medium.initial.items()}
        self.varying = {name for name in medium.initial if any(layer.varies(name) for layer in medium.materials)}
        self.terms: dict[tuple[str, Part], list[Term]] = {}
        for term in medium.terms:
            self.terms.setdefault((term.field, term.part), []).append(term)

    def by_layer(self, values: Floats) -> Any:
        """At each point, or as one number if all layers agree."""
        return values[0] if len(values) == 1 or (values == values[0]).all() else values[self.regions]

    def at(self, time: float, unknowns: Floats, *, is_strain_local: bool = False, **places: Floats) -> "State":
        given = {name: signal(time) for name, signal in self.medium.prescribed.items()}
        return State(self, unknowns, given | places | {"time": time, "r": self.r}, None, is_strain_local)

    def moisture_of(self, unknown: Mapping[str, Any]) -> Any:
        """The unknown is that of the outer layer, which the others follow by their partition or their isotherm."""
        moisture, outer = unknown["moisture"] * self.partition, self.medium.materials[-1].isotherm
        for layer, isotherm in self.medium.inner_isotherms.items():
            if outer and np.any(is_in := self.regions == layer):
                in_layer = isotherm.beside(outer, unknown["temperature"], unknown["moisture"])
                moisture = in_layer if np.all(is_in) else np.where(is_in, in_layer, moisture)
        return moisture

    def evaluate(self, name: str, state: Mapping[str, Any], shape: tuple[int, ...]) -> Any:
        """A property by each layer's own law, and NaN in a layer that has none."""
        first = (self.present or self.medium.materials)[0]
        if all(material.values.get(name) is first.values.get(name) for material in self.present):
            # At X = 0.1, a root of 1 − X / 0.1 must be that of zero, and not of a hair below it.
            with as_written(*state.values()):
                values: Any = first.at(name, state) if name in first else np.nan
            return values if np.shape(values) == shape else values + np.zeros(shape)
        values = np.full(shape, np.nan)
        for material, points in zip(self.medium.materials, self.layers, strict=True):
            if name in material:
                needed = {key: np.broadcast_to(state[key], shape)[..., points] for key in material.depends_on(name)}
                values[..., points] = material.at(name, needed)
        return values


class State:
    """`at.temperature`, `at.gradient("moisture")` and `at["diffusivity"]` are in °C, kg/kg and SI units.

    `unknowns` is [field, ...]. `given` holds the medium's inputs, "r", and from a solver the `mean_of` each field.
    There is `air` only on the surface. With `is_strain_local`, the strain is taken to follow the local swelling alone,
    as it does in a sphere.
    """

    def __init__(
        self, laws: Laws, unknowns: Any, given: Mapping[str, Any], air: Any = None, is_strain_local: bool = False
    ) -> None:
        self.laws, self._given, self.air, self.is_strain_local = laws, given, air, is_strain_local
        self.shape, self.initial = unknowns.shape[1:], laws.initial
        self.time, self.unknown = given.get("time", np.nan), {**given, **dict(zip(laws.names, unknowns, strict=True))}
        self._fields = self._as_fields(self.unknown)
        self._known: dict[Any, Any] = {}

    def _as_fields(self, unknown: dict[str, Any]) -> dict[str, Any]:
        uniform = (variable.name for variable in self.laws.medium.variables if variable.is_uniform)
        fields = unknown | {name: unknown[mean_of(name)] for name in uniform if mean_of(name) in unknown}
        if self.laws.medium.reads(HUMIDITY):
            fields[HUMIDITY] = activity_of(self.laws.medium.materials[-1], unknown)
        return fields | ({"moisture": self.laws.moisture_of(unknown)} if "moisture" in unknown else {})

    def field(self, name: str) -> Any:
        return self._fields[name]

    @property
    def temperature(self) -> Any:
        return self._fields["temperature"]

    @property
    def moisture(self) -> Any:
        return self._fields["moisture"]

    @cached_property
    def volume_ratio(self) -> Any:
        """J: the volume that the dry matter here takes up, over that which it first did."""
        laws = self.laws
        if not laws.medium.shrinks:
            return 1.0
        gained = np.maximum(self.moisture, 0) - laws.first_moisture
        ratio = 1 + np.nan_to_num(self.initial["shrinkage"]) * laws.dry_density * gained / units.WATER_DENSITY
        ratio = np.maximum(ratio, 0.01)  # A case is refused that gets here, but a trial step may.
        if np.all(has_no_law := np.isnan(self.initial["volume_ratio"])):
            return ratio
        by_law = self["volume_ratio"] / self.initial["volume_ratio"]
        return np.where(has_no_law, ratio, by_law) if np.any(has_no_law) else by_law

    @property
    def area_ratio(self) -> Any:
        """The whole kernel's surface over its first."""
        return self._given.get("area_ratio", 1.0)

    @cached_property
    def dry_density(self) -> Any:
        return self.per_present_volume(self.laws.dry_density)

    def per_present_volume(self, per_first_volume: Any) -> Any:
        return per_first_volume / self.volume_ratio if self.laws.medium.shrinks else per_first_volume

    @cached_property
    def mean(self) -> "State":
        """That of the kernel as a whole. Only the solvers know it, and elsewhere each point stands for its kernel."""
        if mean_of(self.laws.names[0]) not in self._given:
            return self
        means = {name: self._given[mean_of(name)] for name in self.laws.names}
        unknowns = np.array(
            [mean / self.laws.partition if name == "moisture" else mean for name, mean in means.items()]
        )
        whole = State(self.laws, unknowns, self._given, None, self.is_strain_local)
        whole._fields |= {"moisture": means["moisture"]} if self.laws.medium.inner_isotherms else {}
        if self.laws.medium.reads(HUMIDITY) and "moisture" in means:
            evened = whole.unknown | {"moisture": means["moisture"] / self.laws.medium.mean_partition}
            whole._fields[HUMIDITY] = activity_of(self.laws.medium.materials[-1], evened)
        return whole

    def coefficient(self, name: str) -> Any:
        """The air's "heat_transfer" or "mass_transfer". Where a law gives it, the air's is that at the start."""
        of_air = getattr(self.air, name)
        return of_air * self[name] / self.initial[name] if name in self.laws.varying else of_air

    def gradient(self, name: str) -> Linear:
        """Of a field, or of the volume "strain"."""
        if name == "moisture" and self.laws.medium.inner_isotherms:
            return Linear({gradient_of(step): self._moisture_slope(step) for step in _STEPS if step in self.laws.names})
        return Linear({gradient_of(name): self.laws.partition if name == "moisture" else 1.0})

    def _moisture_slope(self, name: str) -> Any:
        moved = (self.unknown | {name: self.unknown[name] + step} for step in (-_STEPS[name], _STEPS[name]))
        below, above = map(self.laws.moisture_of, moved)
        return (above - below) / (2 * _STEPS[name])

    def _value_of(self, term: Term) -> Any:
        if term.weight is None:
            return term.value(self)
        # Where a solver does not tell the weight's mean, the source is even.
        mean = self._given.get(mean_of(term.name))
        return (
            self.per_present_volume(term.value(self)) if mean is None else term.value(self) * term.weight(self) / mean
        )

    def total(self, name: str, part: Part) -> Any:
        """The sum of the terms of one part of a field's equation."""
        if (name, part) not in self._known:
            terms = self.laws.terms.get((name, part))
            self._known[name, part] = reduce(add, map(self._value_of, terms)) if terms else 0.0
        return self._known[name, part]

    def __getitem__(self, name: str) -> Any:
        if name in self.laws.varying and name not in self._known:
            self._known[name] = self._varying(name)
        value = self._known.get(name, self.initial[name])
        return self.per_present_volume(value) if name == "density" else value

    def _varying(self, name: str) -> Any:
        laws, limits = self.laws, NOT_NEGATIVE if name in _MAY_VANISH else limits_of(name)
        values = laws.evaluate(name, self._fields, self.shape)
        is_valid = limits.hold(values)
        if is_known_to_hold(is_valid):
            return values
        is_valid |= ~np.isin(
            laws.regions, [index for index, layer in enumerate(laws.medium.materials) if name in layer]
        )
        # Beside a sudden change the discrete field overshoots values that the true one never leaves.
        within = self.unknown | {field: np.clip(self.unknown[field], *ends) for field, ends in laws.bounds.items()}
        values = np.where(is_valid, values, laws.evaluate(name, self._as_fields(within), self.shape))
        self.require(is_valid | limits.hold(values), name, "is", values, f"it must be {limits.wording}")
        return values

    def require(self, holds: Any, name: str, verb: str, values: Any, rule: str) -> None:
        """Raise StepFailure unless a condition holds, as in "grain.`name`: `verb` `values` at 5 s; `rule`"."""
        if is_violated(bad := ~holds):
            layer, value = self._first(bad, values)
            origin, key = self.laws.medium.case.origin, self.laws.medium.materials[layer].keys[name]
            added = ", ".join(term.name for term in self.laws.medium.terms if term.place)
            advice = f". If that state is absurd, check the signs and units of {added}" * bool(added and self.time)
            raise origin.error(StepFailure, key, f"{verb} {value}; {rule}{advice}")

    def require_finite(self, values: Any, place: SourceLine, key: str) -> None:
        if is_violated(bad := np.logical_not(abs(values) < np.inf)):
            raise StepFailure(f"is {self._first(bad, values)[1]}; it must be finite", *place, key)

    def _first(self, is_bad: Any, values: Any) -> tuple[int, str]:
        """The layer of the first bad point, and its value and state in words."""
        at = tuple(np.argwhere(is_bad + np.zeros(self.shape))[0])
        state = {name: float(np.broadcast_to(field, self.shape)[at]) for name, field in self._fields.items()}
        value = np.broadcast_to(values, self.shape)[at]
        return int(self.laws.regions[at[-1]]), f"{value:.4g} at {self.time:.6g} s, where {worded(state)}"


def worded(state: Mapping[str, float]) -> str:
    labels = {"temperature": "T = {:.5g} °C", "moisture": "X = {:.5g}", "time": "", "r": "", "viability_lost": ""}
    labels |= dict.fromkeys(("depth", "area_ratio", "absorbed_energy"), "")
    # A name with a space in it is none that a user knows.
    parts = (labels.get(name, name + " = {:.5g}").format(value) for name, value in state.items() if " " not in name)
    return ", ".join(sorted(filter(None, parts), key=lambda part: part[:2] not in ("T ", "X ")))
