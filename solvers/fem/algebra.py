"""PETSc matrices and solvers behind NumPy arrays of this rank's own unknowns."""

from typing import Any, Self

import numpy as np
from dolfinx import fem, la
from dolfinx.fem import petsc
from petsc4py import PETSc

from ...model.arrays import Floats, Integers
from ...model.errors import SolveError, StepFailure
from ...model.interrupts import reclaim_signals

reclaim_signals()  # PETSc has just started.

# Above this a factorization takes more memory and time than multigrid.
DIRECT_LIMIT = 200_000
# Below these PETSc's own factorization is quicker than MUMPS, which is slow to start.
_SMALL, _FEW_ENTRIES, _SMALL_IN_PLANE = 3_000, 100_000, 40_000
# In a plane, the order of minimum degree leaves a third less fill than PETSc's own nested dissection.
_LEAST_FILL = "amd" if PETSc.Sys.hasExternalPackage("suitesparse") else None

# Squaring the graph of high-order elements takes a third more memory, and weak links slow multigrid on graded cells.
_MULTIGRID = {"pc_gamg_aggressive_square_graph": False, "pc_gamg_threshold": 0.02}
# With more iterations than this, an incomplete factorization keeps more of its fill; and past that fill, all of it.
_MOST_INCOMPLETE_ITERATIONS, _MOST_FILL = 60, 3


