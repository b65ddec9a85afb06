"""The layers of a case, each with the properties that it has itself or takes from [grain]."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeGuard

from ..errors import quoted
from ..materials.isotherms import DrierIsotherm, Isotherm
from ..materials.laws import Formula, Varying, WithGlassTransition
from ..materials.properties import RULES, Anisotropy
from ..materials.relaxation import PronyTerm
from ..schema.ecosystem import generations_of
from ..schema.grain import Layer
from .case import Case

_ALTERNATIVES = {"conductivity": "thermal_diffusivity", "thermal_diffusivity": "conductivity"}
_ALTERNATIVES |= {"shrinkage": "volume_ratio", "volume_ratio": "shrinkage"}


@dataclass(frozen=True)
class Material:
    """The properties of one layer, and the key under which each was given."""

    name: str
    key: str
    values: dict[str, float | Varying]
    keys: dict[str, str]
    isotherm: Isotherm | None = None
    relaxation: tuple[PronyTerm, ...] = ()
    anisotropy: Anisotropy | None = None
    # The isotherm that it goes over to as it takes up water.
    rewetting: Isotherm | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def at(self, name: str, state: Mapping[str, Any]) -> Any:
        value = self.values[name]
        return value.at(state) if isinstance(value, Varying) else value

    def depends_on(self, name: str) -> frozenset[str]:
        return law.depends_on if isinstance(law := self.values.get(name), Varying) else frozenset()

    def varies(self, *names: str) -> bool:
        return any(isinstance(self.values.get(name), Varying) for name in names)

    def is_zero(self, name: str) -> bool:
        return self.values.get(name, 0) == 0

    @property
    def partition(self) -> float:
        return float(self.at("partition", {}))


def rate_of(variable: str) -> str:
    """The name under which the rate of one of [[variables]] or [[insects]] is a property of every layer."""
    return f"rate of {variable}"


def _is_constant_formula(law: float | Varying) -> TypeGuard[Formula]:
    return isinstance(law, Formula) and not law.depends_on


def materials_of(case: Case) -> tuple[Material, ...]:
    """The layers from the centre outwards. A grain without layers has the one layer "grain"."""
    materials: list[Material] = []
    for index, layer in enumerate(case.grain.layers or (Layer(name="grain"),)):
        key = f"grain.layers.{index}" if case.grain.layers else "grain"
        name = layer.name or f"layer{index + 1}"
        if name in (material.name for material in materials):
            raise case.refusal(f"{key}.name", f"two layers are called {quoted(name)}; give each its own name")
        values: dict[str, float | Varying] = {"partition": 1.0}
        keys = {}
        for table, prefix in ((case.grain, "grain"), (layer, key)):
            for entry in (*RULES, "partition", "shrinkage", *table.further_values):
                if (value := getattr(table, entry)) is not None:
                    values.pop(_ALTERNATIVES.get(entry, ""), None)
                    values[entry], keys[entry] = value, f"{prefix}.{entry}"
        for number, variable in enumerate(case.variables or ()):
            values[rate_of(variable.name)], keys[rate_of(variable.name)] = variable.rate, f"variables.{number}.rate"
        for number, insect in enumerate(case.insects or ()):
            for entry, law in insect.laws.items():
                rate = rate_of(insect.name if entry == "growth_rate" else generations_of(insect.name))
                values[rate], keys[rate] = law, f"insects.{number}.{entry}"
        values |= case.surface.laws
        keys |= {entry: f"surface.{entry}" for entry in case.surface.laws}
        if case.microwave:
            values["loss_factor"], keys["loss_factor"] = case.microwave.loss_factor, "microwave.loss_factor"
        values |= {entry: float(law.at({})) for entry, law in values.items() if _is_constant_formula(law)}
        if isotherm := layer.isotherm or case.grain.isotherm:
            keys["isotherm"] = f"{key if layer.isotherm else 'grain'}.isotherm"
        series = case.grain.relaxation if layer.relaxation is None else layer.relaxation
        if series is not None:
            keys["relaxation"] = f"{'grain' if layer.relaxation is None else key}.relaxation"
        for entry, law in values.items():
            if isinstance(law, Formula) and "Tg" in law.names:
                if (glass := values.get("glass_transition")) is None:
                    raise case.refusal(keys[entry], f"uses Tg, so {quoted(name)} needs a glass_transition")
                values[entry] = WithGlassTransition(inner=law, glass=glass)
        rewetting, anisotropy = case.grain.rewetting_isotherm, layer.anisotropy or case.grain.anisotropy
        if isotherm and case.grain.rewetting_gap:
            rewetting = DrierIsotherm(other=isotherm, gap=case.grain.rewetting_gap)
        materials.append(Material(name, key, values, keys, isotherm, series or (), anisotropy, rewetting))
    return tuple(materials)
