"""Infrared, microwaves and a kernel's own emission. Nothing here solves Maxwell's equations.

A power that the whole kernel absorbs is spread over it in proportion to exp(−depth / penetration_depth).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....model import units
from ....model.case.case import Case
from ..state import State
from ..terms import Part, term
from ..variable import Output, Variable
from .heat import HEAT

# In J for each kg as loaded.
ABSORBED = Variable(
    "absorbed_energy", small=1e3, floor=0.0, lives="whole", outputs=(Output("absorbed_energy"),),
    is_asked_for=lambda case, _: bool(case.infrared or case.microwave),
)  # fmt: skip


def features_of(case: Case) -> Iterator[str]:
    """What the terms need."""
    if case.bed:
        yield from ["infrared in a column"] * bool(case.infrared) + ["microwaves in a column"] * bool(case.microwave)
        return
    if case.infrared:
        yield from ("infrared", "deep infrared") if case.infrared.penetration_depth else ("infrared",)
    yield from ["microwaves"] * bool(case.microwave) + ["emission"] * bool(case.surface.emissivity)


def absorbed_flux(at: State) -> Any:
    """In W/m²."""
    infrared = at.laws.medium.case.infrared
    assert infrared is not None
    return infrared.absorptance * at.field("irradiance")


def _infrared_power(at: State) -> Any:
    """For each m³ that the whole kernel first had."""
    return absorbed_flux(at) * at.laws.medium.specific_surface * at.area_ratio


def _infrared_weight(at: State) -> Any:
    infrared = at.laws.medium.case.infrared
    assert infrared is not None
    return np.exp(-at.field("depth") / infrared.penetration_depth)


def _microwave_weight(at: State) -> Any:
    microwave = at.laws.medium.case.microwave
    assert microwave is not None
    return at["loss_factor"] * np.exp(-at.field("depth") * (1 / microwave.penetration_depth))


def declared(feature: str, *inputs: str) -> dict[str, Any]:
    return {"is_linear": False, "needs": (feature,), "inputs": frozenset(inputs)}


@term(HEAT, Part.INFLOW, "A I", unless="deep infrared", **declared("infrared", "irradiance"))
def infrared(at: State) -> Any:
    return absorbed_flux(at)


@term(HEAT, Part.SOURCE, "A I a_s W", weight=_infrared_weight, **declared("deep infrared", "irradiance", "depth"))
def deep_infrared(at: State) -> Any:
    return _infrared_power(at)


@term(
    HEAT,
    Part.SOURCE,
    r"\rho P W",
    weight=_microwave_weight,
    properties=("loss_factor",),
    **declared("microwaves", "absorbed_power", "depth"),
)
def microwaves(at: State) -> Any:
    return at.field("absorbed_power") * at.laws.medium.mean_density


@term(HEAT, Part.INFLOW, r"\epsilon \sigma_B (T_r^4 - T_K^4)", **declared("emission", "radiant_temperature"))
def emission(at: State) -> Any:
    around, of_surface = (degrees + units.ZERO_CELSIUS for degrees in (at.field("radiant_temperature"), at.temperature))
    return (at.laws.medium.case.surface.emissivity or 0.0) * units.STEFAN_BOLTZMANN * (around**4 - of_surface**4)


@term(ABSORBED, Part.SOURCE, r"\rho_d A I a_s / \rho", **declared("infrared", "irradiance"))
def energy_of_infrared(at: State) -> Any:
    return at.dry_density * _infrared_power(at) / at.laws.medium.mean_density


@term(ABSORBED, Part.SOURCE, r"\rho_d P", **declared("microwaves", "absorbed_power"))
def energy_of_microwaves(at: State) -> Any:
    return at.dry_density * at.field("absorbed_power")
