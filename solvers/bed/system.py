"""A bed as one system for the time stepper. The kernels are eliminated, so cost is linear in the nodes."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ..driver.checkpoint import NodeMap
from ..fem.algebra import Resource
from ..physics.terms import AIR_VOLUME, PORES
from ..runtime.parallel import collectively, global_max, global_sum
from ..time.stepper import Iterate
from ..time.trajectory import Snapshot
from ..tracing.programs import ConditionViolated, Traced
from .air.gases import GasTransport
from .air.solver import AirChange, AirSolver
from .air.supply import AirSupply
from .air.transport import AirTransport
from .kernels import BedKernels
from .node import Elimination, Local, Node, Site, Stage
from .start import first_values

# Under weather a Jacobian serves for one step, but for so many while the fan is off.
_IDLE_STEPS = 4


class BedSystem(Resource):
    """The state is that of each `Node`, as [row, node], and then what each field was given."""

    def __init__(self, supply: AirSupply, kernels: BedKernels) -> None:
        self.supply, self.kernels, self.bed, self.space = supply, kernels, supply.bed, supply.space
        kernel, self.comm = self.bed.kernel, self.space.comm
        self.names, self.count, self.nodes = kernel.names, len(kernel.fields), self.space.layout.owned
        self.functions = kernels.basis.values.shape[1]
        self.ranges = kernel.step_ranges(self.bed.ranges)
        self.transport = AirTransport(supply)
        # The weather changes the exchange at each node from one step to the next, and a few functions make that cheap.
        follows_weather, is_plane = self.bed.follows_weather, self.space.is_continuous
        self.jacobian_cost = 0.0 if follows_weather else math.inf if kernel.is_linear or is_plane else 2.0
        self._may_lag = is_plane and (follows_weather or not kernel.is_linear)
        self._air_solver = AirSolver(self.transport.matrix, self.bed.air.without_latent_heat, self._may_lag)
        self.grain_volumes = self.space.volumes * (1 - self.space.porosity)
        shares = self.space.volumes / global_sum(self.comm, self.space.volumes.sum())
        pores = self.space.volumes * self.space.porosity * (not self.bed.is_chain)
        self._site = Site(self.grain_volumes, shares, np.outer(supply.at(0.0).density, pores))
        self._in_air = len(self.bed.air.names)
        sizes = kernels.is_unknown.sum(axis=1)
        self._shape = (self._in_air + int(sizes.sum()), self.nodes)
        # The row of each field's value at the kernel's surface.
        self.surfaces = self._in_air + np.cumsum(sizes) - sizes
        self._condensing = np.zeros(self.nodes)
        self._ones = np.ones(self.nodes)  # A product with these is the quickest sum.
        self._has_switched = False
        self._jacobian_age, self._shift = 0, math.nan  # The age is in steps.

        coordinates = {
            "height": self.space.coordinates[:, -1],
            "offset": self.bed.shape.positions(self.space.coordinates)[:, 0],
        }
        self.gases = GasTransport(supply, self.transport) if kernel.gases else None
        if self.gases:
            coordinates[PORES] = self.gases.pores / self.grain_volumes
            coordinates[AIR_VOLUME] = coordinates[PORES] + self.gases.headspace / self.grain_volumes
        self._places = {name: coordinates[name] for name in kernel.of_place}
        self._inputs = np.zeros((len(kernel.inputs), self.nodes if self._places else 1))
        for name, values in self._places.items():
            self._inputs[kernel.inputs.index(name)] = values

        self.node = node = Node(self.bed, kernels)
        self._balance, self._factorize, self._couple = Traced(node.balance), Traced(node.factorize), Traced(node.couple)
        self._kernel_jacobian, self._exchange_jacobian = Traced(node.kernel_jacobian), Traced(node.exchange_jacobian)
        self.gas_rows, self._gas_residual = self.surfaces[node.gas_fields], Traced(node.gas_residual, overwrites=True)
        # These are called most, and their results are used at once.
        self._eliminate, self._back_substitute, self._evaluate, self._update, self._size = (
            Traced(function, overwrites=True)
            for function in (node.eliminate, node.back_substitute, node.evaluate, node.update, node.size)
        )

    @property
    def is_large(self) -> bool:
        return self.space.layout.size > 5000 and self.space.dimension > 1

    def values(self, state: Floats) -> Floats:
        return state[: -self.count].reshape(self._shape)

    def state_of(self, values: Floats, totals: Floats) -> Floats:
        return np.append(values, totals)

    def split(self, values: Floats) -> tuple[dict[str, Floats], Floats]:
        """The air's unknowns by name, and the kernels [node, field, function]."""
        kernels = self.kernels.unpacked(values[self._in_air :])
        return self.bed.air.named(values[: self._in_air]), kernels.transpose(2, 0, 1)

    @property
    def node_map(self) -> NodeMap:
        return NodeMap(self.comm, self.space.cell_numbers, self.space.nodes, self.nodes, self.space.layout.with_ghosts)

    @cached_property
    def _first_values(self) -> Floats:
        return first_values(self.bed, self.space, self.kernels)

    def start(self) -> Snapshot:
        state = self.state_of(self._first_values, np.zeros(self.count))
        air = self.values(state)[: self._in_air]
        if self.bed.is_chain:  # Air that stores nothing is at once as the grain makes it.
            self.linearize(0.0, state)
            self.factorize(1e12)
            air += self.values(self.correct(self.balance(0.0, state, 0 * state)[1]))[: self._in_air]
        self._first_stored = self.balance(0.0, state, 0 * state)[0]
        return Snapshot(0.0, state, self._first_stored)

    def accept(self, snapshot: Snapshot) -> None:
        self.ranges.observe(self.comm, self.values(snapshot.state)[self.surfaces])

    def imbalances(self, snapshot: Snapshot) -> Floats:
        return self.gaps_of(self.balance(snapshot.time, snapshot.state, 0 * snapshot.state)[0] - self._first_stored)

    def gaps_of(self, gained: Floats) -> Floats:
        """For each field and in its units, what is stored more than was given."""
        gaps = self.grain_volumes @ self.split(self.values(gained))[1][..., 0] - gained[-self.count :]
        gaps[: self._in_air] += self.values(gained)[: self._in_air].sum(axis=1)
        capacity = np.array([self.bed.kernel.mean_capacity(field) for field in self.bed.kernel.fields])
        return np.abs(global_sum(self.comm, gaps)) / (capacity * global_sum(self.comm, self.grain_volumes.sum()))

    def constrain(self, time: float, state: Floats) -> None:
        """Nothing is prescribed: even fixed faces act through their fluxes."""

    def local(self, time: float, is_condensing: Floats) -> Local:
        for row, signal in enumerate(self.bed.kernel.prescribed.values()):
            self._inputs[row] = signal(time)
        return Local(*self.supply.at(time).transfer, is_condensing, self._inputs)

    def under_laws(self, time: float, traced: Traced, nodal: Floats, *others: Any) -> Any:
        """Call a function that evaluates the kernels' properties, which may have no allowed value."""

        def call() -> Any:
            try:
                return traced(nodal, *others)
            except ConditionViolated:
                places = {name: values[:, None] for name, values in self._places.items()}
                raise self.node.kernel.failure(time, self.split(nodal)[1].T, **places) from None

        return collectively(self.comm, call)

    def balance(self, time: float, state: Floats, rate: Floats) -> tuple[Floats, Floats]:
        """What is stored, and the rate at which it is gained."""
        nodal, local = self.values(state), self.local(time, self._condensing)
        air = self.transport.gains(self.supply.at(time), nodal[: self._in_air])
        brought = air.at_nodes
        if self.gases:
            brought = np.vstack([brought, self.gases.gains(self.supply.at(time), nodal[self.gas_rows])])
        found = self.under_laws(time, self._balance, nodal, self.values(rate), self._site, local, brought)
        given = found.produced.sum(axis=1)
        given[: self._in_air] += air.entering
        return np.append(found.stored, state[-self.count :]), np.append(found.gain, given)

    def linearize(self, time: float, state: Floats, *, is_routine: bool = False) -> None:
        nodal, local, now = self.values(state), self.local(time, self._condensing), self.supply.at(time)
        if not self.jacobian_cost:
            self.transport.hold_circulation(now, nodal[: self._in_air])
        may_stay = is_routine and self._may_lag and not now.flow
        self._jacobian_age = (self._jacobian_age + 1) % _IDLE_STEPS if may_stay else 0
        if self._jacobian_age:
            return
        # With constant properties, one node's matrices and factors serve for all.
        alike = np.zeros((len(nodal), 1)) if self.bed.kernel.is_linear else nodal
        (self._of_kernel,) = self.under_laws(time, self._kernel_jacobian, alike, local.inputs)
        self._sides = self.transport.sides(now)
        if self.transport.headspace:
            self._linearized_at = now, self.transport.with_ghosts(nodal[: self._in_air])
        if not (is_routine and self._may_lag):
            self._air_solver.linearize(*self.transport.linearize(now, nodal[: self._in_air], self._site.air_capacity))
            if self.gases:
                self.gases.linearize(now, nodal[0])
        self._linearize_exchange(time, nodal, local)

    def _linearize_exchange(self, time: float, nodal: Floats, local: Local) -> None:
        (self._of_exchange,) = self.under_laws(time, self._exchange_jacobian, nodal, local)
        self._has_switched = False

    def factorize(self, shift: float) -> None:
        if self._jacobian_age and shift == self._shift:
            return
        self._shift = shift
        (self._factors,) = self._factorize(self._of_kernel, shift)
        self._factorize_air()
        if self.gases:
            self.gases.factorize(shift)

    def _factorize_air(self) -> None:
        coupling, to_grain = self._couple(self._of_exchange, self._site, self._factors)
        self._elimination = Elimination(self._factors, coupling)
        self._air_solver.factorize(self._shift, to_grain, self._sides)
        if self.transport.headspace:
            self.transport.headspace.linearize(*self._linearized_at, self._air_solver.solve)

    def _air_change(self, load: Floats) -> AirChange:
        change = self._air_solver.solve(load)
        if self.transport.headspace:
            self.transport.headspace.add_to(change)
        return change

    def correct(self, residual: Floats) -> Floats:
        nodal = self.values(residual)
        if self.gases:
            nodal, volumes = nodal.copy(), self.grain_volumes
            nodal[self.gas_rows] = self.gases.left_at_nodes(volumes * nodal[self.gas_rows]) / volumes
        load, eliminated = self._eliminate(nodal, self._site, self._elimination)
        air_change = self._air_change(load)
        change, given = self._back_substitute(eliminated, air_change, self._site, self._elimination)
        return np.concatenate([change.ravel(), (residual[-self.count :] + given.dot(self._ones)) / self._shift])

    def newton_step(self, time: float, state: Floats, known_state: Floats, known_stored: Floats) -> Iterate:
        """As `BalanceSystem` would, but in two passes over the nodes, with the air's solve between them."""
        nodal, local, count = self.values(state), self.local(time, self._condensing), self.count
        if self._has_switched:  # Condensation is far too stiff to iterate on with the wrong nodes.
            self._linearize_exchange(time, nodal, local)
            self._factorize_air()
        # 1. What the air brings to each node.
        air = self.transport.gains(self.supply.at(time), nodal[: self._in_air])
        stage = Stage(self.values(known_state), self.values(known_stored), self._shift)
        brought = np.vstack([air.at_nodes, self._gas_gains(time, nodal, stage, local)]) if self.gases else air.at_nodes
        # 2. Each node's residual, with its kernel eliminated.
        load, evaluated = self.under_laws(
            time, self._evaluate, nodal, stage, self._site, local, brought, self._elimination
        )
        # 3. The air's change, at all nodes together.
        air_change = self._air_change(load)
        # 4. Each kernel's change, and the next state.
        improved, stored = np.empty(len(state)), np.empty(len(state))
        updated = self._update(
            nodal, air_change, evaluated, self._site, self._elimination, self._of_kernel,
            self._condensing, self.ranges.widths[:, None], into=(self.values(improved), self.values(stored)),
        )  # fmt: skip
        sums = updated.sums.dot(self._ones)
        # The state ends with the totals that each field was given, by the kernels' sources and through the boundary.
        sums[-count:][: self._in_air] += air.entering
        improved[-count:] = stored[-count:] = known_stored[-count:] + sums[-count:] / self._shift
        switches, *mean_squares = global_sum(self.comm, sums[:-count]).tolist()
        cross_kink = partial(self._condense_at, updated.is_condensing.copy()) if switches > 0 else None
        return Iterate(improved, *self._roots(mean_squares, updated.largest_square), lambda: stored, cross_kink)

    def _gas_gains(self, time: float, nodal: Floats, stage: Stage, local: Local) -> Floats:
        """What transport will bring once the gases have changed."""
        assert self.gases is not None
        (residual,) = self.under_laws(time, self._gas_residual, nodal, stage, self._site, local)
        gains = self.gases.gains(self.supply.at(time), nodal[self.gas_rows])
        found: Floats = self.gases.left_at_nodes(residual + gains) - residual
        return found

    def _condense_at(self, condensing: Floats) -> None:
        self._condensing, self._has_switched = condensing, True

    def size(self, change: Floats) -> tuple[float, float]:
        means, largest = self._size(self.values(change), self._site, self.ranges.widths[:, None])
        return self._roots(global_sum(self.comm, means.dot(self._ones)).tolist(), largest)

    def _roots(self, means: list[float], largest: Floats) -> tuple[float, float]:
        worst = global_max(self.comm, largest[largest.argmax()] if self.nodes else 0.0)
        return math.sqrt(math.nan if math.isnan(sum(means)) else max(means)), math.sqrt(worst)

    def close(self) -> None:
        self.transport.close()
        if self.gases:
            self.gases.close()
