"""The coefficients of the time stepper's Runge–Kutta methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ..tracing.programs import Traced
from ..tracing.symbols import dot


class Combination:
    """Weighted sums over a step's course: the start, its rate times the step, and each stage's distance from the start.

    Distances keep round-off from building up over many steps.
    """

    def __init__(self, *weights: Floats, as_rates: bool = False) -> None:
        def sums(start: Any, rate: Any, step: Any, *stages: Any) -> tuple[Any, ...]:
            course = [start, rate * step, *(stage - start for stage in stages)]
            return tuple(dot(row[: len(course)].tolist(), course) / (step if as_rates else 1) for row in weights)

        self.of = Traced(sums)


@dataclass(frozen=True)
class Stage:
    share: float  # of the step
    # Of the state: its explicit part, and Newton's first guess. Of what is stored: its explicit part.
    state: Combination
    stored: Combination


@dataclass(frozen=True)
class Tableau:
    """A stiffly accurate method, and an embedded one. Their difference grows with the step to the power `order`."""

    diagonal: float
    order: int
    stages: list[Stage]
    # Of the state: its last rate. Of what is stored: the same, and the error times the shift.
    state: Combination
    stored: Combination


def _tableau(
    diagonal: float, order: int, *butcher: list[float], forecasts: list[tuple[int, ...]] | None = None
) -> Tableau:
    """From the rows left of the diagonal, and the embedded weights. With no forecasts, a stage starts from the last."""
    *rows, embedded = butcher
    matrix = diagonal * np.eye(len(embedded))
    matrix[0, 0] = 1
    for stage, row in enumerate(rows, 1):
        matrix[stage, :stage] = row
    times = [0.0, *matrix[1:].sum(axis=1).tolist()]
    # Each stage's rate times the step.
    rates, course = np.pad(np.linalg.inv(matrix), ((0, 0), (1, 0))), np.eye(1 + len(matrix))
    stages = []
    for stage, row in enumerate(rows, 1):
        guess = _forecast(times, stage, forecasts[stage - 1]) if forecasts else course[stage] * (stage > 1)
        known = course[0] + row @ rates[:stage]
        stages.append(Stage(times[stage], Combination(known, course[0] + guess), Combination(known)))
    error = (matrix[-1] - embedded) @ rates / diagonal
    return Tableau(
        diagonal, order, stages, Combination(rates[-1], as_rates=True), Combination(rates[-1], error, as_rates=True)
    )


def _forecast(times: list[float], stage: int, earlier: tuple[int, ...]) -> Floats:
    """The polynomial through the given stages; where they are fewer than three, with the first rate as its slope.

    Stiff unknowns have smooth values but rough rates, so it goes by the values where it can.
    """
    powers = np.arange(min(len(earlier) + 1, 3))
    known = np.array([times[0] ** powers, powers == 1, *(time**powers for time in times[1:])])
    used = [1] * (len(earlier) < 3) + [index and 1 + index for index in earlier]
    weights = np.zeros(len(known))
    weights[used] = np.linalg.solve(known[used].T, times[stage] ** powers)
    weights[0] = 0  # The start lies no distance from itself.
    return weights


# Hairer and Wanner's SDIRK4 needs no derivative to start from, so it takes the step after a jump.
_SDIRK4 = _tableau(
    1 / 4,
    4,
    [0],
    [0, 1 / 2],
    [0, 17 / 50, -1 / 25],
    [0, 371 / 1360, -137 / 2720, 15 / 544],
    [0, 25 / 24, -49 / 48, 125 / 16, -85 / 12],
    [0, 59 / 48, -17 / 96, 225 / 32, -85 / 12, 0],
)
# Kennedy and Carpenter's ESDIRK4(3)6L has stage order 2, and so loses less accuracy at stiff boundaries.
_ESDIRK4 = _tableau(
    1 / 4, 4,
    [1 / 4],
    [8611 / 62500, -1743 / 31250],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912],
    [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211],
    [4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912, -3700637 / 11593932, 61727 / 225920],
    forecasts=[(0,), (0, 1), (0, 1, 2), (0, 1, 2), (1, 2, 4)],
)  # fmt: skip
# Where hourly weather ends every step, two stages are enough: Alexander's method, and then TR-BDF2.
_GAMMA, _WEIGHT = 1 - 0.5**0.5, 0.125**0.5
_SDIRK2 = _tableau(_GAMMA, 2, [0], [0, 1 - _GAMMA], [0, 0.5, 0.5])
_TR_BDF2 = _tableau(
    _GAMMA, 3, [_GAMMA], [_WEIGHT, _WEIGHT], [(1 - _WEIGHT) / 3, (1 + 3 * _WEIGHT) / 3, _GAMMA / 3],
    forecasts=[(0,), (0, 1)],
)  # fmt: skip
# By their order, the method for the step after a jump, and that for all others.
TABLEAUS = {4: (_SDIRK4, _ESDIRK4), 2: (_SDIRK2, _TR_BDF2)}
