"""One kernel: its problem, and the methods that solve it."""

import mpi4py.MPI  # noqa: F401  It must come before DOLFINx and PETSc.
