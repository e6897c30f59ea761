"""The likely cause of a missed goal, from what the run logged and measured."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from gnc.events import Event
from gnc.numerics.arrays import NS_PER_S
from sim.flight.fault_blame import could_explain
from sim.results.formatting import quantity
from sim.scenario.building import Scenario
from sim.scenario.cautions import in_words, unknown_forces
from sim.scenario.itinerary import planner_settings
from sim.world.fault_effects import FaultEffect

Verdict = Mapping[str, Any]

# In the order in which they are blamed. A fault comes after the first, and before the rest.
_EVENTS = {
    "impact": "it hit {body}",
    "component_failed": "{message}",
    "mode_changed": "protection put it in the mode {mode}",
    "reacquired": "its filter had lost track, and {lacking}",
    "tank_empty": "its propellant ran out",
    "burns_used_up": "{message}; raise `schedule.per_day`, or the goal's `tolerance`",
    "thrust_lost": "{message}",
    "burn_withheld": "a burn was withheld: {message}",
    "plan_failed": "no plan was found: {message}",
    "saturated": "more thrust was asked for than there is; raise `max_thrust`, or ask for less",
    "chase_declined": "a late error would have cost too much to remove; raise `chase`",
}
# A moment's saturation, or a declined correction, explains less than what was measured.
_WEAK = ("saturated", "chase_declined")
# What these report goes on, though they are logged only once.
_LASTING = ("impact", "tank_empty", "burns_used_up", "thrust_lost", "saturated")
_UNFORESEEN = "in a world that differs from what it was told"
_ALLOW_FOR_IT = "add that, or allow for it in the filter's `process_noise`"


class Causes:
    """Keeps the events that could explain a miss, and names only one that could have mattered."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._events = scenario, list[Event]()
        self._planned_ns: dict[str, int] = {}
        self._recoveries: list[Event] = []
        self.fault_effects: Callable[[], list[FaultEffect]] = list

    def hear(self, events: Iterable[Event]) -> None:
        for each in events:
            name = str(each.details.get("spacecraft"))
            if each.event == "planned":
                self._planned_ns[name] = each.time_ns
            elif each.event == "recovered":
                self._recoveries.append(each)
            elif each.event == "plan_failed":
                details = each.details | {"planned_ns": self._planned_ns.get(name, -1)}
                self._events.append(each.model_copy(update={"details": details}))
            elif each.event in _EVENTS:
                self._events.append(each)

    def of(self, verdict: Verdict) -> str:
        scenario, name = self._scenario, verdict["spacecraft"]
        if scenario.flight.controller_for(verdict["goal"]).component.name == "none":
            return 'the controller is "none", which never thrusts'
        if foreseen := scenario.prospects.get((verdict["goal"], name)):
            return foreseen
        logged: dict[str, Event] = {}
        for each in self._events:
            if self._bears_on(each, verdict):
                logged.setdefault(each.event, each)
        if "impact" not in logged and (faults := sorted(set(self._faults(verdict, logged)))):
            *earlier, (time_s, kind) = faults
            others = ", ".join(dict.fromkeys(each for _, each in earlier if each != kind))
            before = f"; before it came {others}" * bool(others)
            return f"at {quantity(time_s, 's')}, a {kind} fault struck{before}"
        if not self._lacking:  # a filter with a true model gets over it
            logged.pop("reacquired", None)
        strong = [each for each in logged if each not in _WEAK]
        if strong == ["plan_failed"] and self._was_replan(logged["plan_failed"], verdict):
            strong = []  # whatever took it off its plan is the cause
            if self._lacking:
                del logged["plan_failed"]
        if not strong and (measured := self._measured(verdict)):
            return measured
        for kind in (each for each in _EVENTS if each in logged):
            return self._told(logged[kind])
        return self._unexplained(verdict)

    def _faults(self, verdict: Verdict, logged: dict[str, Event]) -> Iterator[tuple[float, str]]:
        """When each fault that could have caused the miss struck, and its kind."""
        scenario, since_s = self._scenario, self._since_s(verdict)
        row = scenario.spacecraft.index(verdict["spacecraft"])
        closed_loop = planner_settings(scenario.flight, verdict["goal"]).replan
        # These mean that it never got over what had happened, however long ago that was.
        stranded = logged.keys() & {"mode_changed", "tank_empty", "plan_failed", "thrust_lost"}
        since_s = 0.0 if stranded else since_s
        for effect in self._effects.get(row, ()):
            tripped = "mode_changed" in logged and effect.until_ns <= logged["mode_changed"].time_ns
            if tripped or could_explain(effect, verdict, since_s, closed_loop):
                yield effect.times_ns[0] / NS_PER_S, effect.kind
        goal = scenario.flight.context.goals[verdict["goal"]]
        symptoms = {
            "sensor": "mode_changed" in logged or self._was_lost(verdict),
            "crosslink": "mode_changed" in logged or bool(getattr(goal, "slot", None)),
            "component": "component_failed" in logged,
        }
        for fault in scenario.file.fault:
            start_s, end_s = (each / NS_PER_S for each in fault.span_ns)
            struck = row in fault.rows(scenario.spacecraft) or fault.kind == "crosslink-loss"
            in_time = start_s <= verdict["time_s"] and end_s >= since_s
            if struck and in_time and symptoms.get(fault.kind.partition("-")[0]):
                yield start_s, fault.kind

    def _since_s(self, verdict: Verdict) -> float:
        """What came before this time is over: the spacecraft met its goal since, or had an orbit
        of feedback in which to recover."""
        scenario = self._scenario
        open_loop = not planner_settings(scenario.flight, verdict["goal"]).replan
        if open_loop or verdict["kind"] == "orbit":
            return 0.0
        met = verdict["arrived"] and verdict["unit"] == "m"  # a miss in m/s is at the deadline
        return float(verdict["due_s"] - (0.0 if met else scenario.model.period_s))

    @cached_property
    def _effects(self) -> dict[int, list[FaultEffect]]:
        """By the row of the spacecraft."""
        found: dict[int, list[FaultEffect]] = {}
        for effect in self.fault_effects():
            found.setdefault(effect.row, []).append(effect)
        return found

    @cached_property
    def _lacking(self) -> str:
        """The forces that the on-board model leaves out, if any."""
        unknown = unknown_forces(self._scenario.model, self._scenario.flight.context.model)
        return f"the on-board model lacks {in_words(unknown)}" if unknown else ""

    @property
    def _has_truth(self) -> bool:
        return bool(self._scenario.file.truth)

    def _was_replan(self, failure: Event, verdict: Verdict) -> bool:
        goal = self._scenario.flight.context.goals[verdict["goal"]]
        return not verdict["arrived"] and failure.details["planned_ns"] >= goal.start_ns

    def _told(self, event: Event) -> str:
        lacking = f"{self._lacking}; {_ALLOW_FOR_IT}"
        details = {"message": event.event, "body": "a body", "mode": "?", "lacking": lacking}
        when = quantity(event.time_ns / NS_PER_S, "s")
        return f"at {when}, {_EVENTS[event.event].format_map(details | event.details)}"

    def _bears_on(self, event: Event, verdict: Verdict) -> bool:
        if not _concerns(event, verdict["spacecraft"]) or event.time_s > verdict["time_s"]:
            return False
        until_s = event.time_s
        if event.event == "mode_changed":
            later = (each for each in self._recoveries if each.time_ns > event.time_ns)
            ends_s = (each.time_s for each in later if _concerns(each, verdict["spacecraft"]))
            until_s = next(ends_s, verdict["time_s"])
        elif event.event in _LASTING or (event.event == "plan_failed" and not verdict["arrived"]):
            return True
        return until_s > self._since_s(verdict)

    @staticmethod
    def _was_lost(verdict: Verdict) -> bool:
        """Whether the navigation error was a fair part of the miss."""
        lost_m, miss = verdict["navigation_error_m"] or 0.0, verdict["miss"]
        if verdict["unit"] != "m":
            return False
        return bool(lost_m > max(miss / 20, min(miss / 5, verdict["tolerance"] / 2)))

    def _measured(self, verdict: Verdict) -> str | None:
        params = planner_settings(self._scenario.flight, verdict["goal"])
        lost_m = verdict["navigation_error_m"]
        if not params.replan and not self._was_lost(verdict):
            unforeseen = f", {_UNFORESEEN}" * self._has_truth
            return f"the plan was flown open loop, since `replan` is false{unforeseen}"
        if verdict["arrived"] and not params.keep_station:
            return "it arrived, and then drifted, since `keep_station` is false"
        if verdict["unit"] != "m":
            return None
        for start_s, end_s in params.no_burn_s if verdict["arrived"] else ():
            if verdict["due_s"] < end_s and start_s < verdict["time_s"] < 2 * end_s - start_s:
                return f"it drifted while `no_burn` forbade burns, from {quantity(start_s, 's')}"
        for key, value_m in (("deadband", params.deadband_m), ("threshold", params.threshold_m)):
            if value_m and value_m > verdict["tolerance"]:
                return f"the controller's `{key}` is wider than the goal's `tolerance`"
        if self._was_lost(verdict):
            if not self._scenario.flight.context.sensors and self._scenario.estimating:
                return (
                    f"it has no `sensors`, and its dead reckoning was up to "
                    f"{quantity(lost_m, 'm', 2)} off; give it some, or better `knowledge`"
                )
            if self._lacking:
                return (
                    f"its navigation was up to {quantity(lost_m, 'm', 2)} off while it was judged, "
                    f"and {self._lacking}; {_ALLOW_FOR_IT}"
                )
            return (
                f"its navigation was up to {quantity(lost_m, 'm', 2)} off; give it better "
                "`knowledge`, better or more frequent fixes, or the goal a wider `tolerance`"
            )
        return None

    def _unexplained(self, verdict: Verdict) -> str:
        scenario = self._scenario
        if verdict["unit"] == "m/s":
            return "it was in place but moving wrongly; check the thrust, or `tolerance.velocity`"
        if not verdict["arrived"] and (verdict["closing"] or verdict["kind"] == "orbit"):
            return "it was still on its way; give it more time, or more thrust"
        if verdict["arrived"] and planner_settings(scenario.flight, verdict["goal"]).passive_safety:
            return (
                "the burns that would hold it closely are not passively safe there; move the goal "
                "out, widen its `tolerance`, or make it a natural motion"
            )
        if self._lacking:
            return f"{self._lacking}, or the controller falls short"
        if planner_settings(scenario.flight, verdict["goal"]).schedule:
            return "its burn `schedule` is too sparse for this `tolerance`; relax one of them"
        name = scenario.flight.controller_for(verdict["goal"]).component.name
        failing = "did not hold it" if verdict["arrived"] else "did not get it there"
        if self._has_truth:
            return f"{name!r} {failing}, {_UNFORESEEN}; try it without [truth]"
        return (
            f"{name!r} {failing}; check its settings and thrust, and try a shorter `flight.period`"
        )


def _concerns(event: Event, spacecraft: str) -> bool:
    named = event.details.get("spacecraft", spacecraft)
    names = named if isinstance(named, list) else [named]
    return spacecraft in names or len(names) >= 10  # long lists are cut short
