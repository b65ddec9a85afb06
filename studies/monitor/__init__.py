"""Holding a bin to its cables: a fit to all its sensors, the search for a hot spot, and a forecast."""
