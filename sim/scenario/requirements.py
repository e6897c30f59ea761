"""From [[require]] tables to requirements in SI."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gnc.judging import Metric as PluginMetric
from gnc.numerics.arrays import to_ns
from gnc.params import Find, split_unit
from gnc.runtime.computer import FlightConfig
from hil.configuration import is_external
from sim.basics.errors import quote, suggest
from sim.observers.base import Metric
from sim.observers.metrics import Requirement
from sim.scenario.schema import ScenarioFile
from sim.scenario.validation import Validator

_FROM_THE_SETPOINT = (
    "position_error_m",
    "velocity_error_mps",
    "along_track_error_m",
    "cross_track_error_m",
)


def read_requirements(
    file: ScenarioFile, fleet: tuple[str, ...], metrics: Mapping[str, Metric], validator: Validator
) -> tuple[Requirement, ...]:
    by_key = {split_unit(name)[0]: name for name in metrics}
    rows = {name: row for row, name in enumerate(fleet)}
    requirements = []
    for index, table in enumerate(file.require):
        place = f"require[{index}]"
        name = table.metric if table.metric in metrics else by_key.get(table.metric.lower())
        if name is None:
            hint = suggest(table.metric, by_key)
            if table.metric.endswith(("latency", "jitter", "misses")) and not file.link.realtime:
                hint = "it needs a real-time run, so add --realtime FACTOR"
            validator.add(f"{place}.metric", f"{quote(table.metric)} is not measured here; {hint}")
            continue
        limits: dict[str, float] = {}
        for side, text in (("min", table.min), ("max", table.max)):
            try:
                if text is not None:
                    limits[side] = _limit(validator.units.read(text, split_unit(name)[1]))
            except ValueError as error:
                validator.add(f"{place}.{side}", str(error))
        if limits.get("min", -math.inf) > limits.get("max", math.inf):
            validator.add(place, "`min` is above `max`, so it can never pass")
        for unknown in set(table.spacecraft or ()) - rows.keys():
            message = f"no spacecraft is named {quote(unknown)}; {suggest(unknown, fleet)}"
            validator.add(f"{place}.spacecraft", message)
        start_s, end_s = table.window_s or (0.0, file.duration_s)
        if to_ns(end_s) > to_ns(file.duration_s):
            validator.warnings.append(f"{place}.window ends after the run, so it cannot pass")
        requirements.append(
            Requirement(
                name,
                limits.get("min"),
                limits.get("max"),
                tuple(rows.get(craft, 0) for craft in table.spacecraft or fleet),
                (to_ns(start_s), to_ns(end_s)),
            )
        )
    return tuple(requirements)


def self_graded(
    requirements: Sequence[Requirement],
    metrics: Mapping[str, Metric],
    flight: FlightConfig,
    find: Find,
) -> Iterator[str]:
    """Warnings for requirements that are measured from a state which the user's code chooses."""
    goals = flight.context.goals
    slots = [laws.guidance for laws in flight.goal_laws] or [flight.guidance] * len(goals)
    # The guidance that a goal names wants what the goal does. Any other may want something else.
    own_guidance = any(
        slot.component.step is not find("guidance", goal.guidance).step
        for goal, slot in zip(goals, slots, strict=True)
    )
    has_goals = "goal_error_m" in metrics
    if not (is_external(flight) or (own_guidance and has_goals)):
        return
    for index, each in enumerate(requirements):
        if metrics[each.metric].series in _FROM_THE_SETPOINT:
            yield (
                f"require[{index}] measures from where the flight code says that it wants to be, "
                "so it can pass far from the goal; "
                + ("use" if has_goals else "state a [[goal]], and use")
                + " `goal_error` or `final_goal_error`"
            )


def _limit(value: object) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError("must be one finite number")
    return float(value)


def plugin_metrics(file: ScenarioFile, validator: Validator) -> tuple[PluginMetric, ...]:
    """Those that the scenario lists, and any that were passed as plugins."""
    registry, metrics = validator.registry, []
    passed: dict[str, Any] = {name: {} for role, name in registry.given if role == "metric"}
    for name, settings in (
        passed | {key.lower(): own for key, own in file.metrics.items()}
    ).items():
        with validator.noting(f"metrics.{name}"):
            metrics.append(
                validator.validate(registry.find("metric", name), settings, f"metrics.{name}")
            )
    validator.raise_problems()
    return tuple(metrics)
