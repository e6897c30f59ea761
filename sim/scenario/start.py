"""Where each spacecraft starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnc.astro.elements import ElementFrame, Elements
from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.astro.relative_elements import ElementMap
from gnc.context import Context
from gnc.errors import SetupError
from gnc.hardware import Knowledge
from gnc.messages import Estimate, RelativeSetpoint, Setpoint
from gnc.numerics.arrays import Array
from gnc.runtime.mission import PhasedSetpoint
from sim.basics.randomness import stream
from sim.scenario.document import Document
from sim.scenario.schema import Spacecraft, Start
from sim.scenario.validation import Validator


class ElementFrames(NamedTuple):
    """What differences of elements are added to."""

    chief: Elements | None
    """The reference's elements with the angles as they were written, if it has elements."""
    chief_frame: ElementFrame
    equator: Array
    """The matrix to absolute axes from those of the body's equator."""

    @classmethod
    def of(cls, document: Document, validator: Validator) -> "ElementFrames":
        equator = np.eye(3) if validator.equator is None else validator.equator
        if (table := document.get("reference", {}).get("elements")) is None:
            return cls(None, "equator", equator)
        unturned = validator.validate(Elements, table | {"frame": "icrf"})
        return cls(unturned, table.get("frame", "equator").lower(), equator)


def starting_states(
    fleet: Sequence[Spacecraft],
    model: Model,
    frames: ElementFrames,
    context: Context,
    setpoint: Setpoint,
    seed: int,
) -> Array:
    """Relative states at time 0."""
    states = np.zeros((len(fleet), 6))
    for row, craft in enumerate(fleet):
        start = craft.start
        states[row] = *start.position_m, *start.velocity_mps
        try:
            if not (start.elements or start.absolute):
                refusal = (
                    "needs `elements` or a `file`, since there is no [reference] to start from"
                )
                model.origin.require(refusal)
            if start.on_shape:
                wanted = (
                    setpoint.relative
                    if isinstance(setpoint, RelativeSetpoint | PhasedSetpoint)
                    else None
                )
                if wanted is None or np.isnan(wanted[row]).any():
                    raise SetupError("the goals give no shape to start on")
                states[row] += wanted[row]
            elif start.relative_elements:
                states[row] += ElementMap(model).states(
                    0.0, model.start, start.relative_elements.vector
                )
            elif start.absolute:
                states[row] += _relative(model, start.absolute.state)
            elif start.modes_m:
                states[row] += context.modes.states(0.0, context.modes.vector(start.modes_m))
            elif start.elements or start.element_differences:
                states[row] += _from_elements(start, model, frames)
        except SetupError as error:
            raise SetupError(str(error), f"{craft.name}.start") from None
        if start.scatter is not None:
            states[row] += start.scatter.sigmas() * stream(
                seed, "start", craft.name
            ).standard_normal(6)

    dynamics = model.dynamics
    distances = dynamics.distances(Fleet(model, 0, model.start, states).absolute)
    for row, body in np.argwhere(distances <= [body.radius_m for body in dynamics.bodies])[:1]:
        raise SetupError(
            f"{fleet[row].name!r} starts inside {dynamics.bodies[body].name}, "
            f"{distances[row, body] / 1e3:.6g} km from its centre; check the units, and that "
            "`a` is measured from the centre, not from the surface"
        )
    return states


def _from_elements(start: Start, model: Model, frames: ElementFrames) -> Array:
    if model.dynamics.environment != "two-body":
        raise SetupError("orbital elements need the two-body environment")
    mu = model.dynamics.mu_m3_per_s2
    if start.elements:
        return _relative(model, start.elements.state(mu))
    assert start.element_differences is not None
    frame = start.element_differences.frame or frames.chief_frame
    axes = np.kron(np.eye(2), frames.equator if frame == "equator" else np.eye(3))
    chief = frames.chief if frame == frames.chief_frame else None
    chief = chief or Elements.from_state(mu, axes.T @ model.start)
    return _relative(model, axes @ chief.plus(start.element_differences).state(mu))


def _relative(model: Model, absolute: Array) -> Array:
    return model.relative_map(model.start, 0.0) @ (absolute - model.reference(0.0))


def told_start(context: Context, reference: Array, start: Array, seed: int) -> Estimate:
    """Those states as the flight side is told them: wrong by draws from each `knowledge`."""
    model = context.model
    axes = model.relative_map(reference, 0.0)[:3, :3]

    def error(knowledge: Knowledge, *name: str) -> Array:
        if not knowledge.sigmas().any():
            return np.zeros(6)
        return knowledge.square_root(axes) @ stream(seed, "knowledge", *name).standard_normal(6)

    shared = error(context.reference_knowledge)
    errors = [
        error(own.knowledge, name) - shared * (own.knowledge.of == "absolute")
        for name, own in zip(context.fleet, context.vehicles, strict=True)
    ]
    offsets = Fleet(model, 0, reference, start).offsets + errors
    fleet = Fleet(model, 0, reference + shared, offsets, offsets=True)
    states = {"reference": fleet.reference, "absolute": fleet.absolute, "relative": fleet.relative}
    return Estimate(time_ns=0, frame=model.frame, **states)
