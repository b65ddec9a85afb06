"""Exact solutions, and the suite that holds the solvers to them."""

import mpi4py.MPI  # noqa: F401  It must come before DOLFINx and PETSc.
