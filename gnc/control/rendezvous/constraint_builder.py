"""Gathers what one spacecraft must stay clear of."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from gnc.control.rendezvous.margins import CHECK, CORRECTION, FIRST, LEAST_MARGIN, Margins, Use
from gnc.control.rendezvous.settings import PlannerParams
from gnc.control.rendezvous.traffic import Traffic
from gnc.hardware import Vehicle, engine_of
from gnc.numerics.arrays import Array, Mask, norms
from gnc.planning.constraints.corridor import APEX, angles_rad, in_mouth
from gnc.planning.constraints.corridor_entry import MOUTH, Approach
from gnc.planning.constraints.dispersion import Dispersion
from gnc.planning.constraints.path_constraints import NO_CONSTRAINTS, CorridorEntry, PathConstraints
from gnc.planning.constraints.spheres import Sphere
from gnc.planning.engine import IDEAL, Engine
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import Burns, Transfer

_MORE_SIGMAS = 1.1  # in a plan, so that it still has its margin when each burn is checked
_MORE_TIME = 0.06  # of an orbit, so that it still has its horizon when a lost burn is noticed
_COMMITTED = 1.02  # times the mouth: room for the burn that enters it


@dataclass(eq=False)
class Knowledge:
    """How well a spacecraft knows its relative state: now, and at best. It outlasts its goals."""

    present: Array = field(default_factory=lambda: np.zeros((6, 6)))
    settled: Array = field(default_factory=lambda: np.zeros((6, 6)))
    settled_at_m: float = 0.0

    def note(self, covariance: Array | None, here: Departure) -> None:
        """The best is slowly forgotten. Velocity matters most to a drift, so that is compared."""
        if covariance is not None:
            self.present, self.settled = covariance, self.settled * 1.002
            if not 0.0 < self.settled[3:, 3:].trace() < covariance[3:, 3:].trace():
                self.settled, self.settled_at_m = covariance, float(norms(here.relative[:3]))


@dataclass(eq=False)
class ConstraintBuilder:
    """Turns the safety rules into the constraints of one plan, with their margins."""

    params: PlannerParams
    vehicle: Vehicle
    knowledge: Knowledge = field(default_factory=Knowledge)
    traffic: Traffic = dict
    entry: CorridorEntry | None = None
    """Of the latest plan that was started afresh."""
    roomy: bool = False

    @property
    def dispersion(self) -> Dispersion:
        known, thrusters = self.knowledge, self.vehicle.thrusters
        kinds = {sensor.kind for sensor in self.vehicle.sensors}
        nears = "bearing" in kinds and not kinds & {"position", "relative-position"}
        return Dispersion(
            known.present,
            known.settled,
            known.settled_at_m * nears,
            thrusters.magnitude_error,
            thrusters.direction_error_rad,
            not self.params.replan,
        )

    @property
    def lengthened(self) -> str | None:
        """A warning, if the corridor has had to begin beyond its range."""
        corridor, mouth_m = self.params.corridor, (self.entry or CorridorEntry()).mouth_m
        if not (corridor and 1.001 * MOUTH * corridor.range_m < mouth_m < math.inf):
            return None
        return (
            f"no safe way into the corridor was found at its range, so a loss of thrust is safe "
            f"only beyond {_COMMITTED * mouth_m:.4g} m along it; give it that `range`"
        )

    def for_plan(
        self, here: Departure, target: Target, end_s: float, afresh: bool, forgiving: bool
    ) -> PathConstraints:
        """If `forgiving`, one that has strayed into a sphere is only kept from going deeper."""
        params = self.params
        if not params.has_path_constraints:
            return NO_CONSTRAINTS
        if safety := params.passive_safety:
            longer_s = safety.horizon_s + _MORE_TIME * min(here.model.period_s, safety.horizon_s)
            safety = safety.model_copy(
                update={"sigmas": _MORE_SIGMAS * safety.sigmas, "horizon_s": longer_s}
            )
        limits = params.model_copy(update={"passive_safety": safety})
        approach = Approach(here, target, end_s, limits, self.dispersion, self.roomy)
        if afresh or self.entry is None:
            self.entry = approach.entry()
        ends = np.array([here.relative[:3], approach.arrival.relative[:3]])
        use = FIRST if afresh else CORRECTION
        constraints = self._constraints(ends, np.array([here.time_s, end_s]), use, forgiving)
        return replace(constraints, safety=safety)

    def make_room(self, here: Departure, target: Target, end_s: float) -> bool:
        """Let the corridor begin farther out, if that would change anything."""
        before = self.entry
        if self.roomy or before is None or before.mouth_m == math.inf:
            return False
        self.roomy = True
        self.for_plan(here, target, end_s, afresh=True, forgiving=True)
        return self.entry != before

    def intrudes(self, transfer: Transfer, left: Burns, burning: bool) -> bool:
        """Whether the coming path has used up half of a margin. Drifts and the corridor are
        looked at only up to the burn after this one, since that will be aimed afresh."""
        if not self.params.has_path_constraints:
            return False
        times = np.array([transfer.time_s, transfer.end_s])
        constraints = self._constraints(
            transfer.relative(left, times)[0][:, :3], times, CHECK, True
        )
        lap_s, later_s = transfer.time_s + transfer.basis.period_s, left.times_s[int(burning) :]
        spheres = replace(constraints, safety=None, corridor=None)
        rest = replace(constraints, keep_out_m=0.0, ring_m=0.0, others=())
        for own, end_s in ((spheres, lap_s), (rest, min([lap_s, *(later_s[:1] - 1e-2)]))):
            ahead = transfer.aimless(max(end_s, transfer.time_s + 1e-2))
            rules = own.rules(ahead, transfer.time_s, self._engine(burning))
            if rules and not rules.clears(left.where(left.times_s <= ahead.end_s)):
                return True
        return False

    def intruding(self, here: Departure, target: Target, times_s: Array, positions: Array) -> Mask:
        """Whether each is past a bound, or near it and nearer than the spacecraft is now.

        `positions` is shaped (..., times, 3).
        """
        params, start = self.params, here.relative[:3]
        radius_m, ranges_m = params.keep_out_m or 0.0, norms(positions)
        margin_m = np.clip((target.distance_m - radius_m) / 4, 0.0, 0.02 * radius_m)
        found = ranges_m < min(radius_m + margin_m, 0.9999 * float(norms(start)))
        if corridor := params.corridor:
            start_rad = float(angles_rad(corridor, start))
            widest_rad = max(0.9 * corridor.half_angle_rad, 1.0001 * start_rad)
            wide = angles_rad(corridor, positions) > min(widest_rad, corridor.half_angle_rad)
            found = (
                (found | (ranges_m < corridor.range_m))
                & wide
                & (ranges_m > APEX * corridor.range_m)
            )
        for sphere in self._others(times_s[0], times_s[-1]):
            near_m = 0.9999 * float(norms(start - sphere.places(np.array([here.time_s]))[0]))
            limit_m = min(sphere.radius_m * (1.0 + LEAST_MARGIN / 2), near_m)
            found = found | (norms(positions - sphere.places(times_s)) < limit_m)
        return np.asarray(found)

    def is_committed(self, here: Departure) -> bool:
        """Whether it is on the way through the sphere, where no drift can be safe."""
        corridor, position = self.params.corridor, here.relative[:3]
        if corridor is None:
            return False
        mouth_m = corridor.range_m if self.entry is None else self.entry.mouth_m
        if self.entry is not None and (
            mouth_m == math.inf or here.time_s < self.entry.from_s - self._lead_s(here)
        ):
            return False
        radius_m = self.params.passive_safety.radius_m if self.params.passive_safety else 0.0
        along = in_mouth(corridor, position, _COMMITTED * mouth_m)
        return bool(along or norms(position) < radius_m)

    @staticmethod
    def _lead_s(here: Departure) -> float:
        """A burn starts before its time."""
        return 0.35 / here.rate_radps

    def _engine(self, burning: bool) -> Engine:
        return engine_of(self.vehicle) if burning else IDEAL

    def _others(self, start_s: float, end_s: float) -> list[Sphere]:
        if not (radius_m := self.params.separation_m):
            return []
        return [
            Sphere(
                radius_m,
                f"the {radius_m:.6g} m separation from {name}",
                intent.curve(start_s, end_s),
            )
            for name, intent in self.traffic().items()
        ]

    def _constraints(
        self, ends: Array, times_s: Array, use: Use, forgiving: bool
    ) -> PathConstraints:
        """`ends` are the path's first and last positions, at those times."""
        params, entry = self.params, self.entry or CorridorEntry()
        margins = Margins(self.vehicle, use)
        starts_in = entry.from_s <= times_s[0] < entry.until_s
        passing = np.array([starts_in, entry.from_s < entry.until_s == math.inf])
        ranges_m = np.where(passing, math.inf, norms(ends))
        most_m = 0.999 * ranges_m[0] if forgiving else math.inf
        others = []
        for own in self._others(*times_s):
            apart_m = norms(ends - own.places(times_s))
            radius_m = margins.sphere_m(own.radius_m, apart_m.min(), LEAST_MARGIN)
            others.append(
                replace(
                    own, radius_m=min(radius_m, 0.999 * apart_m.min()) if forgiving else radius_m
                )
            )
        keep_out_m = (
            min(margins.sphere_m(params.keep_out_m, ranges_m.min()), most_m)
            if params.keep_out_m
            else 0.0
        )
        constraints = PathConstraints(
            keep_out_m, params.passive_safety, None, entry, self.dispersion, others
        )
        if params.corridor is None:
            return constraints
        # Once on its way, it may enter a little farther out.
        give = (1.0 - use.corridor) * LEAST_MARGIN / 2
        mouth_m = max(entry.mouth_m * (1.0 + give), 1.001 * norms(ends[0]) * starts_in)
        return replace(
            constraints,
            corridor=margins.corridor(params.corridor, ends[passing]),
            entry=entry._replace(mouth_m=float(mouth_m)),
            ring_m=min(margins.ring_m(params.corridor.range_m, ranges_m.min()), most_m),
        )
