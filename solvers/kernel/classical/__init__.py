"""A radial kernel by the classical methods: series, lumped, grid and Galerkin."""
