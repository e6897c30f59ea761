"""What a goal asks of the corridor and of passive safety, before any burn is planned."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array, norms, unit
from gnc.planning.constraints.corridor import angles_rad, in_cone, in_mouth
from gnc.planning.constraints.dispersion import Dispersion
from gnc.planning.constraints.path_constraints import CorridorEntry, PathConstraints
from gnc.planning.constraints.safe_drift import SHIFTS, SafeDriftSearch
from gnc.planning.limits import Limits
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import PlanError

MOUTH = 1.04  # times the corridor's range: room to enter it in
_LEISURE = 1.5  # times the least time that the closing speed allows


@dataclass(frozen=True, eq=False)
class Approach:
    here: Departure
    target: Target
    end_s: float
    limits: Limits
    dispersion: Dispersion
    roomy: bool = False
    """Whether the corridor may begin beyond its range, as far out as a safe stop would be."""

    def constraints(self) -> PathConstraints:
        """Raises PlanError for a goal that cannot be safe."""
        limits, corridor = self.limits, self.limits.corridor
        return PathConstraints(
            limits.keep_out_m or 0.0,
            limits.passive_safety,
            corridor,
            self.entry(),
            self.dispersion,
            ring_m=corridor.range_m if corridor else 0.0,
        )

    @cached_property
    def arrival(self) -> Departure:
        here = self.here
        reference = here.model.reference(self.end_s, here.reference, here.time_s)
        state = self.target.states_at(self.end_s, here.relative, here.time_s, reference)
        return replace(here, time_s=self.end_s, reference=reference, relative=np.array(state))

    def entry(self) -> CorridorEntry:
        corridor, safety = self.limits.corridor, self.limits.passive_safety
        if corridor is None and safety is None:
            return CorridorEntry()
        start, goal = self.here.relative[:3], self.arrival.relative[:3]
        known = not self.target.free.any()
        unsafe = bool(safety and known and not self._search(self.arrival).is_safe)
        if (
            safety
            and norms(start) < safety.radius_m
            and not (corridor and in_cone(corridor, start))
        ):
            raise PlanError(
                f"it is {norms(start):.4g} m from the reference, inside the `radius`, where no "
                "drift is safe; start it outside, or in a `corridor`, which leads out",
                "passive_safety",
                singular=not self.here.time_s,
            )
        if corridor is None:
            if unsafe:
                raise self._unsafe_goal()
            return CorridorEntry()
        ring_m = corridor.range_m
        within, aimed = norms(goal) < 0.999 * ring_m, known and bool(in_cone(corridor, goal))
        if within and known and not aimed:
            raise PlanError(
                f"the goal is within the corridor's range, but "
                f"{math.degrees(angles_rad(corridor, goal)):.3g} deg from its axis; "
                "move it into the cone, or turn the `axis`",
                "corridor",
                singular=True,
            )
        if unsafe and not within:
            raise self._unsafe_goal()
        entered = bool(in_cone(corridor, start))
        exposed = (
            entered and norms(start) < ring_m and safety and not self._search(self.here).is_safe
        )
        mouth_m = math.inf
        if unsafe or exposed:
            mouth_m = MOUTH * (self._safe_on_the_axis_m(ring_m) if self.roomy else ring_m)
        edge_m = mouth_m if mouth_m < math.inf else MOUTH * ring_m
        leaves, arrives = bool(in_mouth(corridor, start, edge_m)), aimed and norms(goal) <= edge_m
        if leaves and arrives:
            self._transit_s(float(norms(start) - norms(goal)), 0.0, edge_m)
            return CorridorEntry(-math.inf, math.inf, mouth_m)
        entry, (inner, outer) = (
            edge_m * unit(corridor.axis),
            (goal, start) if arrives else (start, goal),
        )
        if not (leaves or arrives):
            return CorridorEntry()
        closing_m = (edge_m - float(norms(inner))) * (1.0 if arrives else -1.0)
        transit_s = self._transit_s(closing_m, float(norms(outer - entry)), edge_m)
        if arrives:
            return CorridorEntry(self.end_s - transit_s, math.inf, mouth_m)
        return CorridorEntry(-math.inf, self._opens_s + transit_s, mouth_m)

    def unsafe_hold_s(self, until_s: float) -> float | None:
        """The first of some times after it arrives, at which the goal's own drift is unsafe."""
        last_s = min(until_s, self.end_s + self.here.model.period_s)
        for time_s in np.linspace(self.end_s, last_s, 13)[1:].tolist():
            if not self._search(replace(self, end_s=time_s).arrival).is_safe:
                return float(time_s)
        return None

    @property
    def _opens_s(self) -> float:
        return max(self.here.time_s, self.target.start_ns / NS_PER_S)

    def _transit_s(self, closing_m: float, rest_m: float, edge_m: float) -> float:
        """Speed costs less the longer it takes, and hovering more. The window is shared with the
        rest of the way as is cheapest in free space."""
        corridor, model, window_s = (
            self.limits.corridor,
            self.here.model,
            self.end_s - self._opens_s,
        )
        assert corridor is not None
        length_m, least_s = (
            abs(closing_m),
            max(0.0, closing_m) / (corridor.closing_speed_mps or math.inf),
        )
        if least_s > 0.95 * window_s:
            raise PlanError(
                f"{closing_m:.4g} m at this speed takes {least_s:.4g} s, and the window leaves "
                f"{window_s:.4g} s; widen the window, or raise it",
                "corridor.closing_speed",
                singular=self.here.time_s <= self.target.start_ns / NS_PER_S,
            )
        middle = (edge_m - length_m / 2) * unit(corridor.axis)
        hover_mps2 = float(norms(model.plant(self.arrival.reference, self.end_s)[3:, :3] @ middle))
        shared_s = window_s / (1.0 + math.sqrt(rest_m / max(length_m, 1e-9)))
        best_s = min(shared_s, model.period_s / 2, math.sqrt(2 * length_m / max(hover_mps2, 1e-30)))
        shortest_s = max(0.05 * min(window_s, model.period_s), _LEISURE * least_s)
        return min(max(best_s, shortest_s), max(0.8 * window_s, (least_s + window_s) / 2))

    def _search(self, place: Departure) -> SafeDriftSearch:
        assert self.limits.passive_safety is not None
        settled = self.dispersion.settled_at(norms(place.relative[None, :3]))[0]
        return SafeDriftSearch(
            place, self.limits.passive_safety, replace(self.dispersion, present=settled)
        )

    def _safe_on_the_axis_m(self, least_m: float) -> float:
        """The nearest place on the axis, from that far out, where it could rest with a margin."""
        assert self.limits.corridor is not None
        outwards = np.append(unit(self.limits.corridor.axis), np.zeros(3))
        search = self._search(replace(self.arrival, relative=1.02 * least_m * outwards))
        change = None if search.is_safe else search.least_change(outwards[None], 0.01 * least_m)
        return least_m if change is None else 1.02 * least_m + 1.3 * float(norms(change))

    def _unsafe_goal(self) -> PlanError:
        search, state = self._search(self.arrival), self.arrival.relative
        radius_m, advice = search.safety.radius_m, "shorten the `horizon` or the `radius`"
        if self.target.state is not None:
            if (shift := search.least_change(SHIFTS, 0.01 * radius_m)) is not None:
                advice = f"the nearest that is safe is {_position(state[:3], shift[:3], radius_m)}"
        elif state.any() and (more := search.least_change(state[None], 0.01)) is not None:
            factor = math.ceil(100 * (1.0 + norms(more) / norms(state))) / 100
            advice = f"the nearest of its shape that is safe is {factor:g} times as large"
        margin = f", with a margin of {search.safety.sigmas:.2g} sigma," * bool(
            self.dispersion.settled.any()
        )
        return PlanError(
            f"the goal cannot be safe: the drift from it{margin} comes within "
            f"{max(0.0, search.clearance_m):.4g} m of the reference, against a radius of "
            f"{radius_m:.4g} m; {advice}. Only a `corridor` leads nearer",
            "passive_safety",
            singular=True,
        )


def _position(goal: Array, shift: Array, size_m: float) -> str:
    """As a scenario would give it, rounded away from the goal."""
    step_m = 10.0 ** math.floor(math.log10(size_m) - 2)
    moved = np.sign(shift) * np.ceil(np.sign(shift) * (goal + shift) / step_m) * step_m
    numbers = ", ".join(f"{value + 0.0:.8g}" for value in np.where(shift != 0.0, moved, goal))
    return f'position = "[{numbers}] m"'
