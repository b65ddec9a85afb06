"""Ventilated beds: air on a DOLFINx mesh, with a kernel at each of its nodes."""
