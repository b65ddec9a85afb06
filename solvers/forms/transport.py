"""Transport in a kernel, for every frame and for any number of fields u with test functions v:

    d/dt ∫ stored·v  +  ∫ (conductance ∇u + by_strain ∇ε) : ∇v  =  ∫ source·v  +  ∮ inflow·v

With constant coefficients, DOLFINx assembles its matrices. Otherwise its integrands are traced from the terms in
physics/, so that no formula is compiled.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from ufl import TestFunction, TrialFunction, grad, inner

from ...model.arrays import Floats, Integers
from ..fem.algebra import Layout, Matrix
from ..fem.galerkin import Galerkin, ReducedGalerkin
from ..fem.harmonics import Shells
from ..fem.quadrature import Geometry, in_cells, on_surface
from ..fem.space import Space
from ..physics.response import TracedLaws
from ..physics.state import Air, Laws
from ..tracing.derivatives import jacobian
from ..tracing.programs import Traced
from ..tracing.symbols import Symbols, Value, product


def transport_galerkin(space: Space, shells: Shells | None, is_dirichlet: tuple[bool, ...]) -> Galerkin:
    """For as many fields as there are flags, with their unknowns node by node."""
    count = len(is_dirichlet)
    constrained = np.add.outer(count * space.owned_surface_nodes, np.flatnonzero(is_dirichlet)).ravel()
    given = (
        space.comm,
        Layout(space.scalars, count),
        [count * space.nodes + field for field in range(count)],
        constrained,
    )
    return shells.galerkin(*given, [shells.functions(space.element)] * count) if shells else Galerkin(*given)


class LinearForms:
    """The matrices of one field whose coefficients are constant in each layer."""

    def __init__(self, space: Space) -> None:
        self._regions, self._inside, self._outside = space.regions, space.by_cell(), space.by_cell()
        u, v, dx, ds, w = TrialFunction(space.scalars), TestFunction(space.scalars), space.dx, space.ds, space.weight
        k, h = self._inside.function, self._outside.function
        self._storage = space.compile(k * u * v * w * dx)
        self._loss = space.compile(inner(k * grad(u), grad(v)) * w * dx + h * u * v * w * ds)

    def storage(self, capacity: Floats) -> Matrix:
        self._inside.set(capacity[self._regions])
        return Matrix.of(self._storage)

    def loss(self, conductance: Floats, transfer: Floats) -> Matrix:
        self._inside.set(conductance[self._regions])
        self._outside.set(transfer[self._regions])
        return Matrix.of(self._loss)


class ReducedLinearForms:
    """The same among the functions of an ellipsoid's shells."""

    def __init__(self, space: Space, shells: Shells) -> None:
        galerkin = space.attached(transport_galerkin, shells, (False,))
        assert isinstance(galerkin, ReducedGalerkin)
        self.galerkin, self.uniform = galerkin, galerkin.nearest(np.ones(space.layout.owned))
        self._layers, inside = shells.layers, in_cells(space, space.element)
        weight, inverse = inside.geometry[0], space.quadrature_points.inverse_jacobians
        conduction = np.zeros((1, 4, 1, 4, len(weight)))
        conduction[0, 1:, 0, 1:] = np.moveaxis(inverse @ inverse.swapaxes(1, 2), 0, -1) * weight
        self._mass, self._conduction = (
            galerkin.entries([([inside], coefficient)]) for coefficient in (weight[(None,) * 4], conduction)
        )
        self._exchange = galerkin.entries(
            ([facets], facets.geometry[(None,) * 4]) for facets in space.attached(on_surface)
        )

    def storage(self, capacity: Floats) -> Matrix:
        return self.galerkin.matrix(capacity[self._layers, None, None] * self._mass)

    def loss(self, conductance: Floats, transfer: Floats) -> Matrix:
        return self.galerkin.matrix(
            conductance[self._layers, None, None] * self._conduction + transfer[-1] * self._exchange
        )


class Given(NamedTuple):
    """What the laws are given at the points of a quadrature. The arrays follow `Air`, the inputs and `of_whole`."""

    air: Symbols
    inputs: Symbols
    of_whole: Symbols
    r: Value
    depth: Value


