"""The equations of one small radial kernel, to be traced: a lumped kernel, or the one at each node of a bed.

A state is [basis function, field]. The first basis function is the constant 1 and the others vanish at
the surface. So a field's first unknown is its surface value, and its first equation is the kernel's whole
balance, in which conduction cancels exactly. Matrices act on a flattened state. Everything is per m³ of grain.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Floats, Integers, gauss_points
from ...model.errors import SolveError
from ..physics.response import TracedLaws, failure_at
from ..physics.state import Air
from ..physics.terms import Part, mean_of
from ..tracing import elimination
from ..tracing.derivatives import jacobian
from ..tracing.symbols import Symbols, Value, dot, product
from .fields import Field
from .problem import Kernel


@dataclass(frozen=True, eq=False)
class Basis:
    """The basis functions [point, function] at quadrature points, whose weights sum to 1."""

    values: Floats
    gradients: Floats
    weights: Floats
    regions: Integers
    r: Floats
    # The variables that have only the first few functions, with their counts.
    counts: dict[str, int] = dataclasses.field(default_factory=dict)
    # Where the kernel shrinks: the weights [point, point] of the mean over all that lies within each point's radius.
    inner_means: Floats | None = None

    @classmethod
    def lumped(cls, kernel: Kernel) -> "Basis":
        """One point stands for a layer, unless the laws vary within it."""
        body, layers = kernel.body, np.arange(len(kernel.materials))
        r, shares = np.full(len(layers), np.nan), body.layer_volumes / body.volume
        if kernel.reads("r"):
            r, weights = gauss_points(np.union1d(np.linspace(0, 1, 9), body.extents), 4)
            layers, shares = np.searchsorted(body.extents, r), body.dimension * r ** (body.dimension - 1) * weights
        return cls(np.ones((len(r), 1)), np.zeros((len(r), 1)), shares, layers, r)

    def is_unknown(self, kernel: Kernel) -> Any:
        """[field, function]. A variable of the whole kernel has only the constant."""
        functions = self.values.shape[1]
        counts = [
            1 if variable.is_uniform else self.counts.get(variable.name, functions) for variable in kernel.variables
        ]
        return np.array(counts)[:, None] > np.arange(functions)

    def mean_weights(self, field: Field) -> Floats:
        """Those of the functions in a field's mean, by its first capacity."""
        shares = field.capacity[self.regions] * self.weights
        return shares @ self.values / float((shares / field.scale[self.regions]).sum())

    def elimination_order(self) -> Integers:
        """The functions in an order that fills in nothing: those with fewest neighbours first, the constant last."""
        overlaps = np.abs(self.values.T) @ np.abs(self.values) > 0
        left, order = list(range(1, len(overlaps))), []
        while left:
            order.append(left.pop(overlaps[np.ix_(left, left)].sum(axis=1).argmin()))
        return np.array([*order, 0])


class KernelJacobian(NamedTuple):
    """The derivatives of what is stored and of what is gained, and the matrix of the capacity."""

    stored: Symbols
    gain: Symbols
    capacity: Symbols


class KernelFactors(NamedTuple):
    """Of shift × stored − gain."""

    # L and U, with all but the surface's values eliminated.
    lu: Symbols
    # How the surface's values answer to an exchange with the air.
    compliance: Symbols
    # The derivatives of what the whole kernel gains from anything but the air.
    produced: Symbols


class _Point(NamedTuple):
    laws: TracedLaws
    unknowns: Symbols
    gradients: Symbols
    given: dict[str, Value]
    # A shell that has lost area conducts less, and has grown thicker by as much. Jacobians take this as fixed.
    shell_factor: Value


