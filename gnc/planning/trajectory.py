"""A plan flown through the nonlinear model, and kept at knots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.drifting import Walk, drifted
from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.numerics.arrays import NS_PER_S, Array, Integers, apply, to_ns
from gnc.planning.engine import IDEAL, Engine
from gnc.planning.transfer import Burns, PlanError

STEP_RAD = 0.08


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Offsets from the reference, and burns, in the absolute frame's axes."""

    departure: "Departure"
    times_ns: Integers
    references: Array
    arriving: Array
    leaving: Array
    """After any impulse at the knot, and any restart."""
    gaps: dict[int, Array]
    """At each knot where it was restarted: where it had got to, less where it went on from."""
    burns: Burns

    @property
    def model(self) -> Model:
        return self.departure.model

    def rows_at(self, time_s: float) -> Array:
        """The reference and the offset at a time between burns, before any impulse then."""
        k = max(0, int(np.searchsorted(self.times_s, time_s, side="right")) - 1)
        if self.times_s[k] == time_s:
            return np.array([self.references[k], self.arriving[k]])
        fleet = self.departure.at(self.times_s[k], self.references[k]).fleet(self.leaving[k])
        fleet.advance(to_ns(time_s))
        return fleet.rows

    def references_at(self, times_s: ArrayLike) -> Array:
        knots = self.references[:, None]
        return self.model.dynamics.sample(self.times_s, knots, times_s)[..., 0, :]

    @cached_property
    def times_s(self) -> Array:
        return self.times_ns / NS_PER_S

    @cached_property
    def absolute(self) -> Array:
        return self.references + self.leaving

    @cached_property
    def relative(self) -> Array:
        return apply(self.model.relative_map(self.references, self.times_s), self.leaving)

    def abandoned(self, horizon_s: float) -> "Abandoned":
        """The drift from its start, each burn and each restart, to a horizon past its end."""
        departure, last_ns = self.departure, int(self.times_ns[-1])
        ends_ns = departure.engine.spans_ns(self.burns, departure.time_s, self.times_s[-1])[1]
        cuts = sorted({0, *self.gaps})
        from_s = np.append(self.times_s[cuts], self.burns.times_s)
        order = np.argsort(from_s, kind="stable")
        ready_ns = np.maximum.accumulate(np.append(self.times_ns[cuts], ends_ns)[order])
        knots = np.minimum(np.searchsorted(self.times_ns, ready_ns), len(self.times_ns) - 1)
        starts = self.leaving[knots]

        fleet = departure.fleet(np.zeros_like(starts))
        times, rows = drifted(fleet, ready_ns, starts, [last_ns, last_ns + to_ns(horizon_s)])
        return Abandoned(times, rows, from_s[order], ready_ns / NS_PER_S)


class Abandoned(NamedTuple):
    times_s: Array
    rows: Array
    """The reference and each drift's offset, shaped (times, 1 + drifts, 6)."""
    from_s: Array
    ready_s: Array


@dataclass(frozen=True, eq=False)
class Departure:
    """A spacecraft at one instant, as its flight computer knows it."""

    model: Model
    time_s: float
    reference: Array
    relative: Array
    engine: Engine = IDEAL

    @cached_property
    def offset(self) -> Array:
        return self.model.origin.offsets(self.time_s, self.reference, self.relative)

    @cached_property
    def rate_radps(self) -> float:
        """How quickly relative motion turns here."""
        return float(self.model.dynamics.local_rates(self.reference, self.time_s))

    def at(self, time_s: float, reference: Array) -> "Departure":
        """To start a fleet at another time."""
        return replace(self, time_s=time_s, reference=reference)

    def fleet(self, offsets: Array) -> Fleet:
        """This spacecraft at one offset, or a copy of it at each of many."""
        offsets = np.atleast_2d(offsets)
        model = self.model.for_rows([0] * len(offsets)) if len(offsets) > 1 else self.model
        fleet = Fleet(model, to_ns(self.time_s), self.reference, offsets, offsets=True)
        if model.surfaces is not None:
            fleet.lighten(np.full(len(offsets), self.engine.mass_share))
        return fleet

    def fly(
        self, burns: Burns, end_s: float, restarts: Mapping[int, Array] = {}, least_knots: int = 40
    ) -> Trajectory:
        """`restarts` are offsets to go on from, by time: an unstable path is flown in pieces."""
        starts, ends = self.engine.spans_ns(burns, self.time_s, end_s)
        kicks: dict[int, Array] = {}
        thrusts: dict[int, Array] = {}
        for start, end, vector in zip(starts.tolist(), ends.tolist(), burns.vectors, strict=True):
            if start == end:
                kicks[start] = kicks.get(start, 0.0) + vector
            else:
                thrusts[start], thrusts[end] = vector * NS_PER_S / (end - start), np.zeros(3)

        fleet, end_ns = self.fleet(self.offset), to_ns(end_s)
        walk = Walk(fleet, 1, STEP_RAD, max(1, (end_ns - fleet.time_ns) // least_knots))
        gaps, departures = {}, {}
        edges = {fleet.time_ns, end_ns, *kicks, *thrusts, *restarts}
        if own := self.model.origin.manoeuvres:  # offsets jump where the reference burns
            jumps_ns = [to_ns(time_s) for time_s in own.burn_edges_s]
            edges.update(jump_ns + side for jump_ns in jumps_ns for side in (-1000, 0))
        for edge in sorted(each for each in edges if fleet.time_ns <= each <= end_ns):
            if not walk.to(edge):
                raise PlanError("the window is too long to plan over; shorten it", "window")
            if edge in kicks:
                fleet.kick(kicks[edge])
            if edge in thrusts:
                fleet.acceleration_mps2[0] = thrusts[edge]
            if edge in restarts:
                gaps[walk.count - 1], fleet.rows[1] = fleet.rows[1] - restarts[edge], restarts[edge]
            departures[walk.count - 1] = fleet.rows[1].copy()
        references, arriving, leaving = walk.rows[:, 0], walk.rows[:, 1], walk.rows[:, 1].copy()
        for knot, offset in departures.items():
            leaving[knot] = offset
        on_the_clock = Burns(np.rint(burns.times_s * NS_PER_S) / NS_PER_S, burns.vectors)
        return Trajectory(self, walk.times_ns, references, arriving, leaving, gaps, on_the_clock)