class Resource:
    """Something that holds PETSc objects. Under MPI they are freed only when all ranks say so together."""

    def close(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # After an error that only this rank has met, the others would never join in.
        if kind is None or issubclass(kind, SolveError):
            self.close()


class Matrix(Resource):
    def __init__(self, petsc_matrix: Any) -> None:
        self.petsc = petsc_matrix
        self._right, self._left = petsc_matrix.createVecs()

    @classmethod
    def of(cls, form: Any) -> "Matrix":
        matrix = petsc.assemble_matrix(form)
        matrix.assemble()
        return cls(matrix)

    @classmethod
    def from_cells(cls, local: Any, layout: "Layout") -> "Matrix":
        """From a SciPy matrix of what this rank's cells add, with rows and columns for its ghosts too."""
        entries, size = local.tocoo(), (layout.owned, layout.size)
        matrix = PETSc.Mat().createAIJ((size, size), nnz=0, comm=layout.comm)
        matrix.setPreallocationCOO(layout.numbers[entries.row], layout.numbers[entries.col])
        matrix.setValuesCOO(entries.data)
        return cls(matrix)

    def __matmul__(self, values: Floats) -> Floats:
        self._right.array_w[:] = values
        self.petsc.mult(self._right, self._left)
        return self._left.array_r.copy()

    def __rmatmul__(self, values: Floats) -> Floats:
        self._left.array_w[:] = values
        self.petsc.multTranspose(self._left, self._right)
        return self._right.array_r.copy()

    __array_ufunc__ = None  # so that `array @ matrix` comes here

    def plus(self, *terms: tuple[float, "Matrix"]) -> "Matrix":
        """This matrix plus multiples of others, whose entries lie within its own pattern."""
        result = self.petsc.copy()
        for factor, other in terms:
            result.axpy(factor, other.petsc, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        return Matrix(result)

    def dense(self) -> Floats:
        """The whole matrix, on one rank."""
        starts, columns, values = self.petsc.getValuesCSR()
        dense = np.zeros(self.petsc.getSize())
        dense[np.repeat(np.arange(len(dense)), np.diff(starts)), columns] = values
        return dense

    def diagonal(self) -> Floats:
        self.petsc.getDiagonal(self._left)
        return self._left.array_r.copy()

    def close(self) -> None:
        for item in (self.petsc, self._right, self._left):
            item.destroy()


class QuickProduct:
    """A SciPy matrix on this rank alone, for products so small and frequent that SciPy's checks would outweigh them."""

    def __init__(self, matrix: Any) -> None:
        matrix = matrix.tocsr().sorted_indices()
        entries = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
        self._matrix = PETSc.Mat().createAIJWithArrays(matrix.shape, entries, comm=PETSc.COMM_SELF)
        self.result, self.values = map(np.zeros, matrix.shape)
        self._vectors = [PETSc.Vec().createWithArray(part, comm=PETSc.COMM_SELF) for part in (self.values, self.result)]

    def update(self) -> None:
        """Overwrite `result` with the matrix times `values`."""
        self._matrix.mult(*self._vectors)


class LinearSolver(Resource):
    """Solves with a matrix, which it takes over. The `dirichlet` unknowns stay zero."""

    def __init__(
        self, matrix: Matrix, dirichlet: Integers, *, symmetric: bool, definite: bool = False, planar: bool = False,
        banded: bool = False, fill: int | None = None, direct_limit: int | None = None,
    ) -> None:  # fmt: skip
        """`planar` is for meshes on which factorizing stays cheap. A `banded` matrix is in the best order for that.

        With a level of `fill`, it iterates on an incomplete factorization, which suits the matrix of a short step.
        """
        self._matrix, self._dirichlet = matrix, dirichlet
        operator = matrix.petsc
        operator.zeroRowsColumns((dirichlet + operator.getOwnershipRange()[0]).astype(PETSc.IntType), 1.0)
        self._values = np.zeros((2, operator.getLocalSize()[0]))
        sizes = operator.getSizes()[0]
        self._unknown, self._load = (
            PETSc.Vec().createWithArray(values, sizes, comm=operator.comm) for values in self._values
        )
        self.is_direct = (
            operator.getSize()[0] <= (direct_limit or DIRECT_LIMIT) or planar or (symmetric and not definite)
        )
        self.is_direct &= fill is None
        self._kind, self._fill = (symmetric, definite, planar, banded), fill
        self._set_up()

    def _set_up(self) -> None:
        operator, (symmetric, definite, planar, banded) = self._matrix.petsc, self._kind
        self._ksp = ksp = PETSc.KSP().create(operator.comm)
        ksp.setOperators(operator)
        if self.is_direct:
            size = operator.getSize()[0]
            is_small = size < _SMALL and operator.getInfo()["nz_used"] < _FEW_ENTRIES
            is_small = operator.comm.size == 1 and (is_small or (planar and size < _SMALL_IN_PLANE))
            ksp.setType("preonly")
            ksp.pc.setType("cholesky" if symmetric and not is_small else "lu")
            ksp.pc.setFactorSolverType("petsc" if is_small else "mumps")
            operator.setOption(PETSc.Mat.Option.SPD, definite)
            if is_small:
                ksp.pc.setFactorShift(PETSc.Mat.FactorShiftType.NONE)
                ksp.pc.setFactorPivot(1e-300)
                ksp.pc.setFactorOrdering("natural" if banded else _LEAST_FILL if planar else None)
            else:
                ksp.pc.setFactorSetUpSolverType()
                ksp.pc.getFactorMatrix().setMumpsIcntl(14, 50)  # spare memory for pivoting, in per cent
        elif self._fill is None:
            self._iterate_with("multigrid", {"ksp_type": "cg" if definite else "gmres", "pc_type": "gamg"} | _MULTIGRID)
            ksp.setTolerances(atol=0.0, max_it=2000)
        else:
            of_rank = {"pc_type": "ilu", "pc_factor_levels": self._fill, "pc_factor_mat_ordering_type": "rcm"}
            shared = {"pc_type": "asm"} | {f"sub_{name}": value for name, value in of_rank.items()}
            self._iterate_with(f"ilu_{operator.comm.size}_{self._fill}", shared if operator.comm.size > 1 else of_rank)
            ksp.setTolerances(atol=0.0, max_it=_MOST_INCOMPLETE_ITERATIONS)
        ksp.setUp()
        self._factors, self._has_failed = ksp.pc, False

    def _iterate_with(self, name: str, settings: dict[str, Any]) -> None:
        options = PETSc.Options(prefix := f"grainfem_{name}_")
        for key, value in settings.items():
            options[key] = value
        self._ksp.setOptionsPrefix(prefix)
        self._ksp.setFromOptions()

    def factorize_again(self) -> None:
        """After the matrix's values have changed."""
        if self._has_failed:  # PETSc would remember the failure.
            self._factors.destroy()
            self._ksp.destroy()
            self._set_up()
        else:
            self._factors.setUp()

    def solve(self, load: Floats, accuracy: float = 1e-11) -> Floats:
        """`accuracy` is relative, and matters only where the solver iterates."""
        if self._has_failed:
            self.factorize_again()
        self._values[1] = load
        if len(self._dirichlet):
            self._values[1, self._dirichlet] = 0
        if self.is_direct:  # For a small system, the way through the KSP takes longer than the solve.
            self._factors.apply(self._load, self._unknown)
            reason = self._factors.getFailedReason()
        else:
            self._load.stateIncrease()  # or PETSc would go by the last load's norm
            self._ksp.setTolerances(rtol=accuracy)
            self._ksp.solve(self._load, self._unknown)
            reason = min(self._ksp.getConvergedReason(), 0)
        if reason:
            self._has_failed = True
            if self._fill is not None and np.isfinite(self._load.norm()):
                self.is_direct = self._fill == _MOST_FILL
                self._fill = None if self.is_direct else self._fill + 1
                return self.solve(load, accuracy)
            raise StepFailure(f"a linear system could not be solved (PETSc's reason {reason})")
        return self._values[0].copy()

    def close(self) -> None:
        for item in (self._factors, self._ksp, self._unknown, self._load):
            item.destroy()
        self._matrix.close()


class Layout:
    """Which unknowns of a function space this rank owns, and the exchange with its neighbours."""

    def __init__(self, space: Any, count: int = 1) -> None:
        """With `count` fields, their unknowns go node by node."""
        nodes = space.dofmap.index_map
        self.owned, self.size = nodes.size_local * count, nodes.size_global * count
        self._vector = la.vector(nodes, count)
        self._array = self._vector.array
        self.with_ghost_count = len(self._array)
        self._nodes, self.comm = nodes, space.mesh.comm
        self._is_shared = self.comm.size > 1

    @property
    def numbers(self) -> Integers:
        """Among all ranks, of this rank's nodes and its ghosts."""
        local = np.arange(self._nodes.size_local + self._nodes.num_ghosts, dtype=np.int32)
        found: Integers = self._nodes.local_to_global(local).astype(PETSc.IntType)
        return found

    def with_ghosts(self, owned: Floats) -> Floats:
        """The values on all the nodes of this rank's cells."""
        if not self._is_shared:
            return owned
        self._array[: self.owned] = owned
        self._vector.scatter_forward()
        return self._array.copy()

    def collected(self, local: Floats) -> Floats:
        """Sums of contributions from all ranks, on the nodes that this one owns."""
        if not self._is_shared:
            return local
        self._array[:] = local
        self._vector.scatter_reverse(la.InsertMode.add)
        return self._array[: self.owned].copy()

    def assemble(self, form: Any) -> Floats:
        local = np.zeros(self.with_ghost_count)
        fem.assemble_vector(local, form)
        return self.collected(local)
