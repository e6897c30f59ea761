"""The likely cause of a missed goal, from what the run logged and measured."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from gnc.events import Event
from gnc.numerics.arrays import NS_PER_S
from sim.results.formatting import quantity
from sim.scenario.building import Scenario
from sim.scenario.cautions import in_words, unknown_forces
from sim.scenario.itinerary import planner_settings

# In the order in which they are blamed.
_EVENTS = {
    "impact": "it hit {body}",
    "fault_started": "a {kind} fault struck{earlier}",
    "component_failed": "{message}",
    "reacquired": "its filter had lost track, and {lacking}",
    "tank_empty": "its propellant ran out",
    "burns_used_up": "{message}; raise `schedule.per_day`, or the goal's `tolerance`",
    "thrust_lost": "{message}",
    "burn_withheld": "a burn was withheld: {message}",
    "plan_failed": "no plan was found: {message}",
    "saturated": "more thrust was asked for than there is; raise `max_thrust`, or ask for less",
    "chase_declined": "a late error would have cost too much to remove; raise `chase`",
}
_ALLOW_FOR_IT = "add that, or allow for it in the filter's `process_noise`"


class Causes:
    """Keeps the events that could explain a miss."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._events = scenario, list[Event]()
        self._planned_ns: dict[str, int] = {}

    def hear(self, events: Iterable[Event]) -> None:
        for each in events:
            name = str(each.details.get("spacecraft"))
            if each.event == "planned":
                self._planned_ns[name] = each.time_ns
            elif each.event == "plan_failed":
                details = each.details | {"planned_ns": self._planned_ns.get(name, -1)}
                self._events.append(each.model_copy(update={"details": details}))
            elif each.event in _EVENTS:
                self._events.append(each)

    def of(self, verdict: Mapping[str, Any]) -> str:
        scenario, name = self._scenario, verdict["spacecraft"]
        if scenario.flight.controller_for(verdict["goal"]).component.name == "none":
            return 'the controller is "none", which never thrusts'
        if foreseen := scenario.prospects.get((verdict["goal"], name)):
            return foreseen
        logged: dict[str, list[Event]] = {}
        for each in self._events:
            if self._bears_on(each, verdict):
                logged.setdefault(each.event, []).append(each)
        if not self._lacking:  # a filter with a true model gets over it
            logged.pop("reacquired", None)
        # A moment's saturation, or a declined correction, explains less than what was measured.
        strong = [each for each in list(_EVENTS)[:-2] if each in logged]
        if strong == ["plan_failed"] and self._was_replan(logged["plan_failed"][0], verdict):
            strong = []  # whatever took it off its plan is the cause
            if self._lacking:
                del logged["plan_failed"]
        if not strong and (measured := self._measured(verdict)):
            return measured
        for kind in (each for each in _EVENTS if each in logged):
            return self._told(logged[kind])
        return self._unexplained(verdict)

    @cached_property
    def _lacking(self) -> str:
        """The forces that the on-board model leaves out, if any."""
        unknown = unknown_forces(self._scenario.model, self._scenario.flight.context.model)
        return f"the on-board model lacks {in_words(unknown)}" if unknown else ""

    def _was_replan(self, failure: Event, verdict: Mapping[str, Any]) -> bool:
        goal = self._scenario.flight.context.goals[verdict["goal"]]
        return not verdict["arrived"] and failure.details["planned_ns"] >= goal.start_ns

    def _told(self, alike: list[Event]) -> str:
        """The first of some events of a kind; but of faults, the last, since others may be over."""
        event = alike[-1] if alike[0].event == "fault_started" else alike[0]
        others = dict.fromkeys(str(each.details.get("kind")) for each in alike[:-1])
        details = {
            "message": event.event,
            "body": "a body",
            "earlier": f"; before it came {', '.join(others)}" * bool(others),
            "lacking": f"{self._lacking}; {_ALLOW_FOR_IT}",
        }
        when = quantity(event.time_ns / NS_PER_S, "s")
        return f"at {when}, {_EVENTS[event.event].format_map(details | event.details)}"

    @staticmethod
    def _bears_on(event: Event, verdict: Mapping[str, Any]) -> bool:
        named = event.details.get("spacecraft", verdict["spacecraft"])
        names = named if isinstance(named, list) else [named]
        concerned = verdict["spacecraft"] in names or len(names) >= 10  # long lists are cut short
        if event.event in ("plan_failed", "chase_declined") and verdict["arrived"]:
            concerned &= event.time_s > verdict["due_s"]  # it got over whatever came before
        return concerned and event.time_s <= verdict["time_s"]

    def _measured(self, verdict: Mapping[str, Any]) -> str | None:
        params, lost_m = (
            planner_settings(self._scenario.flight, verdict["goal"]),
            verdict["navigation_error_m"] or 0.0,
        )
        if not params.replan:
            return "the plan was flown open loop, since `replan` is false"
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
        if (
            lost_m > min(verdict["miss"] / 5, verdict["tolerance"] / 2)
            and lost_m > verdict["miss"] / 20
        ):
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

    def _unexplained(self, verdict: Mapping[str, Any]) -> str:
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
        return (
            f"{name!r} {failing}; check its settings and thrust, and try a shorter `flight.period`"
        )
