"""How this process was started. Nothing here initializes MPI unless it has to."""

import os
import sys
from pathlib import Path

from grainfem.model.errors import InputError

# What each launcher calls a process's rank and the number of processes.
_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def _first_number(names: tuple[str, ...], default: int) -> int:
    # A shell that Slurm started hands its variables on to every command, and those are not its tasks.
    is_task = os.environ.get("SLURM_TASK_PID") == str(os.getpid())
    names = tuple(name for name in names if is_task or not name.startswith("SLURM"))
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), default)


def launched_rank() -> int:
    return _first_number(_RANKS, 0)


def launched_size() -> int:
    return _first_number(_SIZES, 1)


def use_one_thread() -> None:
    """BLAS threads would fight the ranks for cores, and the matrices are too small to gain from them."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def avoid_old_libfabric() -> None:
    """A cluster's own libfabric may be too old for this MPI, which then crashes. One machine has no use for it."""
    if launched_size() not in (1, _first_number(("MPI_LOCALNRANKS",), 1)) or "mpi4py.MPI" in sys.modules:
        return
    os.environ.setdefault("FI_PROVIDER", "tcp,sockets")
    bundled = Path(sys.prefix, "lib/mpich/libfabric.so.1")
    folders = filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    if bundled.exists() and any(os.path.lexists(Path(folder, bundled.name)) for folder in folders):
        import ctypes

        ctypes.CDLL(str(bundled))  # Once it is loaded, no other of its name is looked for.


def refuse_foreign_launcher() -> None:
    """Another MPI's mpirun starts separate copies that would overwrite each other's results."""
    if launched_size() == 1:
        return
    import mpi4py

    # Asked before MPI starts, since under the wrong launcher it may abort with a message of its own.
    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    from mpi4py import MPI

    library = MPI.get_vendor()[0]
    is_foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and "PMI_SIZE" not in os.environ and library != "Open MPI"
    is_foreign |= "PMI_SIZE" in os.environ and not {"PMI_FD", "PMI_PORT", "SLURM_JOB_ID"} & os.environ.keys()
    if not is_foreign and not MPI.Is_initialized():
        MPI.Init_thread()
    if is_foreign or MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"this mpirun belongs to another MPI than grainfem's {library}, and would start {launched_size()} "
            f"separate copies; use the mpirun in {Path(sys.executable).parent}"
        )
