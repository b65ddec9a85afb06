"""A kernel with no gradient inside, where its properties or its exchange are not linear."""

from typing import Any

import numpy as np

from ....model.arrays import Floats
from ...monitors.answers import note_kernel
from ...physics import surface
from ...physics.laws import slopes
from ...results.solution import BALANCE_OF, Solution
from ...runtime.parallel import ALONE
from ...runtime.progress import Progress
from ...time.checkpoint import Keeper, NodeMap
from ...time.loop import March
from ...time.ranges import Ranges
from ...time.stepper import ImprovedInParts, Stepper
from ...time.trajectory import Snapshot
from ...tracing.programs import Forbidden, Named, Traced
from ...tracing.symbols import product
from ..modal.integrator import field_scales
from ..problem import Kernel, layer_means
from ..traced import Basis, OneKernel
from .radial_modes import UnitBall


class LumpedKernel(ImprovedInParts):
    """The state is each field's value, and then what each has been given."""

    is_large = False
    node_map = NodeMap(ALONE, np.zeros(1, dtype=int), np.zeros((1, 1), dtype=int), 1, lambda values: values)

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self.count = kernel, len(kernel.fields)
        self._ranges = Ranges(kernel.fields, kernel.end)
        self.notes: dict[str, Any] = {}
        self._one = OneKernel(kernel, Basis.lumped(kernel), self._ranges.differences)
        self._balance, self._linearize = Traced(self._balance_of), Traced(self._slopes_of)
        self._correct = Traced(self._correction)
        self._stored_by = Traced(lambda change, matrices: (self._one.stored_by(change, matrices),))
        self._readings = [
            UnitBall(kernel, field).readings(lambda radii, _: np.zeros((len(radii), 0)), np.zeros(0))
            for field in kernel.fields
        ]

    def start(self) -> Snapshot:
        body, state = self._kernel.body, np.zeros(2 * self.count)
        for index, field in enumerate(self._kernel.fields):
            state[index] = np.average(layer_means(field.initial, body), weights=field.capacity * body.layer_volumes)
        return Snapshot(0.0, state, self.balance(0.0, state, 0 * state)[0])

    def unknowns(self, state: Floats) -> Floats:
        return state[: self.count, None]

    def state_of(self, unknowns: Floats, totals: Floats) -> Floats:
        return np.append(unknowns, totals)

    def _values(self, state: Floats) -> Floats:
        """As `OneKernel` has them, at one node."""
        return state[None, : self.count, None]

    def _exposed(self, traced: Traced, time: float, *states: Floats) -> list[Any]:
        kernel = self._kernel
        outside = (
            surface.air_values(kernel, time),
            surface.transfer_coefficients(kernel, time),
            kernel.backdrop_at(time),
        )
        try:
            return traced(*map(self._values, states), *(np.array(values, dtype=float)[:, None] for values in outside))
        except Forbidden:
            raise self._one.failure(time, self._values(states[0])) from None

    def _balance_of(self, state: Any, rates: Any, air: Any, transfer: Any, backdrop: Any) -> tuple[Any, Any]:
        stored, gain = self._one.balance(state, rates, backdrop)
        return stored, gain + self._one.inflow(state[0], air, transfer)

    def _slopes_of(self, state: Any, air: Any, transfer: Any, backdrop: Any) -> tuple[Named]:
        by_surface = slopes(lambda values: self._one.inflow(values, air, transfer), state[0], self._ranges.differences)
        return (self._one.matrices(state, backdrop) | {"by_surface": by_surface},)

    def _correction(self, residual: Any, matrices: Named, shift: Any) -> tuple[Any, Any]:
        """The changes of the state, and of the rate at which it is given."""
        one, by_surface = self._one, matrices["by_surface"]
        factors = one.factors(matrices, shift)
        reduced, alone = one.begin_correction(residual, factors)
        inflow = product(one.feedback(by_surface, factors), product(by_surface, alone))
        change, source = one.finish_correction(reduced, inflow, factors)
        return change, inflow + source

    def constrain(self, time: float, state: Floats) -> None:
        """Nothing is prescribed."""

    def balance(self, time: float, state: Floats, rate: Floats) -> tuple[Floats, Floats]:
        stored, gain = self._exposed(self._balance, time, state, rate)
        return np.append(stored, state[self.count :]), np.append(gain, gain)

    def linearize(self, time: float, state: Floats) -> None:
        (self._matrices,) = self._exposed(self._linearize, time, state)

    def factorize(self, shift: float) -> None:
        self.shift = shift  # With two unknowns at most, each correction can solve afresh.

    def correct(self, residual: Floats) -> Floats:
        change, given = self._correct(self._values(residual), self._matrices, self.shift)
        return np.append(change, (residual[self.count :] + given[:, 0]) / self.shift)

    def stored_by(self, change: Floats) -> Floats:
        return np.append(self._stored_by(self._values(change), self._matrices)[0], change[self.count :])

    def is_settled(self, state: Floats) -> bool:
        return True

    def size(self, change: Floats) -> tuple[float, float]:
        largest = float(np.abs(change[: self.count] / self._ranges.widths).max())
        return largest, largest

    def first_row(self, point: Snapshot) -> dict[str, float]:
        return self._kernel.first_row()

    def row(self, point: Snapshot) -> dict[str, float]:
        pairs = zip(self._readings, point.state, strict=False)
        return {name: reading.uniform * value for readings, value in pairs for name, reading in readings.items()}

    def value(self, point: Snapshot, column: str) -> float:
        return self.row(point)[column]

    def accept(self, point: Snapshot) -> None:
        values = point.state[: self.count, None]
        self._ranges.observe(ALONE, values)
        note_kernel(self.notes, self._kernel, ALONE, point.time, values, values)


def solve(
    kernel: Kernel,
    tolerance: float,
    shortest: float,
    time_step: float | None,
    progress: Progress,
    keeper: Keeper | None,
) -> tuple[Solution, list[Floats]]:
    """The solution, and the fields' values [field, 1] at each row."""
    system, count = LumpedKernel(kernel), len(kernel.fields)
    start = system.start()
    stepper = Stepper(system, start, tolerance, shortest / 100, time_step)
    record = March(
        stepper, system, system, kernel, kernel.signals, kernel.columns, lambda point: system.unknowns(point.state)
    ).run(progress, keeper)
    history, end = record.history(kernel.columns), stepper.point
    scales = field_scales(kernel, history)
    gaps = (system.balance(end.time, end.state, 0 * end.state)[0] - start.stored)[:count] - end.state[count:]
    facts: dict[str, Any] = {"unknowns": count, "steps": stepper.steps} | record.facts | system.notes
    for field, gap in zip(kernel.fields, gaps, strict=True):
        capacity = field.capacity @ kernel.body.layer_volumes / kernel.body.volume
        facts[BALANCE_OF[field.name]] = float(abs(gap) / (capacity * scales[f"mean_{field.name}"]))
    return Solution(np.array(record.times), history, scales, facts, record.final_slopes), record.states
