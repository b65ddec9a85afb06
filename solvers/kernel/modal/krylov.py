"""The fast path: a few modes that stand for a whole mesh, from one factorization and a rational Krylov space."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....model.arrays import Floats, Integers
from ....model.errors import SolveError
from ...fem.algebra import LinearSolver, Matrix
from ...runtime.parallel import Comm, global_sum
from ...runtime.progress import Progress
from .modes import Modes, Reading, diagonalize, relaxed

# Up to this many unknowns it is quicker to find all the modes.
_DENSE_LIMIT = 160
_MAX_VECTORS = 600
# Far below any tolerance, so that the answer does not depend on how ranks round their sums.
_ACCURACY = 1e-9
# One shift serves rates within this ratio of each other.
_RATES_PER_SHIFT = 1e4


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """M u′ + K (u − air) = source, on the unknowns that this rank owns; u = air on those `dirichlet`."""

    comm: Comm
    storage: Matrix
    loss: Matrix
    dirichlet: Integers
    # The unknowns of a field that is 1 throughout.
    uniform: Floats
    source: Floats
    # M × (initial state − air at time 0), and the same for the part of it that is not uniform.
    start: Floats
    uneven_start: Floats | None
    # What flows in through the surface for a unit excess over the air at each node, if none is held.
    surface_inflow: Floats
    # Takes vectors as rows, and gives the history's columns for each, summed over the ranks.
    read: Callable[[Floats], dict[str, Floats]]


def reduce(problem: LinearProblem, slowest: float, fastest: float, progress: Progress) -> tuple[Modes, Floats]:
    """Modes that hold for rates from `slowest` to `fastest`, and their shapes as rows."""
    is_free = np.ones(len(problem.source), dtype=bool)
    is_free[problem.dirichlet] = False
    ones, free = problem.uniform, problem.uniform * is_free
    shift = math.sqrt(slowest * fastest)
    if problem.comm.size == 1 and len(free) <= _DENSE_LIMIT:
        storage, loss = (matrix.dense()[np.ix_(is_free, is_free)] for matrix in (problem.storage, problem.loss))
        rates, vectors = diagonalize(storage, loss + shift * storage, shift)
        shapes: Floats = np.zeros((len(rates), len(free)))
        shapes[:, is_free] = vectors.T
    else:
        rates, shapes = _krylov_modes(problem, free, slowest, fastest, progress)

    # Held nodes are outside the balance: what is conducted from them is the inflow.
    content = problem.storage @ free
    inflow = problem.loss @ (ones - free) + problem.surface_inflow
    loads = np.array([problem.storage @ ones, problem.source, problem.start, content, inflow])
    participation, source, start, modal_content, modal_inflow = global_sum(problem.comm, loads @ shapes.T)
    capacity, supply, first_excess = global_sum(problem.comm, np.array([content @ ones, *(loads[1:3] @ free)]))
    uniform = problem.read(ones[None])
    columns = {name: Reading(float(uniform[name][0]), modal) for name, modal in problem.read(shapes).items()}
    balance = Reading(float(capacity), modal_content), first_excess, modal_inflow, supply
    return Modes(rates, participation, source, start, columns, *balance), shapes


class _Basis:
    """Vectors that are orthonormal under K + shift × M, with M projected on them."""

    def __init__(self, comm: Comm, storage: Matrix, shifted: Matrix, length: int) -> None:
        self._comm, self._storage, self._shifted = comm, storage, shifted
        self._rows = np.empty((32, length))
        self._projected = np.zeros((_MAX_VECTORS + 8, _MAX_VECTORS + 8))
        self.count = 0

    @property
    def vectors(self) -> Floats:
        return self._rows[: self.count]

    def add(self, vector: Floats) -> Floats | None:
        """Take in what is new in a vector. Gives M times that, or None if there was nothing new."""
        removed = 0.0
        for _ in range(2):  # The second pass removes what rounding left of the first.
            shares = global_sum(self._comm, self.vectors @ (self._shifted @ vector))
            vector, removed = vector - shares @ self.vectors, removed + shares @ shares
        norm = global_sum(self._comm, vector @ (self._shifted @ vector))
        if not norm > 1e-20 * removed:
            return None
        if self.count == len(self._rows):
            self._rows = np.concatenate([self._rows, np.empty_like(self._rows[: self.count // 2])])
        self._rows[self.count] = vector / math.sqrt(norm)
        stored = self._storage @ self._rows[self.count]
        self.count += 1
        column = global_sum(self._comm, self.vectors @ stored)
        self._projected[self.count - 1, : self.count] = self._projected[: self.count, self.count - 1] = column
        return stored

    def modes(self, shift: float) -> tuple[Floats, Floats]:
        return diagonalize(self._projected[: self.count, : self.count], np.eye(self.count), shift)


def _krylov_modes(
    problem: LinearProblem, free: Floats, slowest: float, fastest: float, progress: Progress
) -> tuple[Floats, Floats]:
    comm, shift = problem.comm, math.sqrt(slowest * fastest)
    count = max(1, math.ceil(math.log(fastest / slowest) / math.log(_RATES_PER_SHIFT)))
    shifts = slowest * (fastest / slowest) ** ((np.arange(count) + 0.5) / count)
    loads = [problem.storage @ problem.uniform, problem.source, problem.uneven_start]
    causes = np.array([load for load in loads if load is not None and global_sum(comm, np.abs(load).sum())])
    ages = np.geomspace(1 / fastest, 10 / slowest, 30)
    with ExitStack() as resources:
        progress("factorizing", 0.0)
        matrices = (problem.loss.plus((value, problem.storage)) for value in shifts)
        factorize = partial(LinearSolver, dirichlet=problem.dirichlet, symmetric=True, definite=True)
        solvers = [resources.enter_context(factorize(matrix)) for matrix in matrices]
        shifted = resources.enter_context(problem.loss.plus((shift, problem.storage)))
        basis = _Basis(comm, problem.storage, shifted, len(free))
        pending, previous, change = list(causes), None, np.inf
        for step in range(_MAX_VECTORS):
            # The less a new vector still changes the answer, the less exact it has to be.
            accuracy = min(0.01, 0.1 * _ACCURACY / min(change, 1.0))
            added = [basis.add(solvers[step % count].solve(load, accuracy)) for load in pending]
            pending = [load for load in added if load is not None]
            if pending and (step + 1) % (3 * count):
                continue
            rates, mixing = basis.modes(shift)
            readings = np.array(list(problem.read(basis.vectors).values())) @ mixing
            responses = _responses(rates, readings, global_sum(comm, causes @ basis.vectors.T) @ mixing, ages)
            change = np.inf if previous is None else _relative_change(responses, previous)
            if change < _ACCURACY or not pending:
                # With the constant among the test functions, the reduced model conserves.
                basis.add(free)
                rates, mixing = basis.modes(shift)
                return rates, mixing.T @ basis.vectors
            if basis.count > _MAX_VECTORS - 3 * count * len(causes):
                break
            progress("solving", min(1.0, max(0.0, math.log(min(change, 1.0)) / math.log(_ACCURACY))))
            previous = responses
    raise SolveError(f"the solution did not settle within {_MAX_VECTORS} modes; the time scales differ too widely")


def _responses(rates: Floats, readings: Floats, causes: Floats, ages: Floats) -> Floats:
    """[cause, column, age]: the answers to a step and to a ramp, of which those to all signals are sums."""
    exponent = np.outer(rates, ages)
    return (causes[:, None, :] * readings) @ np.hstack([np.exp(-exponent), relaxed(exponent)[0]])


def _relative_change(responses: Floats, previous: Floats) -> float:
    return float((np.abs(responses - previous).max(axis=(1, 2)) / np.abs(responses).max(axis=(1, 2))).max())
