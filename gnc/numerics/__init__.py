"""Arrays, compiled kernels and the integrator: nothing here knows of spacecraft."""
