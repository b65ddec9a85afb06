"""A kernel's fields as one nonlinear system on a finite-element mesh, for the time stepper."""

from functools import partial

import numpy as np

from ....model.arrays import Floats
from ...driver.checkpoint import NodeMap
from ...fem.algebra import LinearSolver, Matrix, Resource
from ...fem.space import Space
from ...forms.transport import LinearForms, NonlinearForms
from ...physics.response import Response, Slopes, inflow, respond, response_with_slopes, slopes
from ...physics.state import Air
from ...physics.terms import Part
from ...runtime.compilation import interpreter
from ...runtime.parallel import collectively, global_max, global_sum
from ...time.stepper import BalanceSystem
from ...time.trajectory import Snapshot
from ..problem import Kernel
from .discretization import initial_values
from .mechanics import Mechanics


class ElementSystem(Resource, BalanceSystem):
    """The state is the owned unknowns, node by node, and then this rank's share of what each field was given."""

    def __init__(self, kernel: Kernel, space: Space, mechanics: Mechanics | None) -> None:
        self.kernel, self.space, self.names, self.count = kernel, space, kernel.names, len(kernel.fields)
        collectively(space.comm, interpreter)  # The stepper needs it, and must not fail on one rank alone.
        self._mechanics = mechanics if kernel.uses("stress") else None
        self._forms = space.attached(NonlinearForms, self.count)
        self._points = space.quadrature_points
        self._laws, self._node_laws = kernel.laws(self._points.regions), kernel.laws(space.node_points.regions)
        self._has_source, self._has_capacity = kernel.has(Part.SOURCE), kernel.has(Part.CAPACITY)
        self.is_large = space.frame.dimension > 1
        self._owned = self._forms.layout.owned
        # Each equation is divided by its capacity, and lengths by the kernel's size.
        self._unit = np.array([1 / field.capacity.max() for field in kernel.fields])
        factors = np.array([field.exchange_factor for field in kernel.fields])
        self._forms.exchange_factor.set((factors.T * self._unit / kernel.body.size)[space.regions])
        self._forms.drift.function.x.array[:] = 0
        self._surface = self._forms.as_vector[space.surface_nodes]
        layers = np.zeros(space.layout.with_ghost_count, dtype=int)
        layers[space.nodes] = space.regions[:, None]
        self._surface_laws = kernel.laws(layers[space.surface_nodes])
        self._surface_factors = factors[:, self._surface_laws.regions]

        is_dirichlet = np.zeros((space.layout.with_ghost_count, self.count), dtype=bool)
        is_dirichlet[self._surface] = [field.is_dirichlet for field in kernel.fields]
        is_dirichlet = is_dirichlet.ravel()[: self._owned]
        self._dirichlet = np.flatnonzero(is_dirichlet)
        of_field = np.arange(self._owned) % self.count == np.arange(self.count)[:, None]
        self._free_rows, self._dirichlet_rows = 1.0 * (of_field & ~is_dirichlet), 1.0 * (of_field & is_dirichlet)
        volumes = np.zeros(space.layout.owned)
        by_node = space.attached(LinearForms).content(np.ones(len(kernel.materials)))
        volumes[self._forms.as_vector[: len(volumes)]] = np.abs(by_node)
        self._shares = volumes / global_sum(space.comm, volumes.sum())
        self.ranges = kernel.step_ranges(kernel.ranges)
        self._matrices: dict[str, Matrix] = {}
        self._solver: LinearSolver | None = None

    def start(self) -> Snapshot:
        nodes = self.space.node_points
        state = np.zeros((self.space.layout.with_ghost_count, self.count))
        state[self._forms.nodes.ravel()] = initial_values(self.kernel, self.space, nodes).T
        initial = self._laws.at(0.0, initial_values(self.kernel, self.space, self._points))
        stored = self._content(collectively(self.space.comm, lambda: respond(initial).stored))
        totals = np.zeros(self.count)
        self._first_content = self._free_rows @ stored
        return Snapshot(0.0, np.append(state.ravel()[: self._owned], totals), np.append(stored, totals))

    def values(self, state: Floats) -> Floats:
        """[field, owned node] in the numbering of the scalar space."""
        return state[: self._owned].reshape(-1, self.count)[self._forms.as_vector[: self.space.layout.owned]].T

    def state_of(self, unknowns: Floats, totals: Floats) -> Floats:
        state = np.empty_like(unknowns.T, order="C")
        state[self._forms.as_vector[: len(state)]] = unknowns.T
        return np.append(state, totals)

    @property
    def node_map(self) -> NodeMap:
        space = self.space
        return NodeMap(space.comm, space.cell_numbers, space.nodes, space.layout.owned, space.layout.with_ghosts)

    def accept(self, snapshot: Snapshot) -> None:
        self.ranges.observe(self.space.comm, self.values(snapshot.state))
        state = self._node_laws.at(snapshot.time, self._by_cell(snapshot.state).reshape(self.count, -1))
        collectively(self.space.comm, lambda: respond(state))

    def imbalances(self, snapshot: Snapshot) -> Floats:
        stored = self.balance(snapshot.time, snapshot.state, np.zeros_like(snapshot.state))[0]
        gap = self._free_rows @ stored[: self._owned] - self._first_content - snapshot.state[self._owned :]
        per_volume = np.array([field.capacity[self._points.regions] for field in self.kernel.fields])
        capacity = self._free_rows @ self._content(per_volume)
        return np.abs(global_sum(self.space.comm, gap)) / global_sum(self.space.comm, capacity)

    def constrain(self, time: float, state: Floats) -> None:
        if len(self._dirichlet):
            air = np.array([field.air(time) for field in self.kernel.fields])
            state[self._dirichlet] = air[self._dirichlet % self.count]

    def _by_cell(self, state: Floats) -> Floats:
        local = self._forms.layout.with_ghosts(state[: self._owned])
        return local.reshape(-1, self.count).T[:, self._forms.nodes]

    def _at_points(self, nodal: Floats) -> Floats:
        return (nodal @ self._points.basis(self.space.element)[0].T).reshape(self.count, -1)

    def _scaled(self, values: Floats, power: int = 0) -> Floats:
        """[field, ..., point] as a coefficient takes it: points first, in the equation's own unit."""
        unit = self._unit.reshape(-1, *[1] * (values.ndim - 1)) / self.kernel.body.size**power
        return np.moveaxis(values * unit, -1, 0)

    def _content(self, per_volume: Floats) -> Floats:
        self._forms.density.set(self._scaled(per_volume))
        return self._forms.layout.assemble(self._forms.content)

    def _set_field(self, state: Floats) -> tuple[Floats, Floats]:
        """Put a state into the forms. Gives it at the nodes of each cell, and at those of the surface."""
        self._forms.field.x.array[:] = local = self._forms.layout.with_ghosts(state[: self._owned])
        by_node = local.reshape(-1, self.count).T
        return by_node[:, self._forms.nodes], by_node[:, self._surface]

    def _inflow(self, time: float, air: Air, at_surface: Floats) -> Floats:
        return inflow(self._surface_laws.at(time, at_surface, air)) / self._surface_factors

    def balance(self, time: float, state: Floats, rate: Floats) -> tuple[Floats, Floats]:
        weak, layout = self._forms, self._forms.layout
        nodal, at_surface = self._set_field(state)
        deformation = self._mechanics.deform(time, nodal) if self._mechanics else None

        def evaluate() -> Response:
            entering = self._inflow(time, self.kernel.air_at(time), at_surface)
            weak.inflow.x.array.reshape(-1, self.count)[self._surface] = entering.T
            response = respond(self._laws.at(time, self._at_points(nodal)))
            if deformation is not None:
                strain = deformation.volume_strain(self.space.node_points).reshape(nodal.shape[1:])
                gradient = self._points.gradients(self.space.element, strain).T
                weak.drift.set(self._scaled(-response.by_strain[:, None] * gradient, 2))
            return response

        response = collectively(self.space.comm, evaluate)
        source = response.source
        if self._has_capacity:
            source = source - response.capacity * self._at_points(self._by_cell(rate))
        weak.conductance.set(self._scaled(response.conductance, 2))
        conducted, given = layout.assemble(weak.conduction), layout.assemble(weak.exchange)
        if self._has_source or self._has_capacity:
            given += self._content(source)
        totals_gain = self._free_rows @ given + self._dirichlet_rows @ conducted
        stored = self._content(response.stored)
        return np.concatenate([stored, state[self._owned :]]), np.concatenate([given - conducted, totals_gain])

    def linearize(self, time: float, state: Floats) -> None:
        weak = self._forms
        nodal, at_surface = self._set_field(state)
        unknowns, steps = self._at_points(nodal), self.ranges.differences

        def local_response(unknowns: Floats) -> Response:
            # What a local strain leaves out of the Jacobian is smooth.
            return respond(self._laws.at(time, unknowns, is_strain_local=True))

        def evaluate() -> tuple[Response, Slopes]:
            inflow_slope = slopes(partial(self._inflow, time, self.kernel.air_at(time)), at_surface, steps)
            tensors = weak.inflow_slope.x.array.reshape(-1, self.count, self.count)
            tensors[weak.as_tensor[self.space.surface_nodes]] = np.moveaxis(inflow_slope, -1, 0)
            return response_with_slopes(local_response, unknowns, steps)

        response, slope = collectively(self.space.comm, evaluate)
        self._release()
        weak.conductance.set(self._scaled(response.conductance, 2))
        weak.conductance_slope.set(self._scaled(slope.conductance, 2))
        densities = {"stored": slope.stored} | ({"source": slope.source} if self._has_source else {})
        if self._has_capacity:
            densities["capacity"] = np.eye(self.count)[..., None] * response.capacity
        for name, density in densities.items():
            weak.density_slope.set(self._scaled(density))
            self._matrices[name] = Matrix.of(weak.content_jacobian)
        self._matrices["conducted"] = Matrix.of(weak.conduction_jacobian)
        self._matrices["exchange"] = Matrix.of(weak.exchange_jacobian)

    def factorize(self, shift: float) -> None:
        matrices, self.shift = self._matrices, shift
        factors = {"exchange": 1.0, "source": 1.0, "capacity": -shift}
        given = [(factor, matrices[name]) for name, factor in factors.items() if name in matrices]
        self._totals_slope = np.array([
            sum(factor * (free @ matrix) for factor, matrix in given) + dirichlet @ matrices["conducted"]
            for free, dirichlet in zip(self._free_rows, self._dirichlet_rows, strict=True)
        ])  # fmt: skip
        if self._solver is not None:
            self._solver.close()
        terms = [(shift, matrices["stored"]), *((-factor, matrix) for factor, matrix in given)]
        self._solver = LinearSolver(matrices["conducted"].plus(*terms), self._dirichlet, symmetric=False)

    def correct(self, residual: Floats) -> Floats:
        assert self._solver is not None
        change = self._solver.solve(residual[: self._owned])
        totals = (residual[self._owned :] + self._totals_slope @ change) / self.shift
        return np.concatenate([change, totals])

    def stored_by(self, change: Floats) -> Floats:
        return np.concatenate([self._matrices["stored"] @ change[: self._owned], change[self._owned :]])

    def size(self, change: Floats) -> tuple[float, float]:
        relative = change[: self._owned].reshape(-1, self.count) / self.ranges.widths
        mean = np.sqrt(global_sum(self.space.comm, self._shares @ relative**2).max())
        return float(mean), float(global_max(self.space.comm, np.abs(relative).max(initial=0.0)))

    def _release(self) -> None:
        for matrix in self._matrices.values():
            matrix.close()
        self._matrices = {}

    def close(self) -> None:
        self._release()
        if self._solver is not None:
            self._solver.close()
        self._solver = None
