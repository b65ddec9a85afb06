"""Moist air, the signals that describe it in time, and its heat transfer to a kernel."""
