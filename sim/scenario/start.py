"""Where each spacecraft starts."""

from collections.abc import Sequence

import numpy as np

from gnc.astro.elements import ElementDifferences, Elements
from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.astro.relative_elements import ElementMap
from gnc.components import Context
from gnc.errors import SetupError
from gnc.hardware import Spread
from gnc.messages import Estimate, RelativeSetpoint, Setpoint
from gnc.numerics.arrays import Array
from gnc.runtime.mission import PhasedSetpoint
from sim.basics.randomness import stream
from sim.scenario.schema import Spacecraft, Start


def starting_states(
    fleet: Sequence[Spacecraft],
    model: Model,
    chief: Elements | None,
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
                states[row] += _from_elements(start, model, chief)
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


def _from_elements(start: Start, model: Model, chief: Elements | None) -> Array:
    if model.dynamics.environment != "two-body":
        raise SetupError("orbital elements need the two-body environment")
    mu = model.dynamics.mu_m3_per_s2
    chief = chief or Elements.from_state(mu, model.start)
    own = start.elements or chief.plus(start.element_differences or ElementDifferences())
    return _relative(model, own.state(mu))


def _relative(model: Model, absolute: Array) -> Array:
    return model.relative_map(model.start, 0.0) @ (absolute - model.reference(0.0))


def told_start(context: Context, start: Array, seed: int) -> Estimate:
    """The start as the flight side is told it: wrong by draws from each `knowledge`."""

    def error(knowledge: Spread, *name: str) -> Array:
        sigmas = knowledge.sigmas()
        return (
            sigmas * stream(seed, "knowledge", *name).standard_normal(6) if sigmas.any() else sigmas
        )

    model = context.model
    errors = [
        error(own.knowledge, name)
        for name, own in zip(context.fleet, context.vehicles, strict=True)
    ]
    offsets = Fleet(model, 0, model.start, start).offsets + errors
    fleet = Fleet(model, 0, model.start + error(context.reference_knowledge), offsets, offsets=True)
    states = {"reference": fleet.reference, "absolute": fleet.absolute, "relative": fleet.relative}
    return Estimate(time_ns=0, frame=model.frame, **states)
