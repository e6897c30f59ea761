"""The content of summary.json."""

from typing import Any

from gnc.goals.built_in import hold_points_m
from gnc.numerics.arrays import NS_PER_S
from gnc.runtime.computer import FlightConfig
from sim.basics.errors import our_bug
from sim.flight.measuring import DELTA_V
from sim.flight.recorder import Recorder
from sim.observers.goal_judge import CLUES
from sim.results.layout import FORMAT, describe, versions
from sim.scenario.document import truth_entries
from sim.scenario.loaded import Scenario


def summarize(scenario: Scenario, recorder: Recorder, abort_reason: str | None) -> dict[str, Any]:
    verdicts = recorder.scorecard.verdicts()
    flight = scenario.flight
    slots = (flight.navigator, flight.guidance, flight.controller)
    working = [each for each in recorder.observers if each not in recorder.failures]
    found = {key: own for each in working for key, own in each.findings().items()}
    goals = [
        {key: own for key, own in each.items() if key not in CLUES}
        | {"cause": _cause(recorder, each) if each["reached"] is False else None}
        for each in found.pop("goals", ())
    ]
    rules = found.pop("rules", [])
    outcomes = [each["passed"] for each in verdicts]
    if scenario.file.strict:
        outcomes += [each["reached"] for each in goals] + [each["kept"] for each in rules]
    return {
        "format": FORMAT,
        "status": "aborted" if abort_reason else "failed" if False in outcomes else "passed",
        "abort_reason": abort_reason,
        "scenario": scenario.name,
        "description": scenario.file.description,
        "seed": scenario.file.seed,
        "duration_s": scenario.duration_s,
        "flown_s": max(0, recorder.last_sample_ns) / NS_PER_S,
        "versions": versions(),
        "strict": scenario.file.strict,
        "goals": goals,
        "rules": rules,
        "requirements": verdicts,
        **({"commands": recorder.commands} if recorder.commands else {}),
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
        "series": [series._asdict() for series in (*recorder.series, DELTA_V, *scenario.channels)],
        **({"hold_points_m": holds} if (holds := hold_points_m(flight.context.goals)) else {}),
        "truth": {path: str(own) for path, own in truth_entries(scenario.document).items()},
        "warnings": list(scenario.warnings),
        "unmeasured": [
            f"{', '.join(each.name for each in observer.series)} could not be measured: {reason}"
            for observer, reason in recorder.failures.items()
            if not observer.judges
        ],
        **found,
    }


def _cause(recorder: Recorder, verdict: dict[str, Any]) -> str:
    """The verdict stands even if it cannot be explained."""
    try:
        return recorder.causes.of(verdict)
    except Exception as error:
        return f"none was found, because of {our_bug(error)}"


def _phased(flight: FlightConfig) -> dict[str, Any]:
    """A mission's components, in the order of their goals."""
    return {
        role: {
            "name": ", ".join(
                dict.fromkeys(getattr(laws, role).component.name for laws in flight.goal_laws)
            ),
            "period_s": getattr(flight, role).period_ns / NS_PER_S,
        }
        for role in ("guidance", "controller")
        if flight.goal_laws
    }
