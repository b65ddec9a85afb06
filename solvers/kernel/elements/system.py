"""A kernel's fields as one nonlinear system on a finite-element mesh, for the time stepper.

Properties are evaluated with NumPy at the quadrature points and enter the forms as coefficients, so
no formula or table is ever compiled.
"""

from typing import Any

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from dolfinx import fem

from ....model.arrays import Floats
from ...fem.algebra import Layout, LinearSolver, Matrix, Resource, Singular
from ...fem.space import LinearForms, Space
from ...forms import transport as forms
from ...physics import surface
from ...physics.laws import Laws, Response, slopes
from ...runtime.compilation import interpreter
from ...runtime.parallel import collectively, global_max, global_sum
from ...time.checkpoint import NodeMap
from ...time.ranges import Ranges
from ...time.stepper import ImprovedInParts, StepFailure
from ...time.trajectory import Snapshot
from ..problem import Kernel
from .mechanics import Mechanics, node_points
from .outputs import initial_values, quadrature_points


class CoupledForms:
    """The weak form for `count` fields, and its derivative."""

    def __init__(self, space: Space, count: int) -> None:
        over, at_points = space.over, space.by_quadrature_point
        vectors = fem.functionspace(space.mesh, space.lagrange(space.degree, (count,)))
        tensors = fem.functionspace(space.mesh, space.lagrange(space.degree, (count, count)))
        self.layout, self.nodes = Layout(vectors), vectors.dofmap.list
        # The same node may bear another number in each space.
        self.as_vector, self.as_tensor = np.zeros((2, space.layout.with_ghost_count), dtype=int)
        self.as_vector[space.nodes], self.as_tensor[space.nodes] = self.nodes, tensors.dofmap.list
        self.field, self.inflow, self.inflow_slope = (
            fem.Function(vectors),
            fem.Function(vectors),
            fem.Function(tensors),
        )
        self.skin = space.by_cell((count,))
        self.density, self.density_slope = at_points(count), at_points(count, count)
        self.conductance, self.conductance_slope = at_points(count, count), at_points(count, count, count)
        self.drift = at_points(count, space.frame.dimension)
        trial, test = ufl.TrialFunction(vectors), ufl.TestFunction(vectors)

        def exchange(inflow: Any) -> Any:
            return space.compile(forms.exchange(ufl.elem_mult(self.skin.function, inflow), test, over))

        self.content = space.compile(forms.content(self.density.function, test, over))
        self.content_change = space.compile(forms.content(self.density_slope.function * trial, test, over))
        self.exchange, self.exchange_change = exchange(self.inflow), exchange(self.inflow_slope * trial)
        conductance = self.conductance.function
        self.conduction = space.compile(forms.conduction(conductance, self.field, test, over, self.drift.function))
        self.conduction_change = space.compile(
            forms.conduction(conductance, trial, test, over)
            + forms.conduction(ufl.dot(self.conductance_slope.function, trial), self.field, test, over)
        )


