"""The equations at one node of a bed: its air a, its kernel k, and the exchange between them.

Newton's method needs the change that removes a residual r. The air is coupled to that of other nodes, but the kernel
only to its own air, so the kernel is eliminated node by node:

    | A  B | | δa |   | r_a |        (A − B K⁻¹ C) δa = r_a − B K⁻¹ r_k        for all nodes together
    | C  K | | δk | = | r_k |                      δk = K⁻¹ (r_k − C δa)       at each node

B and C come from the exchange at the kernel's surface alone. `AirTransport` gives A, and `AirSolver` δa.
Each method here is written for one node, and `BedSystem` traces it to run it for all.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..kernel.traced import KernelFactors, KernelJacobian, TracedKernel
from ..tracing.derivatives import jacobian
from ..tracing.symbols import Symbols, Value, product
from .air.solver import AirChange
from .kernels import BedKernels
from .problem import Bed


class Site(NamedTuple):
    """What a node stands for."""

    grain_volume: Value
    share_of_bed: Value
    # For each field, the air's volume times its ρ.
    air_capacity: Symbols


class Local(NamedTuple):
    """What acts on a node at one time. The flags are 1 or 0."""

    heat_transfer: Value
    mass_transfer: Value
    # The power of a kernel's diameter with which the first of those changes.
    size_exponent: Value
    has_grain: Value
    is_condensing: Value
    # The values of the kernel's `inputs`.
    inputs: Symbols


class Stage(NamedTuple):
    """Of a Runge–Kutta step, which solves  gain = shift × (stored − known_stored), with a shift of 1 / (γ Δt)."""

    known_state: Symbols
    known_stored: Symbols
    shift: Value


class Balance(NamedTuple):
    stored: Symbols
    gain: Symbols
    # For each field, the part of the gain that does not come from the air.
    produced: Symbols


class ExchangeJacobian(NamedTuple):
    """The derivatives [field, cause] of what a m³ of grain takes from the air."""

    by_surface: Symbols
    by_air: Symbols
    # Those of the air's excess over saturation.
    of_excess: Symbols


class Elimination(NamedTuple):
    """K as factors, and the derivatives of the exchange once the kernel has answered to it."""

    factors: KernelFactors
    coupling: ExchangeJacobian


class Eliminated(NamedTuple):
    """The kernel's residual after forward elimination, and the change of the exchange were the air to stay."""

    residual: Symbols
    exchange: Symbols


class Evaluated(NamedTuple):
    """What the first half of an iteration leaves for the second."""

    residual: Symbols
    exchange: Symbols
    stored: Symbols
    produced: Symbols
    excess: Value


class ChangeSize(NamedTuple):
    """Squares of a change over the ranges: this node's part of each unknown's mean, and the largest."""

    means: Symbols
    largest: Value


class Updated(NamedTuple):
    state: Symbols
    stored: Symbols
    is_condensing: Value
    largest_square: Value
    # To be summed over the nodes: 1 if `is_condensing` has switched, the mean squares, and what the bed is given.
    sums: Symbols


