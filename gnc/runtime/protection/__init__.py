"""Fault protection: monitors, and what the executive does about them."""
