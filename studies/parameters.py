"""Numeric keys of a case as the variables of a fit or an optimization."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..model import units
from ..model.arrays import Floats
from ..model.case.case import Case
from ..model.case.display import Unit, display_of
from ..model.errors import InputError, quoted, suggestion
from ..model.materials.properties import RULES
from ..model.reading.formula import parse_formula
from ..model.reading.keys import key_path, numeric_keys, value_at
from ..reporting.text.kinds import kind_of_key
from ..solvers.runtime.parallel import ALONE

# These may be zero or negative, or have no natural zero, so a ratio of two of them means nothing.
_LINEAR_STEPS = {"temperature": 10.0, "phase": 1.0, "poisson_ratio": 0.1}
# A second state serves where the exponent vanishes at the first, as b * (X - 0.2) does.
_TYPICAL = {"T": (40.0, 60.0), "Tg": (40.0, 40.0), "TK": (313.0, 333.0), "X": (0.2, 0.3)}
_KINDS = {
    "heat_transfer": units.HEAT_TRANSFER, "activation_energy": units.MOLAR_ENERGY, "mass_transfer": units.VELOCITY,
    "skin_permeance": units.PERMEANCE, "insulation": units.INSULANCE,
}  # fmt: skip


@dataclass(frozen=True)
class Parameter:
    """The optimizer's variable is 0 at the start: the logarithm of a ratio, or a number of `step`s."""

    name: str
    key: str
    start: float
    step: float | None = None
    # Other keys that move with it, and their ratios to it.
    followers: tuple[tuple[str, float], ...] = ()

    def settings(self, variable: float) -> dict[str, float]:
        return {key: ratio * self.value(variable) for key, ratio in ((self.key, 1.0), *self.followers)}

    def value(self, variable: float) -> float:
        return self.start * math.exp(variable) if self.step is None else self.start + self.step * float(variable)

    def slope(self, variable: float) -> float:
        return self.value(variable) if self.step is None else self.step


def number_at(case: Case, key: str, listed_in: str) -> float:
    """The SI value of a dotted key; `listed_in` is the key to blame if there is none."""
    resolved: Any = case.resolved()
    if key == "air.flow" and (flow := case.air.flow) and flow.per and flow.is_constant:
        from ..solvers.bed.preparation import prepare_bed

        return float(prepare_bed(case, ALONE).flow(0.0))  # A bare flow is in m³/s.
    try:
        value = value_at(resolved, path := key_path(resolved, key))
    except ValueError as cause:
        raise case.refusal(listed_in, f"{quoted(key)}: {cause}") from None
    if (
        case.dryer
        and isinstance(value, str)
        and (path[-1] in ("throughput", "circulation") or path[-2:] == ("air", "flow"))
    ):
        from ..solvers.dryer.preparation import prepare_dryer

        dryer = prepare_dryer(case, ALONE)  # They were given for each bushel or tonne.
        value = dryer.throughput if len(path) == 2 else dryer.flows[case.dryer.sections[int(path[2])].name]
    if isinstance(value, float) and math.isfinite(value) and not key.startswith(("solver.", "time.end")):
        return value
    known = [name for name in numeric_keys(resolved) if not name.startswith(("solver.", "time."))]
    if value is not None:
        inner = [name for name in known if name.startswith(key + ".")]
        advice = f"use one of {', '.join(inner[:6])}" if inner else "only a finite quantity of the model can vary"
        raise case.refusal(listed_in, f"{quoted(key)} is not a number that can be varied; {advice}")
    problem = f"{quoted(key)} has no value in the case to start from; give it one, or {suggestion(key, known)}"
    raise case.refusal(listed_in, problem)


def resolved_value(case: Case, key: str, listed_in: str = "sweep.grid") -> Any:
    """A quantity that was given for each bushel or tonne comes in SI too."""
    resolved, key = case.resolved(), key.split(",")[0].strip()
    value = value_at(resolved, key_path(resolved, key))
    if isinstance(value, str) and key.endswith(("air.flow", "throughput", "circulation")):
        return number_at(case, key, listed_in)
    return value


def scaled(law: Any, factor: float) -> Any:
    """A resolved property times a factor, or None if its form does not allow that."""
    if not isinstance(law, dict):
        return law * factor if isinstance(law, float) else None
    if "formula" in law:
        return law | {"formula": f"({law['formula']}) * {factor!r}"}
    changed = {key: (np.array(law[key]) * factor).tolist() for key in ("prefactor", "values") if key in law}
    return law | changed if changed else None


