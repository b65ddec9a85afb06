"""A kernel with constant coefficients as a sum of modes, which is exact in time."""
