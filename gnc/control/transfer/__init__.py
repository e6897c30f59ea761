"""Low-thrust transfer between orbits."""