def _step_in_exponent(case: Case, key: str) -> float | None:
    """For a formula's constant that is a term of its logarithm, as b is in a * exp(b * X).

    Such a constant may have either sign, and makes up for the prefactor along a straight line.
    """
    *path, name = key_path(resolved := case.resolved(), key)
    if not isinstance(table := value_at(resolved, tuple(path)), dict) or "formula" not in table:
        return None
    evaluate, names = parse_formula(table["formula"])
    tried = table[name] + 1e-3 * (abs(table[name]) or 1) * np.arange(3)
    for state in range(2):
        typical = {variable: _TYPICAL.get(variable, (0.5, 0.5))[state] for variable in names} | {"t": case.time.end}
        with np.errstate(all="ignore"):
            values = evaluate(typical | table | {str(name): tried}) + np.zeros(3)
            first, second = np.diff(np.log(np.abs(values))) / np.diff(tried)
        if abs(second - first) < 1e-6 * abs(first):
            return max(abs(table[name]), 1 / abs(float(first)))
    return None


def parameter_at(case: Case, key: str, listed_in: str, name: str | None = None) -> Parameter:
    if "," in key:
        first, *others = (parameter_at(case, part.strip(), listed_in) for part in key.split(","))
        if any(key.step is not None for key in (first, *others)):
            raise case.refusal(listed_in, f"{quoted(key)} keep their ratios, so they must be positive by nature")
        name = (name or key).partition(",")[0].strip()
        return replace(first, name=name, followers=tuple((other.key, other.start / first.start) for other in others))
    start = number_at(case, key, listed_in)
    parts = key.split(".")
    step = next((step for word, step in _LINEAR_STEPS.items() if word in parts and parts[-1] != "period"), None)
    step = _step_in_exponent(case, key) or step
    if step is None and (start <= 0 or "point" in parts or "thermogradient" in parts):
        if start == 0:
            raise case.refusal(listed_in, f"{quoted(key)} starts at 0, which says nothing of its size; give a guess")
        step = abs(start)
    try:
        case.with_values({key: start})
    except InputError as error:
        raise case.refusal(listed_in, f"{quoted(key)} cannot be varied: {error.problem}") from None
    return Parameter(name or key, key, start, step)


def unit_of(case: Case, key: str, value: float) -> Unit:
    """That in which the key was typed with this value, or else the one in which the case's answers are read."""
    document, name = case.origin.document, key.removesuffix(".prefactor").rpartition(".")[2]
    typed, display = value_at(document, key_path(document, key)), display_of(case)
    kind = RULES[name].kind if name in RULES else _KINDS.get(name) or kind_of_key(key, display)
    if not (unit := units.unit_in(typed)) or (not value and kind != units.TEMPERATURE):
        return display.unit(kind, value)
    if units.basis_of(unit) == "wb":
        return Unit("% wb", 0.01)
    if units.is_unit_of(unit, units.TEMPERATURE) and math.isclose(
        units.to_si(typed, units.TEMPERATURE), value, abs_tol=1e-9
    ):
        zero, one = (units.convert(degrees, unit, units.TEMPERATURE) for degrees in (0.0, 1.0))
        return Unit(units.written(unit), one - zero, zero)
    return Unit(units.written(unit), value / units.to_si(typed, units.Kind("number", unit, "")))


@dataclass(frozen=True)
class ArrheniusPairs:
    """A prefactor and its activation energy make up for each other along a narrow, curved valley.

    So the search moves the law's value at the runs' own temperature, and the energy in smaller steps.
    """

    # The indices of each pair, and its first energy over RT.
    pairs: tuple[tuple[int, int, float], ...]
    energy_step: float = 0.3

    def variables(self, searched: Floats) -> Floats:
        variables = searched.copy()
        for prefactor, energy, exponent in self.pairs:
            variables[energy] *= self.energy_step
            variables[prefactor] += exponent * math.expm1(variables[energy])
        return variables

    def searched(self, variables: Floats) -> Floats:
        searched = variables.copy()
        for prefactor, energy, exponent in self.pairs:
            searched[energy] /= self.energy_step
            searched[prefactor] -= exponent * math.expm1(variables[energy])
        return searched


def arrhenius_pairs(parameters: Sequence[Parameter], cases: Sequence[Case]) -> ArrheniusPairs:
    degrees = [float(case.air.temperature(0.0)) for case in cases if case.air.temperature]
    thermal = units.GAS_CONSTANT * (units.ZERO_CELSIUS + sum(degrees) / max(len(degrees), 1))
    indices = {item.name: index for index, item in enumerate(parameters) if item.step is None}
    laws = [name.removesuffix("prefactor") for name in indices if name.endswith(".prefactor")]
    pairs = [(indices[law + "prefactor"], indices.get(law + "activation_energy")) for law in laws]
    return ArrheniusPairs(tuple((at, link, parameters[link].start / thermal) for at, link in pairs if link is not None))
