"""DOLFINx and PETSc behind NumPy arrays: spaces, values at points and linear algebra."""

import mpi4py.MPI  # noqa: F401  It must come before DOLFINx and PETSc.
