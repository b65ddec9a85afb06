"""A kernel by finite elements, on a line, a half-plane or in 3D."""
