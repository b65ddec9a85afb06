"""What every solver needs of the machine: MPI, the compiler's cache, progress and timing."""
