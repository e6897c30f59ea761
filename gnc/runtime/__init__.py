"""Runs the components: the executive, its wiring, and protection."""
