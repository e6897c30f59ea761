"""Orbit files in and out. Each format has a reader, and all give an `OrbitFile`."""