class TracedKernel:
    """`inputs` holds the values of the kernel's `inputs`."""

    def __init__(self, kernel: Kernel, basis: Basis) -> None:
        self.kernel, self._basis = kernel, basis
        self.fields, self.functions = len(kernel.fields), basis.values.shape[1]
        self._laws = [
            TracedLaws(kernel.laws(np.array(layer)), is_strain_local=True) for layer in range(len(kernel.materials))
        ]
        self._area = kernel.body.surface_area / kernel.body.volume
        self._area_power = 1 - 1 / kernel.body.dimension
        self.is_unknown = basis.is_unknown(kernel).T
        order = np.add.outer(self.fields * basis.elimination_order(), np.arange(self.fields)).ravel()
        self._order = order[self.is_unknown.ravel()[order]]
        self._inner = len(self._order) - self.fields
        self._mean_weights = np.array([basis.mean_weights(field) for field in kernel.fields])
        self._constant: KernelJacobian | None = None
        if kernel.is_linear:
            # Matrices of plain numbers then serve every kernel at every time.
            nothing, inputs = np.zeros((self.functions, self.fields), dtype=object), np.array(kernel.prescribed_at(0.0))
            self._source = self.balance(nothing, nothing, inputs)[1]
            self._constant = self.jacobian(nothing, inputs)

    def _given(self, state: Symbols, inputs: Symbols) -> dict[str, Value]:
        given = dict(zip(self.kernel.inputs, inputs, strict=True))
        if self.kernel.reads("mean"):
            given |= zip(map(mean_of, self.kernel.names), map(dot, self._mean_weights, state.T), strict=True)
        if self.kernel.shrinks:
            given["area_ratio"] = dot(self._basis.weights, self._volume_ratios(state, given)) ** self._area_power
        return given

    def _volume_ratios(self, state: Symbols, given: dict[str, Value]) -> Symbols:
        points = zip(self._basis.regions, product(self._basis.values, state), self._basis.r, strict=True)
        return np.array([self._laws[layer].volume_ratio(values, given | {"r": r}) for layer, values, r in points])

    def size_ratio(self, state: Symbols, inputs: Symbols) -> Value:
        """The present diameter over the first."""
        volume_ratios = self._volume_ratios(state, self._given(state, inputs))
        return dot(self._basis.weights, volume_ratios) ** (1 / self.kernel.body.dimension)

    def _at_points(self, state: Symbols, inputs: Symbols) -> Iterator[_Point]:
        basis, given = self._basis, self._given(state, inputs)
        values, gradients = product(basis.values, state), product(basis.gradients, state)
        areas: Any = np.ones(len(values))
        if basis.inner_means is not None:
            within = product(basis.inner_means, self._volume_ratios(state, given))
            areas = [np.maximum(volume, 0.01) ** self._area_power for volume in within]
        for point, layer in enumerate(basis.regions):
            here = given | {"r": basis.r[point]}
            yield _Point(self._laws[layer], values[point], gradients[point], here, areas[point] ** 2)

    def failure(self, time: float, states: Floats, **places: Floats) -> SolveError:
        """Why the traced laws forbade states [function, field, kernel]."""
        unknowns, laws = (
            states.transpose(1, 2, 0) @ self._basis.values.T,
            self.kernel.laws(self._basis.regions, self._basis.r),
        )
        return failure_at(laws.at(time, unknowns, is_strain_local=True, **places))

    def balance(self, state: Symbols, rates: Symbols, inputs: Symbols) -> tuple[Symbols, Symbols]:
        """What is stored, and what is gained from anything but the air."""
        if self._constant:
            gain = product(self._constant.gain, state.ravel()).reshape(state.shape)
            return self.stored_by(state, self._constant), gain + self._source
        basis, stored, sources, fluxes = self._basis, [], [], []
        points = zip(self._at_points(state, inputs), product(basis.values, rates), strict=True)
        for (laws, unknowns, gradients, given, shell_factor), rate in points:
            response = laws.respond(unknowns, given)
            stored.append(response.stored)
            sources.append(response.source - response.capacity * rate)
            fluxes.append(product(response.conductance, gradients * shell_factor))
        tests, test_gradients = basis.weights * basis.values.T, basis.weights * basis.gradients.T
        gain = product(np.hstack([tests, -test_gradients]), np.array(sources + fluxes))
        if self.kernel.has(Part.INFLOW):
            gain[0] += self._inflow(state, inputs)
        return product(tests, np.array(stored)), gain

    def _inflow(self, state: Symbols, inputs: Symbols) -> Symbols:
        given = self._given(state, inputs)
        return self._laws[-1].inflow(state[0], given) * (self._area * given.get("area_ratio", 1.0))

    def exchange(self, state: Symbols, air: Air, inputs: Symbols) -> Symbols:
        given = self._given(state, inputs)
        return self._laws[-1].exchange(state[0], given, air) * (self._area * given.get("area_ratio", 1.0))

    def jacobian(self, state: Symbols, inputs: Symbols) -> KernelJacobian:
        if self._constant:
            return self._constant
        stored, sources, conductances, drifts, capacities = [], [], [], [], []
        for laws, unknowns, gradients, given, shell_factor in self._at_points(state, inputs):
            response, derivatives = laws.linearize(unknowns, given)
            stored.append(derivatives.stored)
            sources.append(derivatives.source)
            conductances.append(response.conductance * shell_factor)
            drifts.append([product(by_field.T, gradients * shell_factor) for by_field in derivatives.conductance])
            capacities.append(np.diag(response.capacity))
        values, gradients = self._basis.values, self._basis.gradients
        gain = self._matrix(
            (values, sources, values), (-gradients, conductances, gradients), (-gradients, drifts, values)
        )
        if self.kernel.has(Part.INFLOW):
            gain[: self.fields, : self.fields] += jacobian(self._inflow(state, inputs), state[0])
        return KernelJacobian(self._matrix((values, stored, values)), gain, self._matrix((values, capacities, values)))

    def _matrix(self, *terms: tuple[Floats, list[Any], Floats]) -> Symbols:
        """The integral of terms: tests [point, function], a coefficient [point, field, field], and trials."""
        tests, coefficients, trials = (np.concatenate(parts) for parts in zip(*terms, strict=True))
        rows, columns = np.nonzero(np.abs(tests.T) @ np.abs(trials))
        weights = tests.T[rows] * trials.T[columns] * np.tile(self._basis.weights, len(terms))
        blocks = np.zeros((self.functions, self.fields) * 2, dtype=object)
        blocks[rows, :, columns] = product(weights, coefficients)
        blocks[~self.is_unknown], blocks[:, :, ~self.is_unknown] = 0, 0
        return blocks.reshape(self.is_unknown.size, -1)

    def stored_by(self, change: Symbols, derivatives: KernelJacobian) -> Symbols:
        return product(derivatives.stored, change.ravel()).reshape(change.shape)

    def factorize(self, derivatives: KernelJacobian, shift: Value) -> KernelFactors:
        gain = derivatives.gain - derivatives.capacity * shift
        matrix = derivatives.stored * shift - gain
        lu = elimination.eliminated(matrix[np.ix_(self._order, self._order)], self._inner)
        compliance = elimination.inverse(lu[self._inner :, self._inner :])
        lu[self._inner :, self._inner :] = 0
        return KernelFactors(lu, compliance, gain[: self.fields])

    def feedback(self, by_surface: Symbols, factors: KernelFactors) -> Symbols:
        """The share of a change of the exchange that remains once the kernel has answered to it.

        `by_surface` is how the exchange answers to the surface's values.
        """
        return elimination.inverse(np.eye(self.fields) - product(by_surface, factors.compliance))

    def eliminate(self, residual: Symbols, factors: KernelFactors) -> tuple[Symbols, Symbols]:
        """The residual with the inside eliminated, and the change at the surface were the exchange to stay."""
        reduced = elimination.forward(factors.lu, self._inner, residual.ravel()[self._order])
        return reduced, product(factors.compliance, reduced[self._inner :])

    def back_substitute(self, reduced: Symbols, exchange: Symbols, factors: KernelFactors) -> tuple[Symbols, Symbols]:
        """From the change of the exchange: those of the state, and of what the whole kernel produces."""
        at_surface = product(factors.compliance, reduced[self._inner :] + exchange)
        change = np.zeros(self.is_unknown.size, dtype=object)
        change[self._order] = elimination.backward(factors.lu, reduced[: self._inner], at_surface)
        return change.reshape(-1, self.fields), product(factors.produced, change)
