"""Moves a measurement that came a little early to the time of its cycle."""

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.messages import Measurement, Readings


def carried_to(model: Model, given: Measurement | Readings, time_ns: int) -> Measurement | Readings:
    """For a cycle a little after its own. A reading keeps its time, and true states coast on."""
    if isinstance(given, Readings):
        return given.model_copy(update={"time_ns": time_ns})
    fleet = Fleet(model, given.time_ns, given.reference, given.relative)
    fleet.advance(time_ns)
    states = {name: getattr(fleet, name) for name in ("reference", "absolute", "relative")}
    return given.model_copy(update={"time_ns": time_ns, **states})
