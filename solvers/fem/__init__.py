"""DOLFINx and PETSc behind NumPy arrays: spaces, values at points and linear algebra."""
