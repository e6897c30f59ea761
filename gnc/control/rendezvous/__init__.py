"""Reaching a relative state or a natural motion by a deadline."""