def _anisotropy(laws: Laws, axes: Integers) -> Floats:
    """[field, field whose gradient drives it and then the strain, coordinate]. Water takes its heat along with it."""
    factors, given = np.ones((len(laws.names), len(laws.names) + 1, 3)), laws.present[0].anisotropy
    if given and "temperature" in laws.names:
        factors[0, 0] = given.conductivity
    if given and "moisture" in laws.names:
        water = laws.names.index("moisture")
        factors[water] = factors[: water + 1, water] = given.diffusivity
    return factors[..., axes]


class TransportIntegrands:
    """Those of one layer, with lengths in units of `size`, and each equation multiplied by its `unit`.

    At a point, `fields` is [field, value or gradient], with the volume strain as a last field where it moves water.
    """

    def __init__(self, laws: Laws, unit: Floats, size: float, axes: Integers) -> None:
        """The mesh's coordinates run along these of the body's `axes`."""
        self._factors = _anisotropy(laws, axes)
        self._medium, self._unit, self._size, self._count = laws.medium, unit, size, len(unit)
        # What a local strain leaves out of the Jacobian is smooth.
        self._local = TracedLaws(laws, is_strain_local=True)
        self._laws = TracedLaws(laws, is_strain_local=False) if laws.medium.uses("stress") else self._local
        self.residual, self.jacobian = Traced(self._residual), Traced(self._jacobian)
        self.surface_residual, self.surface_jacobian = Traced(self._surface_residual), Traced(self._surface_jacobian)
        # Only raises ConditionViolated, where a property has no allowed value.
        self.check = Traced(lambda values, given: (self._laws.respond(values, self._named(given)).stored[:0],))

    def _named(self, given: Given) -> dict[str, Value]:
        named = zip((*self._medium.inputs, *self._medium.of_whole), (*given.inputs, *given.of_whole), strict=True)
        return dict(named, r=given.r, depth=given.depth)

    def _conducted(self, conductance: Symbols, gradients: Symbols) -> Symbols:
        """[field, coordinate]."""
        factors = self._factors[:, : len(gradients)]
        return np.array(
            [product((factor * gradients).T, row) for factor, row in zip(factors, conductance, strict=True)]
        )

    def _residual(self, fields: Symbols, rates: Symbols, geometry: Symbols, given: Given) -> tuple[Symbols, Symbols]:
        """What is stored and then what is produced, and what is conducted [field, gradient]."""
        at, response = Geometry.of(geometry), self._laws.respond(fields[: self._count, 0], self._named(given))
        conductance = np.column_stack([response.conductance, response.by_strain])[:, : len(fields)]
        conducted = self._conducted(conductance, at.gradients(fields[:, 1:])) * (self._unit[:, None] / self._size**2)
        densities = np.array([response.stored, response.source - response.capacity * rates]) * self._unit
        return densities.ravel() * at.weight, at.against_derivatives(conducted)

    def _jacobian(self, fields: Symbols, geometry: Symbols, given: Given) -> tuple[Symbols, Symbols, Symbols]:
        """The derivatives of what is stored, the capacity, and the derivatives of what is lost, for `BilinearTerm`s."""
        at = Geometry.of(geometry)
        response, derivatives = self._local.linearize(fields[:, 0], self._named(given))
        unit, gradients = self._unit[:, None], at.gradients(fields[:, 1:])
        metric = cache(lambda factors: at.against_derivatives(at.inverse * np.array(factors)))
        loss = np.zeros(fields.shape * 2, dtype=object)
        loss[:, 0, :, 0] = -derivatives.source * unit * at.weight
        for row, per_area in enumerate(self._unit / self._size**2):
            factors = self._factors[row, :-1]
            drift = product(derivatives.conductance[row].T * per_area, gradients * factors)
            loss[row, 1:, :, 0] = at.against_derivatives(drift).T
            for column, conductance in enumerate(response.conductance[row] * per_area):
                loss[row, 1:, column, 1:] = metric(tuple(factors[column].tolist())) * conductance
        stored, capacity = np.array([derivatives.stored, np.diag(response.capacity)]) * unit * at.weight
        return stored[:, None, :, None], capacity[:, None, :, None], loss

    def _surface_residual(self, values: Symbols, area: Value, given: Given) -> tuple[Symbols]:
        named = self._named(given)
        entering = self._laws.exchange(values, named, Air(*given.air)) + self._laws.inflow(values, named)
        return (entering * (self._unit / self._size) * area,)

    def _surface_jacobian(self, values: Symbols, area: Value, given: Given) -> tuple[Symbols]:
        """The derivatives of what is lost."""
        return (-jacobian(*self._surface_residual(values, area, given), values)[:, None, :, None],)
