"""A bed as one system for the time stepper. The kernels are condensed out, so cost is linear in the nodes."""

import math
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ..fem.algebra import Resource, Singular
from ..runtime.parallel import collectively, global_max, global_sum
from ..time.checkpoint import NodeMap
from ..time.ranges import Ranges
from ..time.stepper import Iterate, StepFailure
from ..time.trajectory import Snapshot
from ..tracing.programs import Forbidden, Traced
from .air.supply import AirSupply, Conditions
from .air.transport import AirTransport
from .kernels import Grains
from .node import Node


class BedSystem(Resource):
    """The state is that of each `Node`, as [row, field, node], and then what each field was given."""

    def __init__(self, supply: AirSupply, grains: Grains) -> None:
        self.supply, self.grains, self.bed, self.space = supply, grains, supply.bed, supply.space
        kernel, self.comm = self.bed.kernel, self.space.comm
        self.count, self.nodes = len(kernel.fields), self.space.layout.owned
        self.functions = grains.basis.values.shape[1]
        self.ranges = Ranges(kernel.fields, kernel.end, self.bed.grain_bounds)
        self.transport = AirTransport(supply)
        self.jacobian_cost = math.inf if kernel.has_constant_properties or self.space.shape.dimension > 1 else 2.0
        self.is_large = self.space.layout.size > 5000
        self.grain_volumes = self.space.volumes * (1 - self.space.porosity)
        shares = self.space.volumes / global_sum(self.comm, self.space.volumes.sum())
        self._sites = np.vstack([self.grain_volumes, shares, self.transport.holding])
        self._shape = (1 + self.functions, self.count, self.nodes)
        self._condensing = self._next_condensing = np.zeros(self.nodes)
        self._ones = np.ones(self.nodes)  # A product with these is the quickest sum.
        self._has_switched = self._will_switch = False

        node = Node(self.bed, grains, self.transport, self.ranges.differences)
        self._kernel = node.kernel
        self._balance, self._squares = Traced(node.balance), Traced(node.squares)
        self._find_matrices, self._find_exchange = Traced(node.matrices), Traced(node.exchange)
        self._find_factors, self._find_coupling = Traced(node.factors), Traced(node.coupling)
        self._begin_correction, self._finish_correction = Traced(node.begin_correction), Traced(node.finish_correction)
        self._begin_iteration, self._finish_iteration = Traced(node.begin_iteration), Traced(node.finish_iteration)
        self._supersaturation = Traced(lambda air: (node.supersaturation(air),))

    def _nodal(self, state: Floats) -> Floats:
        return state[: -self.count].reshape(self._shape)

    def split(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        """The air [field, node], the kernels [node, field, function], and what each field was given."""
        nodal = self._nodal(state)
        return nodal[0], nodal[1:].T, state[-self.count :]

    @property
    def node_map(self) -> NodeMap:
        return NodeMap(self.comm, self.space.cell_numbers, self.space.nodes, self.nodes, lambda values: values)

    def unknowns(self, state: Floats) -> Floats:
        air, kernels, _ = self.split(state)
        return np.vstack([air, *kernels.transpose(1, 2, 0)])

    def state_of(self, unknowns: Floats, totals: Floats) -> Floats:
        kernels = unknowns[self.count :].reshape(self.count, self.functions, self.nodes)
        return np.concatenate([unknowns[: self.count].ravel(), kernels.swapaxes(0, 1).ravel(), totals])

    def start(self) -> Snapshot:
        state = np.zeros(math.prod(self._shape) + self.count)
        first = [self.bed.kernel.start[field.name] for field in self.bed.kernel.fields]
        self._nodal(state)[:2] = np.array([self.bed.first_air, first])[..., None]
        if self.bed.is_chain:  # Air that stores nothing is at once as the grain makes it.
            self.linearize(0.0, state)
            self.factorize(1e12)
            residual = self.balance(0.0, state, 0 * state)[1]
            self.split(state)[0][:] += self.split(self.correct(residual))[0]
        self._first_content = self.content(0.0, state)
        return Snapshot(0.0, state, self._stored(0.0, state))

    def _stored(self, time: float, state: Floats) -> Floats:
        return self.balance(time, state, 0 * state)[0]

    def content(self, time: float, state: Floats) -> Floats:
        """The heat and the water in the whole bed, less what it has been given."""
        air, kernels, given = self.split(self._stored(time, state))
        return global_sum(self.comm, air.sum(axis=1) + self.grain_volumes @ kernels[..., 0] - given)

    def gaps(self, point: Snapshot) -> Floats:
        """For each field, what the bed gained less what it was given, in units of the grain's field."""
        body = self.bed.kernel.body
        capacity = np.array([field.capacity @ body.layer_volumes / body.volume for field in self.bed.kernel.fields])
        volume = global_sum(self.comm, self.grain_volumes.sum())
        return np.abs(self.content(point.time, point.state) - self._first_content) / (capacity * volume)

    def constrain(self, time: float, state: Floats) -> None:
        """Nothing is prescribed: even fixed faces act through their fluxes."""

    def supersaturation(self, air: Floats) -> Floats:
        return self._supersaturation(air)[0]

    def _under_laws(self, time: float, traced: Traced, nodal: Floats, *others: Any) -> list[Any]:
        """Call a function that evaluates the kernels' properties, which may have no allowed value."""

        def call() -> list[Any]:
            try:
                return traced(nodal, *others, *self._kernel.kernel.backdrop_at(time))
            except Forbidden:
                raise self._kernel.failure(time, nodal[1:]) from None

        return collectively(self.comm, call)

    def balance(self, time: float, state: Floats, rate: Floats) -> tuple[Floats, Floats]:
        """What is stored, and the rate at which it is gained."""
        nodal, now = self._nodal(state), self.supply.at(time)
        brought, entering = self.transport.brought(now, nodal[0])
        stored, gain, produced = self._under_laws(
            time, self._balance, nodal, self._nodal(rate), self._sites, brought, self._condensing, *now.transfer
        )
        return np.append(stored, state[-self.count :]), np.append(gain, entering + produced.sum(axis=1))

    def linearize(self, time: float, state: Floats) -> None:
        nodal, now = self._nodal(state), self.supply.at(time)
        # With constant properties, one node's matrices and factors serve for all.
        alike = np.zeros((*self._shape[:2], 1)) if self._kernel.kernel.has_constant_properties else nodal
        (self._matrices,) = self._under_laws(time, self._find_matrices, alike)
        self._air_slopes = self.transport.linearize(now, nodal[0])
        self._linearize_exchange(now, nodal)

    def _linearize_exchange(self, now: Conditions, nodal: Floats) -> None:
        (self._exchange,) = self._find_exchange(nodal, self._condensing, *now.transfer)
        self._has_switched = False

    def factorize(self, shift: float) -> None:
        self._shift = shift
        (self._factors,) = self._find_factors(self._matrices, shift)
        self._couple()

    def _couple(self) -> None:
        coupling, to_grain = self._find_coupling(self._sites, self._exchange, self._factors)
        self._linear = self._sites, self._factors, coupling
        self.transport.factorize(self._shift, to_grain)

    def _air_change(self, load: Floats) -> Floats:
        try:
            return self.transport.solve(load)
        except Singular as failure:
            raise StepFailure(failure.problem) from None

    def correct(self, residual: Floats) -> Floats:
        load, begun = self._begin_correction(self._nodal(residual), *self._linear)
        change, given = self._finish_correction(self._air_change(load), begun, *self._linear, self._air_slopes)
        return np.concatenate([change.ravel(), (residual[-self.count :] + given.dot(self._ones)) / self._shift])

    def improve(self, time: float, state: Floats, known_state: Floats, known_stored: Floats) -> Iterate:
        """As `ImprovedInParts` would, but in two passes over the nodes, with the air's solve between them."""
        nodal, now, count = self._nodal(state), self.supply.at(time), self.count
        if self._has_switched:  # Condensation is far too stiff to iterate on with the wrong nodes.
            self._linearize_exchange(now, nodal)
            self._couple()
        brought, entering = self.transport.brought(now, nodal[0])
        load, begun = self._under_laws(
            time, self._begin_iteration, nodal, self._nodal(known_state), self._nodal(known_stored), self._shift,
            *self._linear, brought, self._condensing, *now.transfer,
        )  # fmt: skip
        improved, stored = np.empty(len(state)), np.empty(len(state))
        *_, self._next_condensing, largest, parts = self._finish_iteration(
            self._air_change(load), begun, *self._linear, self._air_slopes,
            nodal, self._matrices, self._condensing, self.ranges.widths[:, None],
            into=(self._nodal(improved), self._nodal(stored)),
        )  # fmt: skip
        sums = parts.dot(self._ones)
        for place, inflow in enumerate(entering.tolist(), -count):
            improved[place] = stored[place] = known_stored.item(place) + (inflow + sums.item(place)) / self._shift
        switches, *means = global_sum(self.comm, sums[:-count]).tolist()
        self._will_switch = switches > 0
        return Iterate(improved, *self._roots(means, largest), lambda: stored)

    def is_settled(self, state: Floats) -> bool:
        """Take up the nodes at which the air now condenses, and say whether they are those just used."""
        self._condensing, self._has_switched = self._next_condensing, self._will_switch
        return not self._has_switched

    def size(self, change: Floats) -> tuple[float, float]:
        means, largest = self._squares(self._nodal(change), self._sites, self.ranges.widths[:, None])
        return self._roots(global_sum(self.comm, means.dot(self._ones)).tolist(), largest)

    def _roots(self, means: list[float], largest: Floats) -> tuple[float, float]:
        worst = global_max(self.comm, largest[largest.argmax()] if self.nodes else 0.0)
        return math.sqrt(math.nan if math.isnan(sum(means)) else max(means)), math.sqrt(worst)

    def close(self) -> None:
        self.transport.close()
