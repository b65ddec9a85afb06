"""All the weak forms, in UFL. Each file begins with its equation."""

import mpi4py.MPI  # noqa: F401  It must come before DOLFINx and PETSc.
