"""Driving one discretization through a run, whether by time steps or by modes."""
