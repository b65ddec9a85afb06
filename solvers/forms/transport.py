"""Transport in a kernel, for every frame and for any number of fields u with test functions v:

    d/dt ∫ stored·v  +  ∫ (conductance ∇u − drift) : ∇v  =  ∫ source·v  +  ∮ inflow·v

The terms in physics/ are evaluated at the quadrature points and enter as coefficients, so no formula is compiled.
"""

import numpy as np
from dolfinx import fem
from ufl import TestFunction, TrialFunction, dot, elem_mult, grad, inner

from ...model.arrays import Floats
from ..fem.algebra import Layout, Matrix
from ..fem.space import Space


class NonlinearForms:
    """The parts of the residual for `count` fields, and of its Jacobian."""

    def __init__(self, space: Space, count: int) -> None:
        dx, ds, w, at_points = space.dx, space.ds, space.weight, space.by_quadrature_point
        vectors = fem.functionspace(space.mesh, space.lagrange(space.degree, (count,)))
        tensors = fem.functionspace(space.mesh, space.lagrange(space.degree, (count, count)))
        self.layout, self.nodes = Layout(vectors), vectors.dofmap.list
        # The same node may bear another number in each space.
        self.as_vector, self.as_tensor = np.zeros((2, space.layout.with_ghost_count), dtype=int)
        self.as_vector[space.nodes], self.as_tensor[space.nodes] = self.nodes, tensors.dofmap.list
        # The inflow is a factor for each cell times values at the nodes, since it may jump between layers.
        self.exchange_factor = space.by_cell((count,))
        self.field, self.inflow, self.inflow_slope = map(fem.Function, (vectors, vectors, tensors))
        # A density is what is stored, or a source.
        self.density, self.density_slope = at_points(count), at_points(count, count)
        self.conductance, self.conductance_slope = at_points(count, count), at_points(count, count, count)
        self.drift = at_points(count, space.frame.dimension)

        u, du, v = self.field, TrialFunction(vectors), TestFunction(vectors)
        K, dK, factor = self.conductance.function, self.conductance_slope.function, self.exchange_factor.function
        self.content = space.compile(inner(self.density.function, v) * w * dx)
        self.conduction = space.compile(inner(dot(K, grad(u)) - self.drift.function, grad(v)) * w * dx)
        self.exchange = space.compile(inner(elem_mult(factor, self.inflow), v) * w * ds)
        self.content_jacobian = space.compile(inner(self.density_slope.function * du, v) * w * dx)
        self.conduction_jacobian = space.compile(inner(dot(K, grad(du)) + dot(dot(dK, du), grad(u)), grad(v)) * w * dx)
        self.exchange_jacobian = space.compile(inner(elem_mult(factor, self.inflow_slope * du), v) * w * ds)


class LinearForms:
    """The matrices and loads of one field whose coefficients are constant in each layer."""

    def __init__(self, space: Space) -> None:
        self._layout, self._regions, self._points = space.layout, space.regions, len(space.quadrature)
        self._inside, self._outside, self._density = space.by_cell(), space.by_cell(), space.by_quadrature_point()
        u, v, dx, ds, w = TrialFunction(space.scalars), TestFunction(space.scalars), space.dx, space.ds, space.weight
        k, h = self._inside.function, self._outside.function
        self._storage = space.compile(k * u * v * w * dx)
        self._loss = space.compile(inner(k * grad(u), grad(v)) * w * dx + h * u * v * w * ds)
        self._content = space.compile(self._density.function * v * w * dx)
        self._exchange = space.compile(h * v * w * ds)

    def storage(self, capacity: Floats) -> Matrix:
        self._inside.set(capacity[self._regions])
        return Matrix.of(self._storage)

    def loss(self, conductance: Floats, transfer: Floats) -> Matrix:
        self._inside.set(conductance[self._regions])
        self._outside.set(transfer[self._regions])
        return Matrix.of(self._loss)

    def content(self, by_layer: Floats, by_point: Floats | float = 1.0) -> Floats:
        self._density.set(by_layer[self._regions, None] * by_point * np.ones(self._points))
        return self._layout.assemble(self._content)

    def exchange(self, by_layer: Floats) -> Floats:
        self._outside.set(by_layer[self._regions])
        return self._layout.assemble(self._exchange)
