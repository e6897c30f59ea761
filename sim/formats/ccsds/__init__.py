"""Orbit data messages in and out. It needs the `ccsds` extra."""
