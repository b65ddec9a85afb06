"""How an equation and its terms are declared. Each field u of a kernel obeys

    ∂stored/∂t + capacity ∂u/∂t + ∇·flux = source      inside, per m³ of kernel
    −flux·n = inflow                                   on the surface

and each of these five parts is a sum of terms. Every solver evaluates the same terms, so each is written once.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any


class Part(Enum):
    STORED = "stored"
    # A change of capacity, which is no change of anything stored. It acts only where one of its properties varies.
    CAPACITY = "capacity"
    FLUX = "flux"
    SOURCE = "source"
    INFLOW = "inflow"


@dataclass(frozen=True, eq=False)
class Term:
    field: str
    part: Part
    # Its value at a `State`, in SI units.
    value: Callable[[Any], Any]
    # Whether it is linear in the fields and their gradients, while its properties are constant. This is checked.
    is_linear: bool
    # The properties that it reads, which the case must give.
    properties: tuple[str, ...] = ()
    # A property that the case may leave out, as 0. The term acts only where some layer has it.
    proportional_to: str | None = None
    # It acts only if the run has all that it `needs`, and not what `unless` names. That may be a word of `physics`,
    # "sorption", or another equation's part, as in "moisture source".
    needs: tuple[str, ...] = ()
    unless: str | None = None
    # Set for coefficient × (air − u), the only inflow that the modes can take.
    is_robin: bool = False

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self.properties, *filter(None, [self.proportional_to]))


@dataclass(frozen=True, eq=False)
class Equation:
    field: str
    # The word in a case's `physics` that asks for it, or None for an internal variable.
    physics: str | None
    # A change that anyone would call small. Errors are measured against it until the field has moved further.
    small: float
    floor: float = -math.inf
    terms: list[Term] = dataclasses.field(default_factory=list)

    def term(self, part: Part, **declared: Any) -> Callable[[Callable[[Any], Any]], Term]:
        """A decorator that makes a function of the `State` a term of this equation. The keywords are `Term`'s."""

        def add(value: Callable[[Any], Any]) -> Term:
            self.terms.append(Term(self.field, part, value, **declared))
            return self.terms[-1]

        return add


def internal_variable(name: str, small: float) -> Equation:
    """A field s that starts at 0 and is sealed off from the air: ρ_d ∂s/∂t = source. It is solved if a source acts."""
    equation = Equation(name, None, small)
    equation.term(Part.STORED, is_linear=True)(lambda at: at.dry_density * at.field(name))
    return equation
