"""Ventilated beds: air on a DOLFINx mesh, with a kernel at each of its nodes."""

import mpi4py.MPI  # noqa: F401  It must come before DOLFINx and PETSc.
