"""Predicts how a feedback law will fly, from its linear closed loop."""
