"""Keeping the ranks in step: an error on one of them is raised on all."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from ...model.errors import GrainfemError

type Comm = MPI.Intracomm

WORLD: Comm = MPI.COMM_WORLD
ALONE: Comm = MPI.COMM_SELF


def collectively[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do the work on every rank; it must not communicate. If any rank fails, all raise its error."""
    if comm.size == 1:
        return work()
    result, failure = _attempt(work)
    for failure in comm.allgather(failure):  # noqa: B020
        if failure is not None:
            raise failure
    return result


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do the work on rank 0 alone, and give its result or its error to all."""
    if comm.size == 1:
        return work()
    result, failure = comm.bcast(_attempt(work) if comm.rank == 0 else None)
    if failure is not None:
        raise failure
    return result


def _attempt(work: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return work(), None
    except (GrainfemError, OSError) as failure:
        return None, failure


def global_sum(comm: Comm, values: Any, operation: MPI.Op = MPI.SUM) -> Any:
    """A number or an array, summed over the ranks."""
    if comm.size == 1:
        return values
    combined = np.array(values, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, combined, operation)
    return combined[()]


def global_max(comm: Comm, values: Any) -> Any:
    return global_sum(comm, values, MPI.MAX)
