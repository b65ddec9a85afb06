"""A kernel with no gradient inside, where its properties or its exchange are not linear."""

from typing import Any

import numpy as np

from ....model.arrays import Floats
from ...driver.checkpoint import NodeMap
from ...physics.state import Air
from ...runtime.parallel import ALONE
from ...time.stepper import BalanceSystem
from ...time.trajectory import Snapshot
from ...tracing.derivatives import jacobian
from ...tracing.programs import ConditionViolated, Traced
from ...tracing.symbols import Symbols, Value, product
from ..fields import layer_means
from ..problem import Kernel
from ..traced import Basis, KernelJacobian, TracedKernel


class LumpedSystem(BalanceSystem):
    """The state is each field's value, and then what each has been given."""

    is_large = False
    node_map = NodeMap(ALONE, np.zeros(1, dtype=int), np.zeros((1, 1), dtype=int), 1)

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self.names, self.count = kernel, kernel.names, len(kernel.fields)
        self._ranges = kernel.step_ranges(kernel.ranges)
        self._one = TracedKernel(kernel, Basis.lumped(kernel))
        self._balance, self._linearize = Traced(self._balance_of), Traced(self._jacobian_of)
        self._correct = Traced(self._correction)
        self._stored_by = Traced(lambda change, of_kernel: (self._one.stored_by(change, of_kernel),))

    def start(self) -> Snapshot:
        body, state = self._kernel.body, np.zeros(2 * self.count)
        for index, field in enumerate(self._kernel.fields):
            state[index] = np.average(layer_means(field.initial, body), weights=field.capacity * body.layer_volumes)
        self._first_stored = self.balance(0.0, state, 0 * state)[0]
        return Snapshot(0.0, state, self._first_stored)

    def values(self, state: Floats) -> Floats:
        return state[: self.count, None]

    def state_of(self, unknowns: Floats, totals: Floats) -> Floats:
        return np.append(unknowns, totals)

    def _values(self, state: Floats) -> Floats:
        """As `TracedKernel` has them, at one node."""
        return state[None, : self.count, None]

    def _exposed(self, traced: Traced, time: float, *states: Floats) -> Any:
        kernel = self._kernel
        outside = kernel.air_at(time), kernel.prescribed_at(time)
        try:
            return traced(*map(self._values, states), *(np.array(values, dtype=float)[:, None] for values in outside))
        except ConditionViolated:
            raise self._one.failure(time, self._values(states[0])) from None

    def _balance_of(self, state: Symbols, rates: Symbols, air: Symbols, inputs: Symbols) -> tuple[Symbols, Symbols]:
        stored, gain = self._one.balance(state, rates, inputs)
        return stored, gain + self._one.exchange(state, Air(*air), inputs)

    def _jacobian_of(self, state: Symbols, air: Symbols, inputs: Symbols) -> tuple[KernelJacobian, Symbols]:
        """That of the kernel, and that of its exchange."""
        return self._one.jacobian(state, inputs), jacobian(self._one.exchange(state, Air(*air), inputs), state[0])

    def _correction(
        self, residual: Symbols, of_kernel: KernelJacobian, of_exchange: Symbols, shift: Value
    ) -> tuple[Symbols, Symbols]:
        """The changes of the state, and of the rate at which it is given."""
        factors = self._one.factorize(of_kernel, shift)
        reduced, surface_change = self._one.eliminate(residual, factors)
        exchange = product(self._one.feedback(of_exchange, factors), product(of_exchange, surface_change))
        change, produced = self._one.back_substitute(reduced, exchange, factors)
        return change, exchange + produced

    def constrain(self, time: float, state: Floats) -> None:
        """Nothing is prescribed."""

    def balance(self, time: float, state: Floats, rate: Floats) -> tuple[Floats, Floats]:
        stored, gain = self._exposed(self._balance, time, state, rate)
        return np.append(stored, state[self.count :]), np.append(gain, gain)

    def linearize(self, time: float, state: Floats, *, is_routine: bool = False) -> None:
        self._of_kernel, self._of_exchange = self._exposed(self._linearize, time, state)

    def factorize(self, shift: float) -> None:
        self.shift = shift  # With so few unknowns, each correction can solve afresh.

    def correct(self, residual: Floats) -> Floats:
        change, given = self._correct(self._values(residual), self._of_kernel, self._of_exchange, self.shift)
        return np.append(change, (residual[self.count :] + given[:, 0]) / self.shift)

    def stored_by(self, change: Floats) -> Floats:
        return np.append(self._stored_by(self._values(change), self._of_kernel)[0], change[self.count :])

    def size(self, change: Floats) -> tuple[float, float]:
        largest = float(np.abs(change[: self.count] / self._ranges.widths).max())
        return largest, largest

    def accept(self, snapshot: Snapshot) -> None:
        self._ranges.observe(ALONE, self.values(snapshot.state))

    def imbalances(self, snapshot: Snapshot) -> Floats:
        gained = self.balance(snapshot.time, snapshot.state, 0 * snapshot.state)[0] - self._first_stored
        capacity = [self._kernel.mean_capacity(field) for field in self._kernel.fields]
        return np.abs(gained[: self.count] - gained[self.count :]) / capacity
