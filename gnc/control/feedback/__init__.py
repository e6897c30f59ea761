"""Pulsed linear feedback about unstable orbits: holding formations, and slewing them."""
