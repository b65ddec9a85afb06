"""A whole case, and what follows from it before anything is solved."""
