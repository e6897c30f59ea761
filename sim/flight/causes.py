"""The likely cause of a missed goal, from what the run logged and measured."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from gnc.events import Event
from gnc.goals.base import Goal
from gnc.goals.built_in import OrbitGoal
from gnc.numerics.arrays import NS_PER_S, to_ns
from gnc.runtime.computer import ComponentConfig
from sim.flight.fault_blame import ORDINARY_ERROR, could_explain
from sim.results.formatting import quantity
from sim.scenario.document import resolve
from sim.scenario.loaded import Scenario
from sim.scenario.setting_warnings import in_words, unknown_forces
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
# A navigation error of this share of the miss explains it by itself.
_LARGE_SHARE_OF_MISS = 0.2
# One of this share of the tolerance upsets the corrections, which can then make it grow.
_UPSETTING_SHARE_OF_TOLERANCE = 0.5
# But it does not grow from less than this share of the miss.
_LEAST_SHARE_OF_MISS = 0.05
# An orbit goal's default tolerance is about this share of its size.
_ORBIT_SHARE = 2e-4
# The entries of [truth] that can make thrust fall short.
_OF_THRUST = ("mass", "thrusters")
# A cause names at most this many of them, so that it stays one sentence.
_MOST_PATHS = 4
_ALLOW_FOR_IT = "add that, or allow for it in the filter's `process_noise`"


class Causes:
    """Keeps the events that could explain a miss, and names only one that could have mattered."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._events = scenario, list[Event]()
        self._planned_ns: dict[str, int] = {}
        self._recoveries: list[Event] = []
        self._latches: list[Event] = []
        self.fault_effects: Callable[[], list[FaultEffect]] = list

    def amend(self, scenario: Scenario) -> None:
        """Follow the goals and settings as a ground command has left them."""
        self._scenario = scenario

    def hear(self, events: Iterable[Event]) -> None:
        for each in events:
            name = str(each.details.get("spacecraft"))
            if each.event == "planned":
                self._planned_ns[name] = each.time_ns
            elif each.event == "recovered":
                self._recoveries.append(each)
            elif each.event == "latched":
                self._latches.append(each)
            elif each.event == "plan_failed":
                details = each.details | {"planned_ns": self._planned_ns.get(name, -1)}
                self._events.append(each.model_copy(update={"details": details}))
            elif each.event in _EVENTS:
                self._events.append(each)

    def of(self, verdict: Verdict) -> str:
        """The first that applies of: what was foreseen, an impact, a fault, a serious event, a
        setting or a measured error, a lesser event, and what the errors' history suggests."""
        scenario, name = self._scenario, verdict["spacecraft"]
        if not (controller := self._slot(verdict).component).thrusts:
            return f'the controller is "{controller.name}", which never thrusts'
        if foreseen := scenario.prospects.get((verdict["goal"], name)):
            return foreseen + self._untold(verdict, _OF_THRUST)
        logged = self._relevant_events(verdict)
        if "impact" not in logged and (faults := sorted(set(self._faults(verdict, logged)))):
            *earlier, (time_s, kind) = faults
            others = ", ".join(dict.fromkeys(each for _, each in earlier if each != kind))
            before = f"; before it came {others}" * bool(others)
            return (
                f"at {quantity(time_s, 's')}, a {kind} fault struck{before}{self._latch(verdict)}"
            )
        serious = [each for each in logged if each not in _WEAK]
        # A failed correction is a symptom: whatever took it off its plan is the cause.
        symptom = serious == ["plan_failed"] and self._was_replan(logged["plan_failed"], verdict)
        if (symptom or not serious) and (measured := self._measured(verdict)):
            return measured
        if symptom and self._unmodelled_forces:
            del logged["plan_failed"]
        first = next((logged[kind] for kind in _EVENTS if kind in logged), None)
        if first is None:
            return self._unexplained(verdict)
        return self._described(first) + self._latch(verdict) + self._untold(verdict, _OF_THRUST)

    def _latch(self, verdict: Verdict) -> str:
        for each in self._latches:
            if _concerns(each, verdict["spacecraft"]) and each.time_s <= verdict["time_s"]:
                return f"; the response of the `{each.details['monitor']}` monitor latched"
        return ""

    def _relevant_events(self, verdict: Verdict) -> dict[str, Event]:
        """The first of each kind that could have mattered."""
        logged: dict[str, Event] = {}
        for each in self._events:
            # A filter whose model is the truth's gets over having lost track.
            if self._bears_on(each, verdict) and (
                self._unmodelled_forces or each.event != "reacquired"
            ):
                logged.setdefault(each.event, each)
        return logged

    def _faults(self, verdict: Verdict, logged: dict[str, Event]) -> Iterator[tuple[float, str]]:
        """When each fault that could have caused the miss struck, and its kind."""
        scenario, since_s = self._scenario, self._since_s(verdict)
        row = scenario.spacecraft.index(verdict["spacecraft"])
        closed_loop = not self._is_open_loop(verdict)
        # These mean that it never got over what had happened, however long ago that was.
        unrecovered = logged.keys() & {"mode_changed", "tank_empty", "plan_failed", "thrust_lost"}
        since_s = 0.0 if unrecovered else since_s
        period_ns = to_ns(scenario.model.period_s)
        for effect in self._effects.get(row, ()):
            # A brief fault can do lasting harm by making protection close the valves.
            response_ns = logged["mode_changed"].time_ns if "mode_changed" in logged else -1
            just_before = effect.start_ns <= response_ns <= effect.until_ns + period_ns
            tripped = just_before and effect.share >= ORDINARY_ERROR
            if tripped or could_explain(effect, verdict, since_s, closed_loop):
                yield effect.start_ns / NS_PER_S, effect.kind
        goal = scenario.flight.context.goals[verdict["goal"]]
        symptoms = {
            "sensor": "mode_changed" in logged or self._navigation_matters(verdict),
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
        if self._is_open_loop(verdict) or verdict["kind"] == "orbit":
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
    def _unmodelled_forces(self) -> str:
        """The forces that the on-board model leaves out, if any."""
        unknown = unknown_forces(self._scenario.model, self._scenario.flight.context.model)
        return f"the on-board model lacks {in_words(unknown)}" if unknown else ""

    def _untold(self, verdict: Verdict, kinds: Collection[str] | None = None) -> str:
        """Words on the entries of [truth] that are about this spacecraft or what it shares.

        `kinds` narrows them to some keys of a spacecraft.
        """
        document, paths = self._scenario.document, []
        for path in self._scenario.surprises:
            table, *keys = resolve(document, path)[0]
            if table == "spacecraft":
                fleet = self._scenario.file.spacecraft[keys[0]].expand()
                table = keys[1] if verdict["spacecraft"] in (own.name for own in fleet) else None
            if table and (kinds is None or table in kinds):
                paths.append(path)
        return f"; it is not told of [truth]'s {in_words(paths[:_MOST_PATHS])}" if paths else ""

    def _was_replan(self, failure: Event, verdict: Verdict) -> bool:
        goal = self._scenario.flight.context.goals[verdict["goal"]]
        return not verdict["arrived"] and failure.details["planned_ns"] >= goal.start_ns

    def _described(self, event: Event) -> str:
        lacking = f"{self._unmodelled_forces}; {_ALLOW_FOR_IT}"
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
        elif event.event in _LASTING:
            return True
        elif event.event == "plan_failed" and not verdict["arrived"]:
            return event.time_ns >= self._scenario.flight.context.goals[verdict["goal"]].start_ns
        return until_s > self._since_s(verdict)

    def _navigation_matters(self, verdict: Verdict) -> bool:
        """Whether the navigation error was a fair part of the miss."""
        lost_m, miss = verdict["navigation_error_m"] or 0.0, verdict["miss"]
        goal = self._scenario.flight.context.goals[verdict["goal"]]
        if isinstance(goal, OrbitGoal):  # its miss is in tolerances, so compare with its size's
            return bool(lost_m > (goal.tolerance.a_m or _ORBIT_SHARE * goal.elements.a_m))
        if verdict["unit"] != "m":
            return False
        large = lost_m > _LARGE_SHARE_OF_MISS * miss
        upsetting = lost_m > _UPSETTING_SHARE_OF_TOLERANCE * verdict["tolerance"]
        return bool(large or (upsetting and lost_m > _LEAST_SHARE_OF_MISS * miss))

    def _measured(self, verdict: Verdict) -> str | None:
        if self._is_open_loop(verdict) and not self._navigation_matters(verdict):
            row = self._scenario.spacecraft.index(verdict["spacecraft"])
            thrusters = self._scenario.fleet[row].thrusters
            erring = bool(thrusters.magnitude_error or thrusters.direction_error_rad)
            errors = ", and its thrusters err in size or direction" * erring
            untold = self._untold(verdict)
            return f"the plan was flown open loop, since `replan` is false{errors}{untold}"
        slot = self._slot(verdict)
        return slot.component.certain_cause(slot.params, verdict) or self._navigation(verdict)

    def _slot(self, verdict: Verdict) -> ComponentConfig:
        return self._scenario.flight.controller_for(verdict["goal"])

    def _is_open_loop(self, verdict: Verdict) -> bool:
        slot = self._slot(verdict)
        return bool(slot.component.is_open_loop(slot.params))

    def _navigation(self, verdict: Verdict) -> str | None:
        if not self._navigation_matters(verdict):
            return None
        off = f"up to {quantity(verdict['navigation_error_m'], 'm', 2)} off"
        untold = self._untold(verdict)
        if not self._scenario.flight.context.sensors and self._scenario.estimating:
            advice = untold or "; give it some, or better `knowledge`"
            return f"it has no `sensors`, and its dead reckoning was {off}{advice}"
        if self._unmodelled_forces:
            lacking = f"{self._unmodelled_forces}; {_ALLOW_FOR_IT}"
            return f"its navigation was {off} while it was judged, and {lacking}"
        advice = untold or (
            "; give it better `knowledge`, better or more frequent fixes, or the goal a wider "
            "`tolerance`"
        )
        return f"its navigation was {off}{advice}"

    def _unexplained(self, verdict: Verdict) -> str:
        slot = self._slot(verdict)
        name = slot.component.name
        failing = "did not hold it" if verdict["arrived"] else "did not get it there"
        untold = self._untold(verdict)
        if verdict["unit"] == "m/s":
            advice = "check the thrust, or `tolerance.velocity`"
            return f"it was in place but moving wrongly; {advice}{untold}"
        goal = self._scenario.flight.context.goals[verdict["goal"]]
        if (
            goal.guidance == Goal.guidance
            and goal.due_ns == goal.start_ns
            and not verdict["arrived"]
        ):
            return (
                "it was due before it could get there; give the goal a later `start`, or a `window`"
            )
        if untold:
            return f"{name!r} {failing}{untold}"
        if not verdict["arrived"] and (verdict["closing"] or verdict["kind"] == "orbit"):
            return "it was still on its way; give it more time, or more thrust"
        if doubt := slot.component.possible_cause(slot.params, verdict):
            return str(doubt)
        if self._unmodelled_forces:
            return f"{self._unmodelled_forces}, or the controller falls short"
        return (
            f"{name!r} {failing}; check its settings and thrust, and try a shorter `flight.period`"
        )


def _concerns(event: Event, spacecraft: str) -> bool:
    named = event.details.get("spacecraft", spacecraft)
    names = named if isinstance(named, list) else [named]
    return spacecraft in names or len(names) >= 10  # long lists are cut short
