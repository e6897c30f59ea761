"""Periodic orbits: correcting them, tracing their families, and their stability."""
