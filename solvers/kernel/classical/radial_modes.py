"""The modes of one field of a radial kernel by the classical methods: series, lumped, grid and Galerkin."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ....model.arrays import Floats, Integers
from ..fields import Field
from ..modal.modes import Modes, Reading, diagonalize
from ..problem import Kernel
from .eigenfunctions import Eigenfunctions

# [point, mode] or [point, trial function], at radii (as fractions) within given layers.
type Shapes = Callable[[Floats, Integers], Floats]


@dataclass(frozen=True, eq=False)
class UnitBall:
    """A field's coefficients on a radial body of radius 1."""

    kernel: Kernel
    field: Field

    @property
    def power(self) -> int:
        return self.kernel.body.dimension - 1

    @property
    def conductance(self) -> Floats:
        return self.field.conductance / self.kernel.body.size**2

    @property
    def transfer(self) -> float:
        return float(self.field.transfer * self.field.exchange_factor[-1] / self.kernel.body.size)

    def eigenfunctions(self, count: int) -> Eigenfunctions:
        extents = self.kernel.body.extents
        return Eigenfunctions(self.power, extents, self.field.capacity, self.conductance, self.transfer, count)

    def quadrature(self, edges: Floats, panels: int) -> tuple[Floats, Floats, Integers]:
        """A rule that also breaks at the layers' boundaries and at the kinks of the initial profile."""
        edges = np.unique([0.0, *edges, *self.kernel.body.extents, *self.field.initial.positions])
        return self.eigenfunctions(1).quadrature(edges, panels)

    def readings(self, shapes: Shapes, participation: Floats) -> dict[str, Reading]:
        field, points, uniform = self.field, self.kernel.points(self.field), self.kernel.uniform_row(self.field)
        volumes = np.diff(self.kernel.body.extents ** (self.power + 1), prepend=0) / (self.power + 1)
        radii, layers = map(np.array, zip(*points.values(), strict=True))
        modal = dict(zip(points, field.scale[layers, None] * shapes(radii, layers), strict=True))
        modal[field.column("mean")] = participation / (field.capacity / field.scale @ volumes)
        return {name: Reading(uniform[name], values) for name, values in modal.items()}


def series_modes(ball: UnitBall, count: int) -> tuple[Modes, Shapes]:
    field, exact = ball.field, ball.eigenfunctions(count)
    participation, source = field.capacity @ exact.layer_integrals, field.source @ exact.layer_integrals
    start = (field.initial(1.0) - field.air(0.0)) * participation
    if not field.initial.is_uniform:
        pace = np.sqrt(field.capacity / ball.conductance).max() / exact.crossing
        radii, weights, layers = ball.quadrature(np.linspace(0, 1, min(20_000, int(count * pace / 4) + 8)), 1)
        weights *= field.capacity[layers] * (field.initial(radii) - field.initial(1.0))
        for part in np.array_split(np.arange(len(radii)), 1 + len(radii) * count // 1_000_000):
            start += weights[part] @ exact.values(radii[part], layers[part])
    # The balance is that of the terms kept: it tests the surface flux of each against its content.
    content = Reading(float(participation @ participation), participation)
    modes = Modes(
        exact.rates, participation, source, start, ball.readings(exact.values, participation),
        content, float(participation @ start), exact.surface_inflow, float(participation @ source),
    )  # fmt: skip
    return modes, exact.values


@dataclass(frozen=True, eq=False)
class _Trials:
    """Trial functions of which the first is the constant 1, and the others vanish at the surface."""

    shapes: Shapes
    storage: Floats
    stiffness: Floats
    source: Floats
    start: Floats


def _modes_of(ball: UnitBall, trials: _Trials, shortest: float) -> tuple[Modes, Shapes]:
    is_dirichlet, storage, loss = ball.field.is_dirichlet, trials.storage, trials.stiffness.copy()
    loss[0, 0] += 0.0 if is_dirichlet else ball.transfer
    free = slice(int(is_dirichlet), None)
    shift = 1 / np.sqrt(shortest * ball.kernel.end)
    rates, vectors = diagonalize(storage[free, free], (loss + shift * storage)[free, free], shift)
    participation, source, start = (load[free] @ vectors for load in (storage[0], trials.source, trials.start))

    def shapes(radii: Floats, layers: Integers) -> Floats:
        return trials.shapes(radii, layers)[:, free] @ vectors

    content = Reading(float(storage[0, 0]), participation)
    balance = float(trials.start[0]), -ball.transfer * vectors[0], float(trials.source[0])
    if is_dirichlet:
        # The inflow of a fixed surface is whatever its equation, which is not solved, leaves over.
        content = Reading(float(participation @ participation), participation)
        balance = float(participation @ start), -rates * participation, float(participation @ source)
    return Modes(rates, participation, source, start, ball.readings(shapes, participation), content, *balance), shapes


def galerkin_modes(ball: UnitBall, terms: int, shortest: float) -> tuple[Modes, Shapes]:
    """Trial functions P₀ and P₀ − P₂ₖ. With no terms, only the constant is left: the lumped kernel."""
    series = np.zeros((2 * terms + 1, terms + 1))
    series[0], series[2::2, 1:] = 1, -np.eye(terms)
    field = ball.field
    radii, weights, layers = ball.quadrature(np.zeros(0), 2 + terms // 2)
    values, gradients = legendre.legval(radii, series), legendre.legval(radii, legendre.legder(series))
    stored = weights * field.capacity[layers]
    trials = _Trials(
        shapes=lambda radii, layers: np.asarray(legendre.legval(radii, series), dtype=float).T,
        storage=values * stored @ values.T,
        stiffness=gradients * (weights * ball.conductance[layers]) @ gradients.T,
        source=values @ (weights * field.source[layers]),
        start=values @ (stored * (field.initial(radii) - field.air(0.0))),
    )
    return _modes_of(ball, trials, shortest)


def grid_modes(ball: UnitBall, nodes: Floats, shortest: float) -> tuple[Modes, Shapes]:
    """Conservative differences: each node stands for the volume out to the midpoints beside it."""
    field, faces = ball.field, (nodes[1:] + nodes[:-1]) / 2
    radii, weights, layers = ball.quadrature(np.union1d(nodes, faces), 1)
    owners = np.searchsorted(faces, radii)
    links = ball.conductance[np.searchsorted(ball.kernel.body.extents, faces)] * faces**ball.power / np.diff(nodes)
    # Nodal values from the unknowns: the surface value, and each other node's excess over it.
    nodal = np.column_stack([np.ones(len(nodes)), np.eye(len(nodes))[:, :-1]])
    differences, stored = np.diff(nodal, axis=0), weights * field.capacity[layers]
    trials = _Trials(
        shapes=lambda radii, layers: np.column_stack([np.interp(radii, nodes, column) for column in nodal.T]),
        storage=nodal.T * np.bincount(owners, stored) @ nodal,
        stiffness=differences.T * links @ differences,
        source=np.bincount(owners, weights * field.source[layers]) @ nodal,
        start=np.bincount(owners, stored * (field.initial(radii) - field.air(0.0))) @ nodal,
    )
    return _modes_of(ball, trials, shortest)
