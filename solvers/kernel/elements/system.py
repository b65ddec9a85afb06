"""A kernel's fields as one nonlinear system on a finite-element mesh, for the time stepper."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ....geometry.frames import WHOLE
from ....geometry.mesh_body import MeshBody
from ....model.arrays import Floats
from ...driver.checkpoint import NodeMap
from ...fem.algebra import Layout, Resource
from ...fem.galerkin import GalerkinSolver
from ...fem.harmonics import Shells
from ...fem.points import Points
from ...fem.quadrature import Quadrature, content, in_layers, on_surface
from ...fem.space import Space
from ...forms.transport import Given, TransportIntegrands, transport_galerkin
from ...physics.response import failure_at, respond
from ...physics.terms import Part
from ...runtime.compilation import interpreter
from ...runtime.parallel import collectively, global_max, global_sum
from ...time.stepper import BalanceSystem
from ...time.trajectory import Snapshot
from ...tracing.programs import ConditionViolated, Traced
from ..problem import Kernel
from .discretization import frame_for, initial_values, laws_at, positions
from .mechanics import Deformation
from .whole import WholeKernel

# On a user's mesh with this many unknowns, iterating is quicker than factorizing for each length of step.
_FEWEST_TO_ITERATE = 3_000

type Deform = Callable[[float, Floats], Deformation]


def _unit(kernel: Kernel) -> Floats:
    """Each equation is divided by its capacity."""
    return np.array([1 / field.capacity.max() for field in kernel.fields])


@lru_cache(maxsize=1)
def _integrands(kernel: Kernel) -> list[TransportIntegrands]:
    """For each layer. They are traced once for all levels."""
    scales = _unit(kernel), kernel.body.size, np.array([axes[0] for axes in frame_for(kernel).groups])
    return [TransportIntegrands(kernel.laws(np.array(layer)), *scales) for layer in range(len(kernel.materials))]


class ElementSystem(Resource, BalanceSystem):
    """The state is the owned unknowns, node by node, and then this rank's share of what each field was given.

    With `shells`, it only ever changes by their functions.
    """

    def __init__(
        self, kernel: Kernel, space: Space, deform: Deform | None, shells: Shells | None, whole: WholeKernel
    ) -> None:
        self.kernel, self.space, self.names, self.count = kernel, space, kernel.names, len(kernel.fields)
        collectively(space.comm, interpreter)  # It must not fail on one rank alone.
        self._deform = deform if kernel.uses("stress") else None
        self.layout, self._integrands = Layout(space.scalars, self.count), _integrands(kernel)
        self._owned, self._has_capacity = self.layout.owned, kernel.has(Part.CAPACITY)
        self.is_large = space.frame.dimension > 1 and not shells
        self._inside, self._outside = space.attached(in_layers), space.attached(on_surface)
        if isinstance(kernel.body, MeshBody) and kernel.body.patches:
            self._outside = on_surface(space, kernel.body.patch_at)
        # [field, cell, node] for each quadrature.
        self._dofs = {
            quadrature: np.add.outer(np.arange(self.count), self.count * space.nodes[quadrature.cells])
            for quadrature in (*self._inside, *self._outside)
        }
        # The sums of `balance` are what is stored, what is given, and what is conducted.
        parts = [(part, quadrature) for quadrature in self._inside for part in range(3)] + [
            (1, quadrature) for quadrature in self._outside
        ]
        self._places = np.concatenate(
            [self._dofs[quadrature].ravel() + part * self.layout.with_ghost_count for part, quadrature in parts]
        )

        is_dirichlet = tuple(field.is_dirichlet for field in kernel.fields)
        self._galerkin = space.attached(transport_galerkin, shells, is_dirichlet)
        # A field that crosses the kernel within a step, as heat does, would take too many iterations.
        is_slow = all(kernel.inner_time(field) > kernel.end for field in kernel.exchanged)
        iterates = is_slow and space.frame == WHOLE and self.layout.size > _FEWEST_TO_ITERATE
        self._solver = GalerkinSolver(self._galerkin, symmetric=False, iterates=iterates)
        is_constrained = np.zeros((space.layout.owned, self.count), dtype=bool)
        is_constrained[space.owned_surface_nodes] = is_dirichlet
        self._dirichlet, of_field = np.flatnonzero(is_constrained), np.tile(np.eye(self.count), space.layout.owned)
        self._free_rows = of_field * ~is_constrained.ravel()
        # What enters through a Dirichlet surface is what is conducted away from its nodes.
        self._totals_rows = np.hstack([self._free_rows, of_field - self._free_rows])
        volumes = np.abs(content(space, 1.0))
        self._shares = volumes / global_sum(space.comm, volumes.sum())
        self.ranges = kernel.step_ranges(kernel.ranges)
        self._no_rates = np.zeros((self.count, 1))
        self._latest: tuple[Any, Floats, Floats] | None = None
        self._r, self._r_at_nodes = self._positions(space.quadrature_points), self._positions(space.node_points)
        self._whole, regions = whole, space.quadrature_points.regions
        self._depths = {
            quadrature: whole.depths[regions == quadrature.layer]
            for quadrature in self._inside
            if kernel.reads("depth")
        }

    def _positions(self, points: Points) -> dict[Quadrature, Floats]:
        """For each layer, if the laws read r."""
        if not self.kernel.reads("r"):
            return {}
        r = positions(self.kernel, self.space, points)
        return {layer: r[points.regions == layer.layer] for layer in self._inside}

    def start(self) -> Snapshot:
        space, state = self.space, np.zeros((self.space.layout.with_ghost_count, self.count))
        state[space.nodes.ravel()] = initial_values(self.kernel, space, space.node_points).T
        state = state.ravel()[: self._owned]
        if not all(field.initial.is_uniform for field in self.kernel.fields):
            state = self._galerkin.extended(self._galerkin.nearest(state))
        points = space.quadrature_points
        initial = laws_at(self.kernel, space, points).at(0.0, initial_values(self.kernel, space, points))
        stored, totals = self._content(collectively(space.comm, lambda: respond(initial).stored)), np.zeros(self.count)
        self._first_content = self._free_rows @ stored
        return Snapshot(0.0, np.append(state, totals), np.append(stored, totals))

    def values(self, state: Floats) -> Floats:
        """[field, owned node]."""
        return state[: self._owned].reshape(-1, self.count).T

    def state_of(self, unknowns: Floats, totals: Floats) -> Floats:
        return np.append(unknowns.T, totals)

    @property
    def node_map(self) -> NodeMap:
        space = self.space
        return NodeMap(space.comm, space.cell_numbers, space.nodes, space.layout.owned, space.layout.with_ghosts)

    def accept(self, snapshot: Snapshot) -> None:
        self.ranges.observe(self.space.comm, self.values(snapshot.state))
        local, time = self._at(snapshot.time, snapshot.state), snapshot.time

        def check() -> None:
            for quadrature in self._inside:
                values = local[self._dofs[quadrature]].reshape(self.count, -1)
                self._under_laws(time, quadrature, self._integrands[quadrature.layer].check, values, at_nodes=True)

        collectively(self.space.comm, check)

    def imbalances(self, snapshot: Snapshot) -> Floats:
        stored = self.balance(snapshot.time, snapshot.state, np.zeros_like(snapshot.state))[0]
        gap = self._free_rows @ stored[: self._owned] - self._first_content - snapshot.state[self._owned :]
        per_volume = np.array([field.capacity[self.space.quadrature_points.regions] for field in self.kernel.fields])
        capacity = self._free_rows @ self._content(per_volume)
        return np.abs(global_sum(self.space.comm, gap)) / global_sum(self.space.comm, capacity)

    def constrain(self, time: float, state: Floats) -> None:
        # No correction reaches round-off that lies outside the harmonics, so each step would extrapolate it further.
        state[: self._owned] = self._galerkin.extended(self._galerkin.nearest(state[: self._owned]))
        if len(self._dirichlet):
            air = np.array([field.air(time) for field in self.kernel.fields])
            state[self._dirichlet] = air[self._dirichlet % self.count]

    def _local(self, state: Floats) -> Floats:
        return self.layout.with_ghosts(state[: self._owned])

    def _geometry(self, quadrature: Quadrature) -> Floats:
        return self._whole.geometries.get(quadrature, quadrature.geometry)

    def _at(self, time: float, state: Floats) -> Floats:
        """The same for the state at which the integrands are about to be evaluated, which may need it as a whole."""
        if self.kernel.of_whole:
            self._whole.update(time, self.values(state), self._inside, self._outside)
        return self._local(state)

    def _content(self, per_volume: Floats) -> Floats:
        return (np.column_stack([content(self.space, density) for density in per_volume]) * _unit(self.kernel)).ravel()

    def _summed(self, parts: dict[Quadrature, Floats]) -> Floats:
        """At the owned nodes, from integrals [field, cell, node]."""
        local = np.zeros(self.layout.with_ghost_count)
        for quadrature, part in parts.items():
            local += np.bincount(self._dofs[quadrature].ravel(), part.ravel(), len(local))
        return self.layout.collected(local)

    def _under_laws(
        self, time: float, where: Quadrature, traced: Traced, fields: Floats, *others: Any, at_nodes: bool = False
    ) -> Any:
        """Call an integrand, whose properties may have no allowed value."""
        kernel, r = self.kernel, (self._r_at_nodes if at_nodes else self._r).get(where, 1.0)
        whole, depth = self._whole, 0.0 if at_nodes else self._depths.get(where, 0.0)
        moment = time * bool(kernel.signals), whole.size_ratio if kernel.heat_transfer.correlation else 1.0
        if self._latest is None or self._latest[0] != moment:
            airs = [kernel.air_at(time, patch, moment[1]) for patch in (None, *(kernel.case.surface.patches or ()))]
            self._latest = moment, np.array(airs)[..., None], np.array(kernel.prescribed_at(time))[:, None]
        _, by_patch, inputs = self._latest
        try:
            return traced(fields, *others, Given(by_patch[where.patch], inputs, whole.values, r, depth))
        except ConditionViolated:
            values = (fields if fields.ndim == 2 else fields[:, 0])[: self.count]
            means = dict(zip(kernel.of_whole, whole.values + 0 * values[:1], strict=True), depth=0 * values[0])
            laws = kernel.laws(np.full(values.shape[1], where.layer), r)
            raise failure_at(laws.at(time, values, is_strain_local=True, **means)) from None

    def balance(self, time: float, state: Floats, rate: Floats) -> tuple[Floats, Floats]:
        local, rates, strain = self._at(time, state), self._local(rate) if self._has_capacity else None, None
        if self._deform:
            nodal = local.reshape(-1, self.count).T[:, self.space.nodes]
            strain = self._deform(time, nodal).volume_strain(self.space.node_points).reshape(nodal[:1].shape)

        def integrals() -> Floats:
            parts: list[Floats] = []
            for quadrature in self._inside:
                nodal = local[dofs := self._dofs[quadrature]]
                fields = quadrature.with_derivatives(
                    nodal if strain is None else np.vstack([nodal, strain[:, quadrature.cells]])
                )
                changing = self._no_rates if rates is None else quadrature.values(rates[dofs])
                residual = self._integrands[quadrature.layer].residual
                densities, conducted = self._under_laws(
                    time, quadrature, residual, fields, changing, self._geometry(quadrature)
                )
                parts += quadrature.against_values(densities), quadrature.against_derivatives(conducted)
            for quadrature in self._outside:
                exchange, values = (
                    self._integrands[quadrature.layer].surface_residual,
                    quadrature.values(local[self._dofs[quadrature]]),
                )
                parts.append(
                    quadrature.against_values(
                        *self._under_laws(time, quadrature, exchange, values, self._geometry(quadrature))
                    )
                )
            return np.bincount(self._places, np.concatenate(parts, axis=None), 3 * len(local)).reshape(3, -1)

        sums = collectively(self.space.comm, integrals)
        if self.space.comm.size > 1:
            sums = np.array([self.layout.collected(part) for part in sums])
        totals_gain = self._totals_rows @ sums[1:].ravel()
        return np.concatenate([sums[0], state[self._owned :]]), np.concatenate([sums[1] - sums[2], totals_gain])

    def linearize(self, time: float, state: Floats, *, is_routine: bool = False) -> None:
        local, stored, capacity, loss = self._at(time, state), {}, {}, {}

        def differentiate() -> None:
            for quadrature in self._inside:
                jacobian, fields = (
                    self._integrands[quadrature.layer].jacobian,
                    quadrature.with_derivatives(local[self._dofs[quadrature]]),
                )
                stored[quadrature], capacity[quadrature], loss[quadrature] = self._under_laws(
                    time, quadrature, jacobian, fields, self._geometry(quadrature)
                )
            for quadrature in self._outside:
                jacobian, values = (
                    self._integrands[quadrature.layer].surface_jacobian,
                    quadrature.values(local[self._dofs[quadrature]]),
                )
                (loss[quadrature],) = self._under_laws(time, quadrature, jacobian, values, self._geometry(quadrature))

        collectively(self.space.comm, differentiate)
        self._stored_jacobian = {quadrature: jacobian[:, 0, :, 0] for quadrature, jacobian in stored.items()}
        self._inertia = self._galerkin.entries(
            ([quadrature] * self.count, stored[quadrature] + capacity[quadrature]) for quadrature in stored
        )
        self._loss = self._galerkin.entries(
            ([quadrature] * self.count, jacobian) for quadrature, jacobian in loss.items()
        )
        self._totals_loss = self._over_free_nodes(loss)
        self._totals_capacity = self._over_free_nodes(capacity) if self._has_capacity else 0.0

    def _over_free_nodes(self, coefficients: dict[Quadrature, Floats]) -> Floats:
        """For each field, the sum of a matrix's rows that are not Dirichlet's."""
        free, rows = self._local(self._free_rows.sum(axis=0)), {}
        for quadrature, coefficient in coefficients.items():
            tests = quadrature.with_derivatives(free[self._dofs[quadrature]])[:, : coefficient.shape[1], None, None]
            rows[quadrature] = (tests * coefficient).sum(axis=1)
        fields = range(self.count)
        return np.array(
            [
                self._summed({quadrature: quadrature.against(row[field]) for quadrature, row in rows.items()})
                for field in fields
            ]
        )

    def factorize(self, shift: float) -> None:
        self.shift, self._totals_jacobian = shift, -self._totals_loss - shift * self._totals_capacity
        self._solver.factorize(shift * self._inertia + self._loss)

    def correct(self, residual: Floats) -> Floats:
        change = self._solver.solve(residual[: self._owned])
        totals = (residual[self._owned :] + self._totals_jacobian @ change) / self.shift
        return np.concatenate([change, totals])

    def stored_by(self, change: Floats) -> Floats:
        local, parts = self._local(change), {}
        for quadrature, jacobian in self._stored_jacobian.items():
            parts[quadrature] = quadrature.against_values(
                (jacobian * quadrature.values(local[self._dofs[quadrature]])).sum(axis=1)
            )
        # What a rough solve has missed is stored as well, so that the balances close.
        return np.concatenate([self._summed(parts) + self._solver.left_over / self.shift, change[self._owned :]])

    def size(self, change: Floats) -> tuple[float, float]:
        squares = np.square(change[: self._owned].reshape(-1, self.count) / self.ranges.widths)
        mean, largest = global_sum(self.space.comm, self._shares @ squares).max(), squares.max(initial=0.0)
        return math.sqrt(mean), math.sqrt(global_max(self.space.comm, largest))

    def close(self) -> None:
        self._solver.close()