class Node:
    """A state holds the air's unknowns, and then the kernel's, field after field.

    In `TracedKernel`'s basis, row 0 of a kernel's unknowns is its surface, and row 0 of its balance is the whole.
    """

    def __init__(self, bed: Bed, kernels: BedKernels) -> None:
        self._bed, self._air, self._kernels = bed, bed.air, kernels
        self._in_air = len(bed.air.names)
        self.gas_fields = [bed.kernel.variables.index(gas) for gas in bed.kernel.gases]
        self.kernel = TracedKernel(kernels.kernel, kernels.basis)

    def _split(self, state: Symbols) -> tuple[Symbols, Symbols]:
        """The air's unknowns, and the kernel's as [function, field], of which the first row is its surface."""
        return state[: self._in_air], self._kernels.unpacked(state[self._in_air :]).T

    def _joined(self, air: Symbols, kernel: Symbols) -> Symbols:
        return np.concatenate([air, kernel.T[self._kernels.is_unknown]])

    def _exchange(self, air: Symbols, kernel: Symbols, local: Local) -> Symbols:
        """For each field, what a m³ of grain takes from the air."""
        alpha = local.heat_transfer
        if self._bed.kernel.shrinks:
            alpha = alpha * np.exp(local.size_exponent * np.log(self.kernel.size_ratio(kernel, local.inputs)))
        exchange = self.kernel.exchange(kernel, self._air.at_surface(air, alpha, local.mass_transfer), local.inputs)
        if self._bed.condensation:
            exchange[: self._in_air] += self._bed.condensation.gains(air, local.is_condensing)
        return self._where_filled(exchange, local)

    def _where_filled(self, values: Symbols, local: Local) -> Symbols:
        return values * local.has_grain if self._bed.is_ever_part_full else values

    def balance(self, state: Symbols, rates: Symbols, site: Site, local: Local, transported: Symbols) -> Balance:
        """`transported` is what the air, and then each gas, gains from other nodes and from outside."""
        air, kernel = self._split(state)
        stored, gain = self.kernel.balance(kernel, self._split(rates)[1], local.inputs)
        gain, exchange = self._where_filled(gain, local), self._exchange(air, kernel, local)
        gain[0, self.gas_fields] += transported[self._in_air :] / site.grain_volume
        produced = site.grain_volume * gain[0]
        gain[0] += exchange
        return Balance(
            stored=self._joined(site.air_capacity * self._air.conserved(air), stored),
            gain=self._joined(transported[: self._in_air] - site.grain_volume * exchange[: self._in_air], gain),
            produced=produced,
        )

    def gas_residual(self, state: Symbols, stage: Stage, site: Site, local: Local) -> tuple[Symbols]:
        """Each gas's, were nothing transported."""
        nothing = np.zeros(self._in_air + len(self.gas_fields))
        stored, gain, _ = self.balance(state, (state - stage.known_state) * stage.shift, site, local, nothing)
        residual = self._split(gain - (stored - stage.known_stored) * stage.shift)[1]
        return (site.grain_volume * residual[0, self.gas_fields],)

    # When the Jacobian is renewed, or the step changes.

    def kernel_jacobian(self, state: Symbols, inputs: Symbols) -> tuple[KernelJacobian]:
        return (self.kernel.jacobian(self._split(state)[1], inputs),)

    def exchange_jacobian(self, state: Symbols, local: Local) -> tuple[ExchangeJacobian]:
        air, kernel = self._split(state)
        exchange, excess = self._exchange(air, kernel, local), self._air.supersaturation(air)
        return (ExchangeJacobian(jacobian(exchange, kernel[0]), jacobian(exchange, air), jacobian(excess, air)),)

    def factorize(self, of_kernel: KernelJacobian, shift: Value) -> tuple[KernelFactors]:
        return (self.kernel.factorize(of_kernel, shift),)

    def couple(
        self, exchange: ExchangeJacobian, site: Site, factors: KernelFactors
    ) -> tuple[ExchangeJacobian, Symbols]:
        """Also gives this node's block of the air's matrix: how much more the grain takes as the air changes."""
        feedback = self.kernel.feedback(exchange.by_surface, factors)
        by_surface, by_air = product(feedback, exchange.by_surface), product(feedback, exchange.by_air)
        return ExchangeJacobian(by_surface, by_air, exchange.of_excess), site.grain_volume * by_air[: self._in_air]

    # The two halves of a linear solve. The air's system is solved between them.

    def eliminate(self, residual: Symbols, site: Site, elimination: Elimination) -> tuple[Symbols, Eliminated]:
        """The load of the air's system, r_a − B K⁻¹ r_k."""
        of_air, of_kernel = self._split(residual)
        reduced, surface_change = self.kernel.eliminate(of_kernel, elimination.factors)
        exchange = product(elimination.coupling.by_surface, surface_change)
        load = of_air - site.grain_volume * exchange[: self._in_air]
        return product(self._air.without_latent_heat, load), Eliminated(reduced, exchange)

    def back_substitute(
        self, eliminated: Eliminated | Evaluated, of_air: AirChange, site: Site, elimination: Elimination
    ) -> tuple[Symbols, Symbols]:
        """The changes of the whole state, and of the rate at which the bed is given each field."""
        exchange = eliminated.exchange + product(elimination.coupling.by_air, of_air.unknowns)
        kernel_change, produced = self.kernel.back_substitute(eliminated.residual, exchange, elimination.factors)
        given = site.grain_volume * produced
        given[: self._in_air] += of_air.entering
        return self._joined(of_air.unknowns, kernel_change), given

    # The two halves of a Newton iteration. Each is one pass over the nodes.

    def evaluate(
        self, state: Symbols, stage: Stage, site: Site, local: Local, transported: Symbols, elimination: Elimination
    ) -> tuple[Symbols, Evaluated]:
        """Finds the stage's residual, and eliminates the kernel from it."""
        stored, gain, produced = self.balance(
            state, (state - stage.known_state) * stage.shift, site, local, transported
        )
        load, eliminated = self.eliminate(gain - (stored - stage.known_stored) * stage.shift, site, elimination)
        return load, Evaluated(*eliminated, stored, produced, self._air.supersaturation(state[: self._in_air]))

    def update(
        self,
        state: Symbols,
        of_air: AirChange,
        evaluated: Evaluated,
        site: Site,
        elimination: Elimination,
        of_kernel: KernelJacobian,
        was_condensing: Value,
        ranges: Symbols,
    ) -> Updated:
        """Finds the kernel's change, and applies both. What is stored moves as linearized, so the balances close."""
        change, given = self.back_substitute(evaluated, of_air, site, elimination)
        in_kernel = self.kernel.stored_by(self._split(change)[1], of_kernel)
        in_kernel[0, : self._in_air] += of_air.left_over / site.grain_volume
        stored = evaluated.stored + self._joined(of_air.stored, in_kernel)
        excess = evaluated.excess + product(elimination.coupling.of_excess[None], of_air.unknowns)[0]
        is_condensing = self.will_condense(state[: self._in_air] + of_air.unknowns, was_condensing, excess)
        size = self.size(change, site, ranges)
        sums = np.array([abs(is_condensing - was_condensing), *size.means, *(given + evaluated.produced)])
        return Updated(state + change, stored, is_condensing, size.largest, sums)

    def will_condense(self, air: Any, was_condensing: Any, linearized_excess: Any) -> Any:
        condensation = self._bed.condensation
        return condensation.goes_on(air, was_condensing, linearized_excess) if condensation else was_condensing

    def size(self, change: Symbols, site: Site, ranges: Symbols) -> ChangeSize:
        """`ranges` holds that of each of the kernel's fields."""
        air, kernel = self._split(change)
        in_air = (air / self._air.error_scales(list(ranges), np.ptp(self._bed.ranges.get("humidity_ratio", 0)))) ** 2
        in_kernel = product(self._kernels.node_values, kernel) ** 2
        means = product(self._kernels.node_shares[None], in_kernel)[0] / ranges**2
        largest = np.array([reduce(np.maximum, squares) for squares in in_kernel.T]) / ranges**2
        return ChangeSize(site.share_of_bed * np.append(means, in_air), reduce(np.maximum, [*largest, *in_air]))

    def whole_jacobian(self, state: Symbols, site: Site, local: Local) -> tuple[Symbols, Symbols, Symbols]:
        """With nothing eliminated: the derivatives of what is stored, of what is gained, and of the air's excess."""
        (of_kernel,), (exchange,) = self.kernel_jacobian(state, local.inputs), self.exchange_jacobian(state, local)
        in_air, is_unknown, air = self._in_air, self._kernels.is_unknown, state[: self._in_air]
        # The kernel's matrices go function by function, and the state field by field.
        order = np.arange(is_unknown.size).reshape(is_unknown.T.shape).T[is_unknown]
        stored, gain = np.zeros((2, len(state), len(state)), dtype=object)
        stored[:in_air, :in_air] = jacobian(site.air_capacity * self._air.conserved(air), air)
        stored[in_air:, in_air:] = (of_kernel.stored + of_kernel.capacity)[np.ix_(order, order)]
        gain[in_air:, in_air:] = of_kernel.gain[np.ix_(order, order)]
        surfaces = in_air + np.flatnonzero(order < len(is_unknown))
        exchanged = np.zeros((len(surfaces), len(state)), dtype=object)
        exchanged[:, :in_air], exchanged[:, surfaces] = exchange.by_air, exchange.by_surface
        gain[surfaces] += exchanged
        gain[:in_air] = -site.grain_volume * exchanged[:in_air]
        return stored, gain, exchange.of_excess
