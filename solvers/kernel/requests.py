"""Radiation, shrinkage and layers' own isotherms: what each needs of a case, and what it cannot go with."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geometry.mesh_body import MeshBody
from ...geometry.shapes import Body
from ...model.air.signals import Signal
from ...model.arrays import Floats
from ...model.case.air.stream import AirStream
from ...model.case.case import Case
from ...model.case.layers import Material
from ...model.errors import InputError, StepFailure, quoted
from ...model.materials.isotherms import Isotherm
from ..physics.terms import Term
from .problem import Kernel

# Of a layer's first volume.
_LEAST_VOLUME = 0.02


def radiation_signals(case: Case, stream: AirStream, terms: Sequence[Term]) -> dict[str, Signal]:
    """By the names under which the terms read them."""
    given = {key.partition(".")[2]: signal for key, signal in case.radiation.items()}
    read = set[str]().union(*(term.inputs for term in terms))
    if "radiant_temperature" in read and "radiant_temperature" not in given and stream.given.temperature:
        given["radiant_temperature"] = stream.supply
    return {name: signal for name, signal in given.items() if name in read}


def inner_isotherms(case: Case, materials: Sequence[Material], body: Body | MeshBody) -> dict[int, Isotherm]:
    """By layer. Where only those at the surface have their own, the moisture follows the partitions instead."""
    exposed = {len(materials) - 1}
    if isinstance(body, MeshBody):
        exposed = set(body.mesh.regions[body.mesh.boundary[0][body.is_exposed, 0]].tolist())
    at_surface, outer = [materials[index].isotherm for index in exposed], materials[-1]
    with_isotherm = [layer for layer in materials if layer.keys.get("isotherm", "grain.isotherm") != "grain.isotherm"]
    if all(layer.isotherm in at_surface for layer in with_isotherm):
        return {}
    for layer in materials:
        if not layer.isotherm:
            raise case.refusal(f"{layer.key}.isotherm", "is missing; where one inner layer has its own, each needs one")
        if layer.partition != 1:
            raise case.refusal(layer.keys["partition"], "does not go with inner isotherms, which set the partitions")
    return {
        at: material.isotherm
        for at, material in enumerate(materials)
        if material.isotherm and material.isotherm != outer.isotherm
    }


def first_unknowns(
    case: Case, materials: Sequence[Material], inner: dict[int, Isotherm], start: dict[str, float]
) -> Floats:
    """The moisture's, by layer. Those with no initial moisture of their own start in equilibrium with the case's."""
    found, outer = np.full(len(materials), start.get("moisture", 0.0)), materials[-1].isotherm
    for at, layer in enumerate(case.grain.layers):
        if (moisture := layer.initial_moisture) is None:
            continue
        if "moisture" not in case.physics or not (case.initial.moisture and case.initial.moisture.is_uniform):
            problem = 'needs "moisture" in physics, and one value for initial.moisture'
            raise case.refusal(f"grain.layers.{at}.initial_moisture", problem)
        found[at] = (
            outer.beside(inner[at], start["temperature"], moisture)
            if outer and at in inner
            else moisture / materials[at].partition
        )
    return found


def with_first_partitions(
    case: Case, materials: Sequence[Material], inner: dict[int, Isotherm], temperature: float, unknowns: Floats
) -> tuple[Material, ...]:
    """Those that the isotherms give at the start."""
    outer, unknowns, found = materials[-1].isotherm, np.maximum(unknowns, 1e-6), list(materials)
    assert outer is not None
    for key in ("moisture", "temperature"):
        if (given := getattr(case.initial, key)) and not given.is_uniform:
            raise case.refusal(f"initial.{key}", "a profile does not go with inner isotherms; give one value")
    for at, isotherm in inner.items():
        partition = float(isotherm.beside(outer, temperature, unknowns[at]) / unknowns[at])
        found[at] = replace(found[at], values=found[at].values | {"partition": partition})
    return tuple(found)


def volume_ratios(kernel: Kernel, moistures: Floats) -> Floats:
    """[moisture, layer], with all else as it starts."""
    layers = np.arange(len(kernel.materials))
    state = (moistures[:, None] if name == "moisture" else kernel.start[name] for name in kernel.names)
    unknowns = np.array([value + np.zeros((len(moistures), len(layers))) for value in state])
    try:
        found: Floats = kernel.laws(layers).at(0.0, unknowns).volume_ratio + np.zeros(unknowns.shape[1:])
    except StepFailure as failure:
        raise InputError(*failure.args) from None
    return found


def check_requests(kernel: Kernel) -> None:
    case, heat, moisture = kernel.case, kernel.field("temperature"), kernel.field("moisture")
    for key in (key for key in ("infrared", "microwave") if getattr(case, key) and not heat):
        raise case.refusal(key, 'needs "heat" in physics')
    acting = {term.name for term in kernel.terms}
    for name in sorted(acting & {"infrared", "emission", "latent_heat"}) if heat and heat.is_dirichlet else ():
        problem = f"is infinite, which fixes the surface's temperature, so {name.replace('_', ' ')} cannot act"
        raise case.refusal("surface.biot" if case.surface.biot else "surface.heat_transfer", problem)
    if "latent_heat" in acting and moisture and moisture.is_dirichlet:
        raise case.refusal(
            "surface.mass_transfer", "must be finite for latent_heat, or the surface would freeze at once"
        )
    if kernel.shrinks:
        _check_shrinkage(kernel)


def _check_shrinkage(kernel: Kernel) -> None:
    case = kernel.case
    if kernel.has_stress and kernel.body.dimension < 3:
        raise case.refusal("physics", '"stress" goes with "shrinkage" only in a body of finite size')
    if case.initial.moisture and not case.initial.moisture.is_uniform:
        raise case.refusal("initial.moisture", 'a profile does not go with "shrinkage"; give one value')
    for layer, driest in zip(
        kernel.materials, volume_ratios(kernel, np.array(kernel.ranges["moisture"][:1]))[0], strict=True
    ):
        if "shrinkage" not in layer and "volume_ratio" not in layer:
            which = f"the layer {quoted(layer.name)}" if case.grain.layers else '"shrinkage" in physics'
            problem = f"is missing; {which} needs it, or a volume_ratio. With 1, it loses all its water's volume"
            raise case.refusal(f"{layer.key}.shrinkage", problem)
        if driest < _LEAST_VOLUME:
            key = layer.keys["shrinkage" if "shrinkage" in layer else "volume_ratio"]
            raise case.refusal(key, f"would make the volume vanish: in this air it falls to {driest:.2g} of the first")
