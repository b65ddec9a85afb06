"""How a kernel keeps, by its mean temperature and moisture:  ds/dt = 1 / L,  dm/dt = r  and  dp/dt = 1 / σ.

s is the share of its storage life that is used, m the share of its dry matter that it has respired, and p the viability
that it has lost, in standard deviations. Where no rate r is given, m follows from s as it does in maize.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from ....model.case.case import Case
from ....model.case.layers import Material
from ....model.case.provenance import has_life_of_quality
from ....model.columns import HistoryColumn
from ....model.materials import spoilage
from ..kernel.heat import HEAT
from ..kernel.moisture import MOISTURE
from ..notation import Written
from ..state import State
from ..terms import Part, term
from ..variable import Goal, Output, Variable


def _germination(lost: Any, case: Case) -> Any:
    """Φ(Φ⁻¹(G₀) − p)."""
    from scipy.special import ndtr

    return ndtr(NormalDist().inv_cdf(case.initial.germination or 0.5) - lost)


def _viability_lost(germination: Any, case: Case) -> Any:
    from scipy.special import ndtri

    return ndtri(case.initial.germination or 0.5) - ndtri(germination)


def _has(case: Case, materials: Sequence[Material], name: str, needed_by: str | None, example: str) -> bool:
    if not (is_given := any(name in material for material in materials)) and needed_by:
        cause = f"{case.supply.crop.name} has no published one" if case.supply else f"{needed_by} needs it"
        raise case.refusal(f"grain.{name}", f"is missing; {cause}, so give your own, as in {example}")
    return is_given


def _respires(case: Case) -> bool:
    return "respiration" in case.physics or "gases" in case.physics


def _has_life(case: Case, materials: Sequence[Material]) -> bool:
    has_rate = any("respiration_rate" in material for material in materials)
    is_needed = "spoilage" in case.physics or (_respires(case) and not has_rate)
    return _has(case, materials, "storage_life", "spoilage" if is_needed else None, '"90 d"')


def _has_rate(case: Case, materials: Sequence[Material]) -> bool:
    is_needed = _respires(case) and has_life_of_quality(case)
    return _has(case, materials, "respiration_rate", "dry matter loss" if is_needed else None, '"0.002 %/d"')


def _is_seed(case: Case, materials: Sequence[Material]) -> bool:
    example = "{ ke = 9.04, cw = 5.18, ch = 0.0351, cq = 0.000475 }"
    return bool(case.initial.germination) and _has(case, materials, "viability", "germination", example)


_USED = Output("storage_used", bounds=(0, np.inf), negligible=0.01, is_harm=True, extreme="worst")
_LOST_BY_LIFE = Output("dry_matter_loss", lambda used, _: spoilage.dry_matter_loss(used), (0, 1), 5e-5, is_harm=True)
_LOST = replace(_LOST_BY_LIFE, law=lambda lost, _: np.minimum(lost, 1))
_GERMINATION = Output("germination", _germination, (0, 1), negligible=0.01, is_harm=True, inverse=_viability_lost)
SPOILED = Goal("time_to_spoilage", HistoryColumn("storage_used", "worst"), 1.0, threat="spoilage")
_harm = partial(Variable, floor=0.0, lives="whole")
STORAGE = _harm("storage_used", 0.1, outputs=(_USED, _LOST_BY_LIFE), goals=(SPOILED,), is_asked_for=_has_life)
LOSS = _harm("dry_matter_loss", 5e-4, outputs=(_LOST,), is_asked_for=_has_rate)
VIABILITY = _harm("viability_lost", 0.1, outputs=(_GERMINATION,), is_asked_for=_is_seed)
_OF_THE_MEANS: dict[str, Any] = {"is_linear": False, "inputs": frozenset({"mean"})}
# Below this share of oxygen, respiration slows.
_AMPLE_OXYGEN = 0.1


def oxygen_at(at: State) -> Any:
    return at.mean.field("oxygen") if "gases" in at.laws.medium.case.physics else spoilage.OUTSIDE_OXYGEN


def _breathing(at: State) -> Any:
    """From 1 in ample oxygen to 0 in none."""
    lacking = 1 - np.minimum(np.maximum(oxygen_at(at) / _AMPLE_OXYGEN, 0.0), 1.0)
    return 1 - lacking * lacking


@term(STORAGE, Part.SOURCE, r"\rho_d / t_s", properties=("storage_life",), **_OF_THE_MEANS)
def spoiling(at: State) -> Any:
    """A life that stands for the loss of dry matter needs oxygen, as that does."""
    return at.dry_density / at.mean["storage_life"] * (1.0 if LOSS.name in at.laws.names else _breathing(at))


@term(LOSS, Part.SOURCE, r"\rho_d r_m", properties=("respiration_rate",), **_OF_THE_MEANS)
def respiring(at: State) -> Any:
    return at.dry_density * at.mean["respiration_rate"] * _breathing(at)


@term(VIABILITY, Part.SOURCE, r"\rho_d / t_v", properties=("viability",), **_OF_THE_MEANS)
def ageing_of_seed(at: State) -> Any:
    return at.dry_density / at.mean["viability"]


def _times_loss(factor: float) -> str:
    return rf"{Written.of(factor).tex}\,\rho_d \frac{{\partial m}}{{\partial t}}"


def respired(at: State) -> Any:
    """The dry matter that is lost, in kg/(m³ s)."""
    if LOSS.name in at.laws.names:
        return np.where(at.mean.field(LOSS.name) < 1, at.total(LOSS.name, Part.SOURCE), 0.0)
    used = at.mean.field(STORAGE.name)
    rate = spoilage.loss_per_life(used) * at.total(STORAGE.name, Part.SOURCE)
    return np.where(spoilage.dry_matter_loss(used) < 1, rate, 0.0)


@term(HEAT, Part.SOURCE, _times_loss(spoilage.RESPIRATION_HEAT), needs=("respiration",), **_OF_THE_MEANS)
def heat_of_respiration(at: State) -> Any:
    return spoilage.RESPIRATION_HEAT * respired(at)


@term(MOISTURE, Part.SOURCE, _times_loss(spoilage.RESPIRATION_WATER), needs=("respiration",), **_OF_THE_MEANS)
def water_of_respiration(at: State) -> Any:
    return spoilage.RESPIRATION_WATER * respired(at)
