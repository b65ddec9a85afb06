"""The air's discontinuous elements and their operators: the same forms for a column, a bin and a section.

Upwind fluxes carry the air from cell to cell, so whatever leaves one enters the next. The nodes are
Gauss points, which makes storage and the exchange with the grain diagonal: each node has one kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from scipy import sparse
from ufl import avg, dot, grad, jump

from ....geometry.beds import BedShape, Face
from ....geometry.cells import CellMesh
from ....model.arrays import Floats
from ...fem.algebra import Layout
from ...fem.points import Points
from ...fem.space import distribute
from ...runtime.compilation import compiled
from ...runtime.parallel import ALONE, Comm


@dataclass(frozen=True, eq=False)
class Operator:
    """A value x at the nodes gains  loads · outside − matrix x.  The bed as a whole loses drain · x.

    The matrix has this rank's rows, and columns for its ghosts too. There is a load for each outside value.
    """

    matrix: Any
    loads: Floats
    drain: Floats


class AirSpace:
    def __init__(self, comm: Comm, shape: BedShape, build: Callable[[], CellMesh], degree: int) -> None:
        self.mesh, self.all_cells, numbers = distribute(comm, build, with_neighbours=True)
        self.comm, self.shape, self.degree = comm if self.mesh.comm.size > 1 else ALONE, shape, degree
        owned, cells = self.mesh.topology.index_map(shape.dimension).size_local, self.all_cells
        self.cell_numbers = numbers[:owned]
        self.cells = CellMesh(cells.points, cells.cells[:owned], cells.regions[:owned], cells.cell_type, 1)
        self.scalars = self.gauss_space(degree)
        self.element, self.layout = self.scalars.ufl_element().basix_element, Layout(self.scalars)
        self.nodes = self.scalars.dofmap.list[:owned]
        self.porosities = np.array([region.porosity for region in shape.regions])
        self.porosity = self.at_nodes(np.repeat(self.porosities[self.cells.regions], self.element.dim))
        self.coordinates = self.at_nodes(Points(self.cells, self.element.points).coordinates)

        self.mesh.topology.create_connectivity(shape.dimension - 1, shape.dimension)
        self.facets = meshes.exterior_facet_indices(self.mesh.topology)
        self.faces = shape.faces(meshes.compute_midpoints(self.mesh, shape.dimension - 1, self.facets)).astype(np.int32)
        tags = meshes.meshtags(self.mesh, shape.dimension - 1, self.facets, self.faces)
        self.ds = ufl.Measure("ds", self.mesh, subdomain_data=tags, metadata={"quadrature_degree": 2 * degree + 3})
        self.dx, self.dS = (ufl.Measure(name, self.mesh, metadata=self.ds.metadata()) for name in ("dx", "dS"))
        factors = fem.Constant(self.mesh, np.array(shape.weight))
        self._weight = factors[0] + factors[1] * ufl.SpatialCoordinate(self.mesh)[0]
        self._trial, self._test = ufl.TrialFunction(self.scalars), ufl.TestFunction(self.scalars)
        self._normal = ufl.FacetNormal(self.mesh)
        self.volumes = self.layout.assemble(compiled(self._test * self._weight * self.dx, self.comm))
        self.attachments: dict[Any, Any] = {}

    def gauss_space(self, degree: int, shape: tuple[int, ...] | None = None) -> Any:
        variant = basix.LagrangeVariant.gl_warped if degree else basix.LagrangeVariant.unset
        element = basix.ufl.element("DG", self.cells.cell_type, degree, lagrange_variant=variant, shape=shape)
        return fem.functionspace(self.mesh, element)

    def at_nodes(self, by_cell: Floats) -> Floats:
        """Values that come cell after cell, in the order of the unknowns."""
        values = np.empty_like(by_cell)
        values[self.nodes.ravel()] = by_cell
        return values

    def _matrix(self, form: Any) -> Any:
        assembled = fem.assemble_matrix(form)
        assembled.scatter_reverse()
        starts = assembled.indptr[: self.layout.owned + 1]
        entries = (assembled.data[: starts[-1]], assembled.indices[: starts[-1]], starts)
        matrix = sparse.csr_array(entries, shape=(self.layout.owned, self.layout.with_ghost_count), copy=True)
        matrix.eliminate_zeros()
        return matrix

    def advection(self, flux: Any) -> Callable[[int], Operator]:
        """For the air's flux times the weight: a function of the direction, +1 or −1, at the flux's present values."""
        u, v, direction = self._trial, self._test, fem.Constant(self.mesh, 1.0)
        leaving = ufl.max_value(direction * dot(flux, self._normal), 0)
        openings = self.ds((int(Face.INLET), int(Face.OUTLET)))
        carried = compiled(
            -u * direction * dot(flux, grad(v)) * self.dx
            + jump(leaving * u) * jump(v) * self.dS
            + leaving * u * v * openings,
            self.comm,
        )
        outflow = compiled(leaving * v * openings, self.comm)

        def operator(sign: int) -> Operator:
            direction.value = -sign
            entering = self.layout.assemble(outflow)
            direction.value = sign
            return Operator(self._matrix(carried), entering[None], self.layout.assemble(outflow))

        return operator

    def diffusion(self, by_region: Floats, fixed_ends: bool) -> Operator:
        """By interior penalties. With fixed ends, the outside values are those at the floor and at the top."""
        coefficient, held, spreading, holding = self._diffusion_forms
        coefficient.x.array[coefficient.function_space.dofmap.list[:, 0]] = by_region[self.all_cells.regions]
        loads = []
        for ends in np.eye(2) * fixed_ends:
            held.value = ends
            loads.append(self.layout.assemble(holding))
        held.value = np.full(2, float(fixed_ends))
        return Operator(self._matrix(spreading), np.array(loads), loads[0] + loads[1])

    @cached_property
    def _diffusion_forms(self) -> tuple[Any, Any, Any, Any]:
        u, v, n = self._trial, self._test, self._normal
        coefficient, held = fem.Function(self.gauss_space(0)), fem.Constant(self.mesh, np.zeros(2))
        k = coefficient * self._weight
        # The inverse Jacobian measures a cell across the facet, however long it is along it.
        across = ufl.JacobianInverse(self.mesh) * n
        penalty = 2 * (self.degree + 1) ** 2 * k * ufl.sqrt(dot(across, across))
        spreading = k * dot(grad(u), grad(v)) * self.dx + (
            ufl.max_value(penalty("+"), penalty("-")) * jump(u) * jump(v)
            - dot(avg(k * grad(u)), jump(v, n))
            - dot(avg(k * grad(v)), jump(u, n))
        ) * self.dS  # fmt: skip
        pull, holding = penalty * v - k * dot(grad(v), n), 0
        for index, face in enumerate((Face.INLET, Face.OUTLET)):
            spreading += held[index] * (pull * u - k * dot(grad(u), n) * v) * self.ds(int(face))
            holding += held[index] * pull * self.ds(int(face))
        return coefficient, held, compiled(spreading, self.comm), compiled(holding, self.comm)

    @cached_property
    def wall(self) -> Operator:
        """Exchange through the walls, for a unit coefficient."""
        tested = self._test * self._weight * self.ds(int(Face.WALL))
        load = self.layout.assemble(compiled(tested, self.comm))
        return Operator(
            self._matrix(compiled(self._trial * self._test * self._weight * self.ds(int(Face.WALL)), self.comm)),
            load[None],
            load,
        )
