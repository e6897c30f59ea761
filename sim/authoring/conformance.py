"""A check that plugin authors call from their own tests."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gnc.components import Component
from gnc.messages import Message, Readings
from sim.authoring import trials
from sim.authoring.model_checks import MODEL_ROLES, check_model
from sim.authoring.trials import ConformanceError
from sim.scenario.load import Source
from sim.scenario.loaded import Scenario

_CIRCLE = {"kind": "formation", "radius": "1 km", "period": "0.2 orbit", "normal": [1, 0, 0]}
_GOALS: list[list[dict[str, Any]]] = [
    [],
    [_CIRCLE],
    [{"kind": "orbit", "elements": {"a": "7300 km", "i": "51 deg"}}],
    [{"kind": "state", "window": "[0, 0.03] orbit", "position": "[0, 50, 0] m"}],
    [_CIRCLE, {"kind": "reorient", "normal": [1, 0.2, 0], "window": "[0.005, 0.0251] orbit"}],
]


def check_component(
    component: type,
    params: Mapping[str, Any] | None = None,
    *,
    scenario: Source | None = None,
    plugins: Iterable[type] = (),
) -> None:
    """Raise AssertionError unless a plugin of any role keeps that role's promises.

    A navigator, guidance or controller must give valid messages for any fleet size, give the same
    outputs for the same inputs, and forget everything on `reset`. A goal, sensor, force or metric
    must keep no state, and its derivatives must agree with its values.

    `params` are written as in a scenario. The plugin flies every short trial that it accepts, or
    with `scenario`, that one alone. `plugins` are any other classes that the scenario needs.
    """
    classes = [component, *plugins]
    if getattr(component, "role", None) in MODEL_ROLES:
        check_model(component, dict(params or {}), scenario, classes)
        return
    role, name = getattr(component, "role", "controller"), getattr(component, "name", "unnamed")
    choice = {f"flight.{role}": {"name": name, **(params or {})}}
    sensing = getattr(component, "reads", None) is Readings
    refusals, flown = list[str](), 0
    for sizes in [[scenario]] if scenario is not None else _trials(sensing):
        accepted = trials.accepted(sizes, classes, choice, refusals)
        if 0 < len(accepted) < len(sizes):
            raise ConformanceError(f"{name!r} refuses some fleet sizes: {refusals[-1]}")
        for each in accepted:
            _check(component, each)
        flown += len(accepted)
    if not flown:
        raise trials.none_accepted(name, refusals)


def _trials(sensing: bool) -> Iterator[list[Source]]:
    """For each world and set of goals, a trial of each fleet size."""
    craft: dict[str, Any] = {}
    if sensing:
        craft["sensors"] = [{"kind": "relative-position", "noise": "1 m"}]
        craft["knowledge"] = {"position": "10 m", "velocity": "1 mm/s"}
    for world in trials.WORLDS:
        for goals in _GOALS:
            yield [trials.trial(world, n, **craft) | {"goal": goals} for n in trials.FLEET_SIZES]


def _check(component: type[Component], scenario: Scenario) -> None:
    calls: dict[int, list[tuple[tuple[Any, ...], Any]]] = {}

    def step(self: Component, *inputs: Any) -> Any:
        heard = dict(self.crosslink.heard)
        output = component.step(self, *inputs)  # type: ignore[attr-defined]
        calls.setdefault(id(self), []).append((inputs, (heard, _outcome(self, output))))
        return output

    def commanded(self: Component, command: Any) -> None:
        component.commanded(self, command)  # type: ignore[attr-defined]
        calls.setdefault(id(self), []).append(((command,), None))

    first, *others = scenario.computers
    slot = getattr(first, component.role)
    spy = replace(
        slot,
        component=type(component.__name__, (component,), {"step": step, "commanded": commanded}),
    )
    spied = replace(first, **{component.role: spy})
    trials.flown(replace(scenario, computers=(spied, *others), commands=()))
    where = trials.described(scenario)

    fresh: Any = component(slot.params, first.context, slot.period_ns)
    for fault in (
        "is not deterministic: a new instance gave another output for the same inputs",
        "does not reset cleanly: set all of its changing state in `reset`",
    ):
        fresh.restart()
        for inputs, outcome in max(calls.values(), key=len):
            if outcome is None:
                fresh.commanded(*inputs)
                continue
            fresh.crosslink.heard, expected = outcome
            if _outcome(fresh, fresh.step(*inputs)) != expected:
                raise ConformanceError(
                    f"{component.name!r} {fault} (t = {inputs[0].time_s:g} s, {where})"
                )


def _outcome(component: Component, output: Message | None) -> list[object]:
    """All that a step shows to the outside, in a form that compares bit for bit."""
    values = [component.wake_ns, component.published, *(vars(output).values() if output else ())]
    return [
        value.tobytes() if isinstance(value, np.ndarray) else value
        for value in values
        if isinstance(value, np.ndarray | int | float | str | None)
    ]
