"""Which of the layers' properties a run uses, what they depend on, and their first values."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...model.air.signals import Signal
from ...model.case.case import Case
from ...model.case.layers import Material
from ...model.errors import InputError, quoted
from ...model.materials.laws import AtMoisture, Varying
from ...model.materials.properties import limits_of
from ..physics.bulk.insects import insects_of
from ..physics.kernel.elasticity import ELASTIC_PROPERTIES, EXPANSIONS
from ..physics.state import HUMIDITY, worded
from ..physics.terms import PORES, Term
from .exposure import Exposure

# For a case whose fields are the same for any of these, as one with only a thermal diffusivity and a Biot number.
ANY_CAPACITY = {"density": 1000.0, "specific_heat": 1000.0}
# A lumped kernel has no gradients for these to act on.
ANY_CONDUCTANCE = {"conductivity": 1.0, "diffusivity": 1e-8}


def cracking_properties(case: Case, materials: tuple[Material, ...]) -> list[str]:
    """Which of the properties of relaxation and of the glass transition are used."""
    relaxes = "stress" in case.physics and any(material.relaxation for material in materials)
    if "relaxation" in case.physics and not relaxes:
        if "stress" not in case.physics:
            raise case.refusal("physics", '"relaxation" needs "stress" too')
        cause = f"{case.supply.crop.name} has no published one" if case.supply else "relaxation needs it"
        if case.supply and any(key.endswith(".relaxation") for key in case.supply.crop.values()):
            cause = f"this case's own values or layers replace those of {case.supply.crop.name}"
        example = '[{ share = 0.3, time = "80 s" }, { share = 0.7, time = "30 min" }]'
        raise case.refusal("grain.relaxation", f"is missing; {cause}, so give your own, as in {example}")
    return ["relaxation_rate"] * relaxes + ["glass_transition"] * any(
        "glass_transition" in layer for layer in materials
    )


def with_dry_matter_heat(material: Material, start: dict[str, float]) -> Material:
    """Sorption adds the heat capacity of the water gained, so density and specific heat stay at the first moisture."""
    values, moisture = dict(material.values), start["moisture"] * material.partition
    for name in ("density", "specific_heat"):
        if isinstance(value := values.get(name), Varying):
            frozen = AtMoisture(inner=value, moisture=moisture)
            values[name] = frozen if frozen.depends_on else float(frozen.at({}))
    return replace(material, values=values)


def used_properties(case: Case, terms: Sequence[Term], names: list[str]) -> list[str]:
    if "shrinkage" in case.physics and any("stress" in term.needs for term in terms):
        raise case.refusal("grain.strain_diffusivity", 'is for small strains, and does not go with "shrinkage"')
    used = ["density", *(name for term in terms for name in term.reads)]
    used += [*ELASTIC_PROPERTIES, "tensile_strength"] if "stress" in case.physics else []
    used += ["shrinkage", "volume_ratio"] if "shrinkage" in case.physics else []
    unused = [expansion for name, expansion in EXPANSIONS.items() if name not in names]
    unused += ["moisture_expansion"] * ("shrinkage" in case.physics)
    unused += [name for name in ("heat_transfer", "mass_transfer") if name not in case.surface.laws]
    return [name for name in dict.fromkeys(used) if name not in unused]


def completed(
    exposure: Exposure, materials: tuple[Material, ...], terms: Sequence[Term], used: list[str]
) -> tuple[Material, ...]:
    """The layers with only the properties that this run uses, all of them present."""
    case = exposure.case
    of_kinetics = {table.name for table in case.variables or ()} | {variable.name for variable, _ in insects_of(case)}
    balanced = [term for term in terms if term.field not in of_kinetics or term.place]
    is_scale_free = (
        all(term.field == "temperature" and not term.is_source for term in balanced)
        and len(materials) == 1
        and "thermal_diffusivity" in materials[0]
        and (case.surface.biot is not None or case.surface.heat_transfer == np.inf)
        and case.grain.sample is None
    )
    # Under linear exchange the density of one layer, or of equal ones, cancels.
    is_scale_free |= (
        all(term.field == "moisture" and not term.is_source and "sorption" not in term.needs for term in balanced)
        and not any("density" in material for material in materials)
        and not (exposure.needs_mass or case.grain.sample or "shrinkage" in case.physics)
    )
    optional = {"tensile_strength", "thermal_diffusivity", "glass_transition", "shrinkage", "volume_ratio"}
    expansions = [name for name in EXPANSIONS.values() if name in used]
    zeros = dict.fromkeys([*expansions, *(term.proportional_to for term in terms if term.proportional_to)], 0.0)
    layers, of_users = [], {name: term.name for term in terms if term.place for name in term.reads}
    for material in materials:
        values = {name: value for name, value in material.values.items() if name in used or name == "partition"}
        values = {
            **zeros,
            **({"relaxation_rate": 1.0} if "relaxation_rate" in used else {}),
            **{name: ANY_CAPACITY[name] for name in ANY_CAPACITY if is_scale_free and name in used},
            **values,
        }
        if exposure.is_lumped:
            lacking = (name for name in ANY_CONDUCTANCE if name in used and "thermal_diffusivity" not in values)
            values = {name: ANY_CONDUCTANCE[name] for name in lacking} | values
        for name in used:
            stands_in = name == "conductivity" and "thermal_diffusivity" in values
            if name in of_users and name not in material:
                raise case.refusal(f"{material.key}.{name}", f"is missing; the term {of_users[name]} reads it")
            if name not in values and name not in optional and not stands_in:
                where = f"the layer {quoted(material.name)} needs it, here or in [grain]"
                reason = where if case.grain.layers else f"physics = {list(case.physics)} needs it".replace("'", '"')
                raise case.refusal(f"{material.key}.{name}", f"is missing; {reason}")
        layers.append(replace(material, values=values))
    has_expansion = any(name in material.keys for material in materials for name in expansions)
    if expansions and not (has_expansion or "shrinkage" in case.physics):
        raise case.refusal(f"grain.{expansions[0]}", f"is missing; stress needs {' or '.join(expansions)}")
    return tuple(layers)


def with_prescribed(
    exposure: Exposure, materials: tuple[Material, ...], terms: Sequence[Term], solved: list[str], is_sorbing: bool
) -> tuple[tuple[Material, ...], dict[str, Signal]]:
    """Values for what the properties and the terms depend on, but the run does not solve.

    Heat moves far quicker than water, so a kernel is at the air's temperature while it dries, and
    keeps its moisture while it warms. Properties that then cannot change become constants.
    """
    case, stream = exposure.case, exposure.stream
    prescribed = {"temperature": stream.supply} if is_sorbing and "temperature" not in solved else {}
    spoils = any(name in material for material in materials for name in ("storage_life", "respiration_rate"))
    needs_dry_matter = spoils or any("dry_density" in term.inputs for term in terms)
    if needs_dry_matter and "moisture" not in solved and (given := case.initial.moisture) and given.is_uniform:
        # It tells how much of the grain is dry matter, which is what respires, is paid for, or a term asks for.
        prescribed["moisture"] = Signal.constant(given.values[0])
    for name, refusal in _dependencies(case, materials, terms):
        if name == HUMIDITY and materials[-1].isotherm is None:
            raise case.refusal("grain.isotherm", "is missing; insects, mould and laws that read RH need it")
        if name == PORES and not case.bed:
            gas = next(term.field for term in terms if PORES in term.inputs)
            raise case.refusal("physics", f"{gas} lives in the air of a [bed], and this case has none")
        if name == "r" and case.grain.shape == "mesh":
            raise refusal("depends on r, which only a built-in shape has")
        if name in ("time", "height", "offset") and (problem := exposure.refusal_of_input(name)):
            raise refusal(f"depends on the {name}, but {problem}")
        if name == "time":
            prescribed[name] = Signal(exposure.times[[0, -1]], exposure.times[[0, -1]], None)
        elif name == "temperature" and name not in solved and stream.given.temperature:
            prescribed[name] = stream.supply
        elif name in ("temperature", "moisture") and name not in solved:
            if (initial := getattr(case.initial, name)) is None or not initial.is_uniform:
                key = "air.temperature" if name == "temperature" else "initial.moisture"
                raise refusal(f"depends on {name}, which this run does not solve; give one value for {key}")
            prescribed[name] = Signal.constant(initial.values[0])
    steady = {name: signal(0.0) for name, signal in prescribed.items() if signal.is_constant}

    def settled(material: Material) -> Material:
        varying = {name: value for name, value in material.values.items() if isinstance(value, Varying)}
        names = [name for name, value in varying.items() if value.depends_on <= steady.keys()]
        constants = {name: first_value(case, material, name, steady) for name in names}
        return replace(material, values=material.values | constants)

    return tuple(map(settled, materials)), prescribed


def _dependencies(
    case: Case, materials: tuple[Material, ...], terms: Sequence[Term]
) -> Iterator[tuple[str, Callable[[str], InputError]]]:
    """Each thing that a law reads, with the way to refuse that law."""
    for material in materials:
        for name in material.values:
            needed = material.depends_on(name) | ({"temperature"} if name == "glass_transition" else set())
            yield from ((item, partial(case.refusal, material.keys[name])) for item in _with_causes(needed))
    for term in terms:
        yield from ((item, term.refusal) for item in _with_causes(term.inputs))


def _with_causes(names: Collection[str]) -> list[str]:
    return sorted({*names, *("temperature", "moisture") * (HUMIDITY in names)})


def first_value(case: Case, material: Material, name: str, state: dict[str, Any]) -> float:
    if name not in material:
        return np.nan
    state = state | ({"moisture": state["moisture"] * material.partition} if "moisture" in state else {})
    value = float(material.at(name, state))
    if not limits_of(name).hold(value):
        problem = f"is {value:g} at the initial state ({worded(state)})"
        raise case.refusal(material.keys[name], f"{problem}; it must be {limits_of(name).wording}")
    return value