class CoupledKernel(Resource, ImprovedInParts):
    """The state is the owned unknowns, node by node, and then this rank's share of what each field was given."""

    def __init__(self, kernel: Kernel, space: Space, mechanics: Mechanics | None) -> None:
        self.kernel, self.space, self.count = kernel, space, len(kernel.fields)
        collectively(space.comm, interpreter)  # The stepper needs it, and must not fail on one rank alone.
        self._mechanics = mechanics if kernel.strain_moves_water else None
        self._forms = space.attached(CoupledForms, self.count)
        self._points = space.attached(quadrature_points)
        self._laws, self._node_laws = (
            Laws(kernel, self._points.regions),
            Laws(kernel, space.attached(node_points).regions),
        )
        self.is_large = space.frame.dimension > 1
        self._owned = self._forms.layout.owned
        # Each equation is divided by its capacity, and lengths by the kernel's size.
        self._unit = np.array([1 / field.capacity.max() for field in kernel.fields])
        skin = np.array([field.skin for field in kernel.fields]).T * self._unit / kernel.body.size
        self._forms.skin.set(skin[space.regions])
        self._forms.drift.function.x.array[:] = 0
        self._surface = self._forms.as_vector[space.surface_nodes]
        layers = np.zeros(space.layout.with_ghost_count, dtype=int)
        layers[space.nodes] = space.regions[:, None]
        self._surface_laws = Laws(kernel, layers[space.surface_nodes])

        is_held = np.zeros((space.layout.with_ghost_count, self.count), dtype=bool)
        is_held[self._surface] = [field.is_fixed for field in kernel.fields]
        is_held = is_held.ravel()[: self._owned]
        self._held = np.flatnonzero(is_held)
        of_field = np.arange(self._owned) % self.count == np.arange(self.count)[:, None]
        self._free_rows, self._held_rows = 1.0 * (of_field & ~is_held), 1.0 * (of_field & is_held)
        volumes = np.zeros(space.layout.owned)
        volumes[self._forms.as_vector[: len(volumes)]] = np.abs(
            space.attached(LinearForms).content(np.ones(len(kernel.materials)))
        )
        self._shares = volumes / global_sum(space.comm, volumes.sum())
        self.ranges = Ranges(kernel.fields, kernel.end)
        self._matrices: dict[str, Matrix] = {}
        self._solver: LinearSolver | None = None

    def start(self) -> Snapshot:
        nodes = self.space.attached(node_points)
        state = np.zeros((self.space.layout.with_ghost_count, self.count))
        state[self._forms.nodes.ravel()] = initial_values(self.kernel, self.space, nodes).T
        initial = self._laws.at(0.0, initial_values(self.kernel, self.space, self._points))
        stored = self._content(collectively(self.space.comm, lambda: self._laws.respond(initial).stored))
        ledger = np.zeros(self.count)
        self._first_content = self._free_rows @ stored
        return Snapshot(0.0, np.append(state.ravel()[: self._owned], ledger), np.append(stored, ledger))

    def unknowns(self, state: Floats) -> Floats:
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

    def inspect(self, point: Snapshot) -> None:
        """Take note of an accepted state, and fail if a property is impossible at any of its nodes."""
        self.ranges.observe(self.space.comm, self.unknowns(point.state))
        state = self._node_laws.at(point.time, self._by_cell(point.state).reshape(self.count, -1))
        collectively(self.space.comm, lambda: self._node_laws.respond(state))

    def gaps(self, point: Snapshot) -> Floats:
        """For each field, what the kernel gained less what it was given, in units of the field."""
        stored = self.balance(point.time, point.state, np.zeros_like(point.state))[0]
        gap = self._free_rows @ stored[: self._owned] - self._first_content - point.state[self._owned :]
        capacity = self._free_rows @ self._content(
            np.array(np.broadcast_arrays(*self._laws.capacity, self._points.regions)[:-1])
        )
        return np.abs(global_sum(self.space.comm, gap)) / global_sum(self.space.comm, capacity)

    def constrain(self, time: float, state: Floats) -> None:
        if len(self._held):
            state[self._held] = np.array(surface.air_values(self.kernel, time))[self._held % self.count]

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

    def _inflow(self, time: float, at_surface: Floats) -> Floats:
        air, transfer = (
            surface.air_values(self.kernel, time),
            surface.transfer_coefficients(self.kernel, time),
        )
        return surface.inflow(self._surface_laws, at_surface, air, transfer)

    def balance(self, time: float, state: Floats, rate: Floats) -> tuple[Floats, Floats]:
        weak, layout = self._forms, self._forms.layout
        nodal, at_surface = self._set_field(state)
        deformation = self._mechanics.deform(time, nodal) if self._mechanics else None

        def evaluate() -> Response:
            weak.inflow.x.array.reshape(-1, self.count)[self._surface] = self._inflow(time, at_surface).T
            local = self._laws.at(time, self._at_points(nodal))
            if deformation is not None:
                strain = deformation.volume_strain(self.space.attached(node_points)).reshape(nodal.shape[1:])
                drift = self._points.gradients(self.space.element, strain).T
                weak.drift.set(self._scaled(self._laws.strain_conductance(local)[:, None] * drift, 2))
            return self._laws.respond(local)

        response = collectively(self.space.comm, evaluate)
        source = response.source
        if response.extra_capacity is not None:
            source[0] -= response.extra_capacity * self._at_points(self._by_cell(rate))[0]
        weak.conductance.set(self._scaled(response.conductance, 2))
        conducted, given = layout.assemble(weak.conduction), layout.assemble(weak.exchange)
        if self._laws.has_source:
            given += self._content(source)
        ledger_gain = self._free_rows @ given + self._held_rows @ conducted
        stored = self._content(response.stored)
        return np.concatenate([stored, state[self._owned :]]), np.concatenate([given - conducted, ledger_gain])

    def linearize(self, time: float, state: Floats) -> None:
        weak = self._forms
        nodal, at_surface = self._set_field(state)
        unknowns, steps = self._at_points(nodal), self.ranges.differences

        def respond(unknowns: Floats) -> Response:
            # The strain is taken to follow the local swelling alone. What that leaves out is smooth.
            return self._laws.respond(self._laws.at(time, unknowns), local_strain=self._mechanics is not None)

        def evaluate() -> tuple[Response, Response]:
            inflow_slope = slopes(lambda values: self._inflow(time, values), at_surface, steps)
            tensors = weak.inflow_slope.x.array.reshape(-1, self.count, self.count)
            tensors[weak.as_tensor[self.space.surface_nodes]] = np.moveaxis(inflow_slope, -1, 0)
            return Response.with_slopes(respond, unknowns, steps)

        response, slope = collectively(self.space.comm, evaluate)
        self._release()
        weak.conductance.set(self._scaled(response.conductance, 2))
        weak.conductance_slope.set(self._scaled(slope.conductance, 2))
        densities = {"stored": slope.stored} | ({"source": slope.source} if self._laws.has_source else {})
        if response.extra_capacity is not None:
            densities["extra"] = np.zeros_like(slope.stored)
            densities["extra"][0, 0] = response.extra_capacity
        for name, density in densities.items():
            weak.density_slope.set(self._scaled(density))
            self._matrices[name] = Matrix.of(weak.content_change)
        self._matrices |= {
            "conducted": Matrix.of(weak.conduction_change),
            "exchange": Matrix.of(weak.exchange_change),
        }

    def factorize(self, shift: float) -> None:
        matrices, self.shift = self._matrices, shift
        factors = {"exchange": 1.0, "source": 1.0, "extra": -shift}
        given = [(factor, matrices[name]) for name, factor in factors.items() if name in matrices]
        self._ledger_slope = np.array([
            sum(factor * (free @ matrix) for factor, matrix in given) + held @ matrices["conducted"]
            for free, held in zip(self._free_rows, self._held_rows, strict=True)
        ])  # fmt: skip
        if self._solver is not None:
            self._solver.close()
        terms = [(shift, matrices["stored"]), *((-factor, matrix) for factor, matrix in given)]
        self._solver = LinearSolver(matrices["conducted"].plus(*terms), self._held, symmetric=False)

    def correct(self, residual: Floats) -> Floats:
        assert self._solver is not None
        try:
            change = self._solver.solve(residual[: self._owned])
        except Singular as failure:
            raise StepFailure(failure.problem) from None
        ledger = (residual[self._owned :] + self._ledger_slope @ change) / self.shift
        return np.concatenate([change, ledger])

    def stored_by(self, change: Floats) -> Floats:
        return np.concatenate([self._matrices["stored"] @ change[: self._owned], change[self._owned :]])

    def is_settled(self, state: Floats) -> bool:
        return True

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
