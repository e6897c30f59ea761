"""Goals: what a scenario asks for, on a timeline."""
