"""All the weak forms, in UFL. Each file begins with its equation."""
