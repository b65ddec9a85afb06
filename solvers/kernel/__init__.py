"""One kernel: its problem, and the methods that solve it."""
