"""Which equations and terms a case has, and what can be said of them before they are solved."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.case.layers import Material
from .heat import HEAT
from .linear import CONSTANT, Linear, gradient_of
from .medium import Medium
from .moisture import MOISTURE
from .state import Laws, State
from .terms import Part, Term

# In the order of the unknowns and of the columns. Internal variables come last.
EQUATIONS = (HEAT, MOISTURE)


def acting_terms(physics: Collection[str], materials: Sequence[Material]) -> list[Term]:
    """`physics` holds the case's own words, and "sorption" if its surface has that."""

    def acting(features: Collection[str]) -> list[Term]:
        terms = []
        for equation in EQUATIONS:
            own = [
                term
                for term in equation.terms
                if all(need in features for need in term.needs)
                and term.unless not in features
                and not (term.proportional_to and all(layer.is_zero(term.proportional_to) for layer in materials))
            ]
            is_driven = equation.physics is None and any(term.part is Part.SOURCE for term in own)
            terms += own if equation.physics in features or is_driven else []
        return terms

    return acting({*physics, *(f"{term.field} {term.part.value}" for term in acting(physics))})


class _Unknowns(State):
    """The fields as variables and the properties at their initial values, so that a term gives its coefficients."""

    def __init__(self, laws: Laws, term: Term) -> None:
        variables = np.array([Linear({name: 1.0}) for name in laws.names])
        super().__init__(laws, 0.0, variables, [None] * len(laws.medium.prescribed), None, False)
        self._declared = {name: self.initial[name] for name in term.reads if name in self.initial}

    def __getitem__(self, name: str) -> Any:
        return self._declared[name]

    def require(self, holds: Any, name: str, verb: str, values: Any, rule: str) -> None:
        for material, is_met, value in zip(
            self.laws.medium.materials, *np.broadcast_arrays(holds, values, self.laws.regions)[:2], strict=True
        ):
            if not is_met:
                raise self.laws.medium.case.refusal(material.keys[name], f"{verb} {value:.3g}; {rule}")


@dataclass(frozen=True)
class Analysis:
    """A term is plain if it is capacity × u, −conductance × ∇u or a constant source, or the Robin condition."""

    # For each field and part, the sum of the plain terms' coefficients at the initial state, by layer.
    coefficients: dict[tuple[str, Part], Floats]
    # The key that makes the equations nonlinear, and the key that keeps them from the modes, if there is one.
    nonlinear_key: str | None
    stepping_key: str | None
    # The fields that may leave the values that drive them, by more than a constant source.
    unbounded: frozenset[str]


def analyse(medium: Medium) -> Analysis:
    """Raises TypeError for a term that calls itself linear and is not, or that reads what it does not declare."""
    layers = np.arange(len(medium.materials))
    laws, nonlinear, others, unbounded = Laws(medium, layers, {}), [], [], set()
    coefficients = {(name, part): np.zeros(len(layers)) for name in medium.names for part in Part}
    for term in medium.terms:
        is_plain = term.is_robin
        if term.is_linear and term.part is not Part.INFLOW:
            try:
                value = term.value(_Unknowns(laws, term))
            except (TypeError, KeyError) as cause:
                problem = "is not linear in the fields that are solved, or reads a property that it does not declare"
                raise TypeError(f"the term {term.value.__name__} {problem}") from cause
            found = value.coefficients if isinstance(value, Linear) else {CONSTANT: value}
            plain = {Part.STORED: term.field, Part.FLUX: gradient_of(term.field), Part.SOURCE: CONSTANT}.get(term.part)
            if is_plain := list(found) == [plain]:
                coefficients[term.field, term.part] += found[plain or ""]
        varying = medium.varying_key(term)
        given = (
            layer.keys[name] for layer in medium.materials for name in [term.proportional_to] if name in layer.keys
        )
        key = varying or next(given, "surface.exchange" if "sorption" in term.needs else "physics")
        if varying or not term.is_linear:
            nonlinear.append(key)
        elif not is_plain or (term.part is Part.SOURCE and not laws.terms.get((term.field, Part.FLUX))):
            others.append(key)
        if term.part is not Part.CAPACITY and (not is_plain or (varying and term.part is Part.SOURCE)):
            unbounded.add(term.field)
    return Analysis(
        coefficients, next(iter(nonlinear), None), next(iter(nonlinear + others), None), frozenset(unbounded)
    )
