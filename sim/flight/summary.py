"""The content of summary.json."""

from typing import Any

from gnc.goals import hold_points_m
from gnc.numerics.arrays import NS_PER_S
from gnc.runtime.computer import FlightConfig
from sim.flight.recorder import DELTA_V, Recorder
from sim.observers.verdicts import CLUES
from sim.results.layout import FORMAT, describe, versions
from sim.scenario.building import Scenario


def summarize(scenario: Scenario, recorder: Recorder, abort_reason: str | None) -> dict[str, Any]:
    verdicts = recorder.scorecard.verdicts()
    passed = all(verdict["passed"] for verdict in verdicts)
    flight = scenario.flight
    slots = (flight.navigator, flight.guidance, flight.controller)
    observed = [series for observer in recorder.observers for series in observer.series]
    found = {key: own for each in recorder.observers for key, own in each.findings().items()}
    goals = [
        {key: own for key, own in each.items() if key not in CLUES}
        | {"cause": recorder.causes.of(each) if each["reached"] is False else None}
        for each in found.pop("goals")
    ]
    return {
        "format": FORMAT,
        "status": "aborted" if abort_reason else "passed" if passed else "failed",
        "abort_reason": abort_reason,
        "scenario": scenario.name,
        "description": scenario.file.description,
        "seed": scenario.file.seed,
        "duration_s": scenario.duration_s,
        "flown_s": max(0, recorder.last_sample_ns) / NS_PER_S,
        "versions": versions(),
        "goals": goals,
        "requirements": verdicts,
        "spacecraft": recorder.scorecard.spacecraft(),
        "components": {
            slot.component.role: {
                "name": slot.component.name,
                "period_s": slot.period_ns / NS_PER_S,
            }
            for slot in slots
        }
        | _phased(flight),
        "environment": describe(scenario.model)
        | {"perturbations": list(scenario.environment.perturbations)},
        "series": [series._asdict() for series in (*observed, DELTA_V, *scenario.channels)],
        **({"hold_points_m": holds} if (holds := hold_points_m(flight.context.goals)) else {}),
        **found,
    }


def _phased(flight: FlightConfig) -> dict[str, Any]:
    """A mission's components, in the order of their goals."""
    return {
        role: {
            "name": ", ".join(
                dict.fromkeys(getattr(crew, role).component.name for crew in flight.crews)
            ),
            "period_s": getattr(flight, role).period_ns / NS_PER_S,
        }
        for role in ("guidance", "controller")
        if flight.crews
    }
