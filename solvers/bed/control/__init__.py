"""When a bed's fan runs."""
