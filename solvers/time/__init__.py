"""Time integration: the Runge–Kutta stepper, the time loop, breakpoints and checkpoints."""
