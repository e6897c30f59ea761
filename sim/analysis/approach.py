"""The drifts of a plan that has not been flown, and what its pictures show."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gnc.goals.built_in import hold_points_m
from gnc.numerics.arrays import Array, norms
from gnc.planning.constraints.dispersion import Dispersion
from gnc.planning.constraints.passive_safety import Passive
from gnc.planning.constraints.scan import scan
from gnc.planning.limits import PassiveSafety
from gnc.planning.preview import Leg
from gnc.planning.trajectory import STEP_RAD
from sim.observers.settings import SafetyTable
from sim.report.rendezvous import Scene, Track
from sim.report.traces import MOST_SPACECRAFT
from sim.scenario.loaded import Scenario


def safety_of(scenario: Scenario) -> dict[str, Any]:
    table = scenario.file.safety or SafetyTable()
    return table.described(scenario.model.period_s)


def closest_drift_m(leg: Leg, horizon_s: float) -> float | None:
    """Outside the corridor, with no margin. None if it is in the corridor throughout."""
    transfer = leg.plan._transfer
    whole = transfer.time_s, transfer.end_s
    span_s = leg.entry.outside(*whole) if leg.entry.mouth_m < math.inf else whole
    if span_s[0] >= span_s[1]:
        return None
    rule = _rule(leg, horizon_s, span_s)
    least_m = scan(rule.drifts, rule.losses(leg.plan._burns), horizon_s, math.inf).least_m.min()
    return max(0.0, float(least_m))  # one that meets the reference may round to below zero


def planned_scene(scenario: Scenario, legs: Sequence[Leg]) -> Scene:
    names = list(dict.fromkeys(leg.spacecraft for leg in legs))[:MOST_SPACECRAFT]
    safety, legs = safety_of(scenario), [leg for leg in legs if leg.spacecraft in names]
    tracks = [_track(name, [leg for leg in legs if leg.spacecraft == name]) for name in names]
    holds = np.reshape(hold_points_m(scenario.file.goal), (-1, 3))
    drifts = [drift for leg in legs for drift in _drifts(leg, safety["horizon_s"])]
    return Scene(scenario.model.frame, tracks, holds, drifts, safety)


def _rule(leg: Leg, horizon_s: float, span_s: tuple[float, float]) -> Passive:
    safety = PassiveSafety(radius_m=1.0, horizon_s=horizon_s)
    return Passive(leg.plan._transfer, safety, span_s, Dispersion(), leg.departure.engine)


def _track(name: str, legs: Sequence[Leg]) -> Track:
    times, positions = [], []
    for leg in legs:
        transfer = leg.plan._transfer
        own_s = transfer.basis.times_between(transfer.time_s, transfer.end_s, STEP_RAD / 2, 300)
        times.append(np.union1d(own_s, leg.plan.times_s))
        positions.append(leg.plan.path(times[-1])[:, :3])
    burns_s = np.concatenate([leg.plan.times_s for leg in legs])
    sizes = np.concatenate([norms(leg.plan.burns_mps) for leg in legs])
    return Track(name, np.concatenate(times), np.concatenate(positions), burns_s, sizes)


def _drifts(leg: Leg, horizon_s: float) -> list[Array]:
    transfer, found = leg.plan._transfer, []
    rule = _rule(leg, horizon_s, (transfer.time_s, transfer.end_s))
    losses, knots_s = rule.losses(leg.plan._burns), rule.drifts.times_s
    fine_s = np.interp(np.arange(3 * len(knots_s)) / 3, np.arange(len(knots_s)), knots_s)
    for k in np.flatnonzero(losses.times_s[0] == losses.times_s[1]).tolist():
        first_s = max(losses.times_s[1, k], rule.drifts.ready_s[losses.arcs[1, k]])
        times = np.append(
            first_s, fine_s[(fine_s > first_s) & (fine_s <= losses.until_s[k] + horizon_s)]
        )
        own = np.full(len(times), k)
        found.append(rule.drifts.at(losses.arcs[1, own], losses.constants[1, own], times)[0])
    return found
