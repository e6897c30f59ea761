"""A check that plugin authors call from their own tests."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gnc.components import Component
from gnc.messages import Message, Readings
from gnc.runtime.wiring import CRASHED
from sim.basics.errors import InputError
from sim.flight.runner import run
from sim.scenario.load import Source, load
from sim.scenario.loaded import Scenario

FLEET_SIZES = (1, 3, 7)

_HALO = {
    "environment": {"model": "hill"},
    "reference": {"state": [0.77192401, 0, 0.135, 0, -0.65271977, 0], "period": 3.07811871},
}
_CISLUNAR = {
    "environment": {"model": "cr3bp", "system": "earth-moon"},
    "reference": {
        "state": [1.1761177773, 0, 0.0654870865, 0, -0.176590694, 0],
        "period": 3.37963571,
    },
}
_LOW_ORBIT = {
    "environment": {"model": "two-body"},
    "reference": {"elements": {"a": "7200 km", "e": 0.01, "i": "50 deg"}},
}
_CIRCLE = {"kind": "formation", "radius": "1 km", "period": "0.2 orbit", "normal": [1, 0, 0]}
_GOALS: list[list[dict[str, Any]]] = [
    [],
    [_CIRCLE],
    [{"kind": "orbit", "elements": {"a": "7300 km", "i": "51 deg"}}],
    [{"kind": "state", "window": "[0, 0.03] orbit", "position": "[0, 50, 0] m"}],
    [_CIRCLE, {"kind": "reorient", "normal": [1, 0.2, 0], "window": "[0.005, 0.0251] orbit"}],
]


class ConformanceError(AssertionError):
    pass


def check_component(
    component: type[Component],
    params: Mapping[str, Any] | None = None,
    *,
    scenario: Source | None = None,
) -> None:
    """Raise AssertionError unless the component gives valid messages for any fleet size, gives
    the same outputs for the same inputs, and forgets everything on `reset`.

    `params` are written as in a scenario. The component flies every short trial that it accepts,
    or with `scenario`, that one alone.
    """
    role, name = getattr(component, "role", "controller"), getattr(component, "name", "unnamed")
    choice = {f"flight.{role}": {"name": name, **(params or {})}}
    refusals, flown = [], 0
    for sizes in (
        [[scenario]]
        if scenario is not None
        else _trials(getattr(component, "reads", None) is Readings)
    ):
        accepted = []
        for document in sizes:
            try:
                accepted.append(load(document, overrides=choice, plugins=[component]))
            except InputError as error:
                if CRASHED in str(error):
                    raise ConformanceError(str(error)) from error
                refusals.append(str(error))
        if 0 < len(accepted) < len(sizes):
            raise ConformanceError(f"{name!r} refuses some fleet sizes: {refusals[-1]}")
        for each in accepted:
            _check(component, each)
        flown += len(accepted)
    if not flown:
        reasons = "\n".join(list(dict.fromkeys(refusals))[:4])
        raise ConformanceError(
            f"{name!r} accepted no trial; give `params` or `scenario`:\n{reasons}"
        )


def _trials(sensing: bool) -> Iterator[list[Source]]:
    craft: dict[str, Any] = {"name": "sc", "start": {"scatter": {"position": "200 m"}}}
    if sensing:
        craft["sensors"] = [{"kind": "relative-position", "noise": "1 m"}]
        craft["knowledge"] = {"position": "10 m", "velocity": "1 mm/s"}
    for world in (_LOW_ORBIT, _HALO, _CISLUNAR):
        for goals in _GOALS:
            flight = {"period": "0.002 orbit", "controller": "none"}
            shared = {
                "format": 2,
                "duration": "0.04 orbit",
                "flight": flight,
                "goal": goals,
                **world,
            }
            yield [shared | {"spacecraft": [craft | {"count": n}]} for n in FLEET_SIZES]


def _check(component: type[Component], scenario: Scenario) -> None:
    calls: dict[int, list[tuple[tuple[Any, ...], Any]]] = {}

    def step(self: Component, *inputs: Any) -> Any:
        output = component.step(self, *inputs)  # type: ignore[attr-defined]
        calls.setdefault(id(self), []).append((inputs, _outcome(self, output)))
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
    result = run(replace(scenario, computers=(replace(first, **{component.role: spy}), *others)))
    where = f"with {len(scenario.spacecraft)} spacecraft in {scenario.model.dynamics.environment}"
    if result.status == "aborted":
        raise ConformanceError(f"{where}, {result.summary['abort_reason']}")

    fresh: Any = component(slot.params, first.context, slot.period_ns)
    for fault in (
        "is not deterministic: a new instance gave another output for the same inputs",
        "does not reset cleanly: set all of its changing state in `reset`",
    ):
        fresh.restart()
        for inputs, outcome in max(calls.values(), key=len):
            if outcome is None:
                fresh.commanded(*inputs)
            elif _outcome(fresh, fresh.step(*inputs)) != outcome:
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
