"""A variable of the grain, with all that the solvers and the result files need to know of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ...model.arrays import Floats
from ...model.case.case import Case
from ...model.case.layers import Material
from ...model.columns import HistoryColumn

type Home = Literal["inside", "whole", "air"]


@dataclass(frozen=True, eq=False)
class Output:
    """A quantity that is reported of a variable that has one value for each kernel."""

    name: str
    law: Callable[[Any, Case], Any] = lambda value, case: value
    bounds: tuple[float, float] = (-math.inf, math.inf)
    # Set for a quantity that the temperature's error changes many times as much: a change that no one would notice.
    negligible: float | None = None
    # Whether it gets worse as its variable rises, and its worst at the end is an answer.
    is_harm: bool = False
    # Set where an extreme among a bed's kernels has a column: "worst", "highest" or "lowest".
    extreme: str | None = None
    # Whether its error is that of its logarithm.
    is_exponential: bool = False
    # Whether it is a part of the time that has passed.
    is_clock: bool = False
    # That of the `law`. Set where it counts living things, which mixing must conserve in place of the variable.
    inverse: Callable[[Any, Case], Any] | None = None

    def mixed(self, values: Floats, weights: Floats, case: Case) -> Any:
        """The variable in mixtures, from its `values` in their parts and the `weights` [mixture, part]."""
        assert self.inverse is not None
        counts = self.law(values, case)
        with np.errstate(divide="ignore"):  # All may be dead.
            found = self.inverse(np.clip(weights @ counts, counts.min(), counts.max()), case)
        return np.clip(found, values.min(), values.max())

    def shown(self, value: float, case: Case, time: float) -> float:
        """At a value of its variable. Elements may overshoot at a front, so it is held within its bounds."""
        low, high = self.bounds
        return float(min(max(self.law(value, case), low), case.elapsed + time if self.is_clock else high))


class Goal(NamedTuple):
    """The `answer` is the time at which a column first passes a value. One kernel has its mean for any extreme."""

    answer: str
    column: HistoryColumn
    value: float
    is_below: bool = False
    # Set where the column may pass it to and fro. The answer is then when the longest spell starts, and this its end.
    end: str | None = None
    # What threatens the grain from then on.
    threat: str | None = None


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    # A change that anyone would call small, or None to have it estimated from the sources.
    # The steps' errors are measured against it until the variable has moved further.
    small: float | None = None
    # Set for temperature and moisture, which the air reaches and [initial] starts: their word in `physics`.
    physics: str | None = None
    initial: float = 0.0
    floor: float = -math.inf
    unit: str = ""
    # From point to point "inside" a kernel, on the "whole" of it, or in the "air" around it in a bed.
    lives: Home = "inside"
    # Of one in the air: its value in the air outside the bed.
    outside: float = 0.0
    outputs: tuple[Output, ...] = ()
    goals: tuple[Goal, ...] = ()
    # Whether it only keeps count, so that Newton's method can do without the derivatives of its source.
    is_passive: bool = False
    # Whether a case with these layers has it. This may refuse the case.
    is_asked_for: Callable[[Case, Sequence[Material]], bool] = lambda case, materials: True

    @property
    def is_uniform(self) -> bool:
        return self.lives != "inside"

    def is_solved(self, case: Case, materials: Sequence[Material]) -> bool:
        return self.physics in case.physics if self.physics else self.is_asked_for(case, materials)


def user_variable(
    name: str, initial: float, unit: str, lives: Home, small: float | None = None, outside: float = 0.0,
    target: float | None = None,
) -> Variable:  # fmt: skip
    """With a `target`, the last grain to get there has a column, and its time is an answer."""
    outputs, goals = (Output(name),) * (lives != "inside"), tuple[Goal, ...]()
    if target is not None:
        extreme = "highest" if target < initial else "lowest"
        outputs = (Output(name, extreme=extreme),)
        goals = (Goal(f"time_to_target_{name}", HistoryColumn(name, extreme), target, target < initial),)
    return Variable(name, small, initial=initial, unit=unit, lives=lives, outside=outside, outputs=outputs, goals=goals)
