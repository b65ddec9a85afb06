"""The equations at a point, term by term. No DOLFINx, and no time stepping."""
