"""Extremes, crossings and integrals over a run, for kernels and beds alike."""
