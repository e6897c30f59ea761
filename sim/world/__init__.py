"""The truth, its thrusters and its sensors."""
