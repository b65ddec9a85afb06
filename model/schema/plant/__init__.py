"""The tables of a case file that say how a bin or a dryer is equipped and run."""
