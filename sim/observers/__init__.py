"""Quantities derived from the truth."""
