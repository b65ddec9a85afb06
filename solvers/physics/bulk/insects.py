"""Insects, kernel by kernel and by its mean state:  d ln N / dt = r − k,  dG/dt = 1 / τ  and  dS/dt = −k S.

N is an index of the population, G the generations completed, and S the share of the first insects that heat, cold and
want of oxygen have left alive. A species of the user's own has just the r and the τ that the case gives.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....model.case.case import Case
from ....model.case.layers import rate_of
from ....model.columns import AS_SHARE, HistoryColumn
from ....model.materials.insects import SPECIES, activity, mortality
from ....model.materials.laws import Varying
from ....model.schema.ecosystem import SURVIVAL, Insect, generations_of
from ..notation import upright
from ..state import HUMIDITY, State
from ..terms import Part, Term
from ..variable import Goal, Output, Variable
from .spoilage import oxygen_at

# The index at which a species is said to threaten the grain.
_INFESTED = 10.0
NO_BREEDING = "time_to_no_breeding"
_OF_THE_STATE = ("temperature", HUMIDITY)


def _source(variable: Variable, name: str, rate: Callable[[State], Any], *inputs: str, given: str = "") -> Term:
    """`given` names the property that holds the rate, where the case gives it."""
    return Term(
        name, variable.name, Part.SOURCE, lambda at: at.dry_density * rate(at.mean), False, (given,) * bool(given),
        frozenset({"mean", *inputs}), written=rf"\rho_d\,{upright(given or name)}",
    )  # fmt: skip


def _given(variable: Variable, name: str) -> Term:
    return _source(variable, rate_of(name), lambda at: at[rate_of(name)], given=rate_of(name))


def _deaths(at: State) -> Any:
    return mortality(at.temperature, oxygen_at(at))


def _of_species(insect: Insect) -> Iterator[tuple[Variable, Term]]:
    name, counted = insect.name, generations_of(insect.name)
    index = Output(
        name, lambda log, _: np.exp(np.minimum(log, 700)), (0, np.inf), negligible=0.1, is_harm=True, extreme="worst",
        is_exponential=True, inverse=lambda count, _: np.log(count),
    )  # fmt: skip
    goal = Goal(f"time_to_tenfold_{name}", HistoryColumn(name, "worst"), _INFESTED, threat=name)
    population = Variable(f"log {name}", small=1.0, lives="whole", outputs=(index,), goals=(goal,), is_passive=True)
    count = Output(counted, bounds=(0, np.inf), negligible=0.1, is_harm=True)
    generations = Variable(counted, small=1.0, floor=0.0, lives="whole", outputs=(count,), is_passive=True)
    if insect.growth_rate is not None:
        yield population, _given(population, name)
        yield from [(generations, _given(generations, counted))] * (insect.development_rate is not None)
        return
    species = SPECIES[name]

    def growth(at: State) -> Any:
        return species.growth(at.temperature, at.field(HUMIDITY)) * activity(oxygen_at(at)) - _deaths(at)

    def development(at: State) -> Any:
        return species.development(at.temperature) * activity(oxygen_at(at))

    yield population, _source(population, f"growth_of_{name}", growth, *_OF_THE_STATE)
    yield generations, _source(generations, f"development_of_{name}", development, "temperature")


def _coldest_breeding(insect: Insect) -> float | None:
    """Of a species of the user's own, where its growth goes by the temperature and the humidity alone."""
    if (law := insect.growth_rate) is None:
        return SPECIES[insect.name].breeding[0]
    if not isinstance(law, Varying) or not law.depends_on <= {*_OF_THE_STATE}:
        return None
    temperatures, humidities = np.arange(-1000, 5001) / 100, np.linspace(0.05, 0.95, 19)[:, None]
    rates = law.at({"temperature": temperatures, HUMIDITY: humidities}) + 0 * temperatures * humidities
    first = int((rates > 0).any(axis=0).argmax())
    return float(temperatures[first - 1]) if first else None


def insects_of(case: Case) -> list[tuple[Variable, Term]]:
    insects = case.insects or ()
    found = [pair for insect in insects for pair in _of_species(insect)]
    limits = [_coldest_breeding(insect) for insect in insects]
    if insects and "heat" in case.physics and None not in limits:
        warmest, coldest = HistoryColumn("temperature", "warmest"), min(limit or 0.0 for limit in limits)
        winter = Goal(NO_BREEDING, warmest, coldest, is_below=True, end="time_to_breeding_again")
        found[0] = replace(found[0][0], goals=(*found[0][0].goals, winter)), found[0][1]
    if any(insect.growth_rate is None for insect in insects):
        share = Output(SURVIVAL, bounds=(0, 1), negligible=1.0, is_harm=True, extreme="worst")
        survival = Variable(SURVIVAL, 1.0, initial=1.0, floor=0.0, unit=AS_SHARE, lives="whole", outputs=(share,))
        found += [(survival, _source(survival, "deaths", lambda at: -_deaths(at) * at.field(SURVIVAL), "temperature"))]
    return found
