"""NumPy code for one node, recorded once and then run for all nodes by a small interpreter in C."""
