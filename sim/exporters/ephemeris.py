"""A flown trajectory as smooth arcs between burns.

Telemetry has no state at a burn between two samples, so the truth's model fills in from the
sample before.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.hardware import Propulsion, Vehicle
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from sim.exporters.maneuvers import burns_of
from sim.formats.orbits.writing import OEM_STATES
from sim.results.result import Result

_LONGEST_STEP_RAD = 0.1
# A step may be longer by this share, so that rounding to microseconds adds no step.
_STEP_SLACK = 1e-3
_CROWDED = 0.25  # of the step beside it


def _on_labels(times_s: Array) -> list[int]:
    """Nanoseconds, rounded to the microseconds that time labels hold."""
    return [1000 * each for each in np.rint(times_s * 1e6).astype(np.int64).tolist()]


def shifted(model: Model, times_ns: Integers, states: Array, by_s: Array) -> Array:
    """By less than a microsecond. Left as it is, a state is then millimetres from its label's."""
    return np.asarray(states + by_s[:, None] * model.dynamics.rates(states, times_ns / NS_PER_S))


def _spaced(arc: list[tuple[int, Array]]) -> tuple[Integers, Array]:
    """Without a sample that nearly repeats an end, since a polynomial through both is wild."""
    for end, beside, beyond in ((0, 1, 2), (-1, -2, -3)):
        while len(arc) > 2:
            gap_ns, step_ns = arc[beside][0] - arc[end][0], arc[beyond][0] - arc[beside][0]
            if gap_ns / step_ns >= _CROWDED:
                break
            del arc[beside]
    return np.array([each for each, _ in arc]), np.array([each for _, each in arc])


def arcs(
    result: Result, row: int, truth: Model, vehicle: Vehicle
) -> Iterator[tuple[Integers, Array]]:
    """Nanoseconds from the start, and absolute states."""
    model, propulsion = replace(truth.for_rows([row]), chiefless=True), Propulsion([vehicle])
    labels_ns = np.array(_on_labels(result.time_s))
    early_s = labels_ns / NS_PER_S - result.time_s
    on_labels = shifted(model, labels_ns, result.absolute[:, row], early_s)
    samples = dict(zip(labels_ns.tolist(), on_labels, strict=True))
    starts_s, spans_s, vectors = burns_of(result, row)
    kicks: dict[int, Array] = {}
    pushes: dict[int, Array] = {}
    for start, end, vector in zip(
        _on_labels(starts_s), _on_labels(starts_s + spans_s), vectors, strict=True
    ):
        if start == end:
            kicks[start] = kicks.get(start, 0.0) + vector
        else:
            pushes[start], pushes[end] = vector * NS_PER_S / (end - start), np.zeros(3)

    now, state, push, spent_mps, last_ns = 0, samples[0], np.zeros(3), np.zeros(1), max(samples)
    arc: list[tuple[int, Array]] = []
    ends_ns = sorted(each for each in {0, last_ns, *kicks, *pushes} if each <= last_ns)
    for stop_ns in sorted({*samples, *ends_ns}):
        while now < stop_ns:
            arc_ns = ends_ns[bisect.bisect(ends_ns, now)] - arc[0][0]
            pace_s = 1.0 / float(model.dynamics.local_rates(state, now / NS_PER_S))
            step_ns = min(_LONGEST_STEP_RAD * pace_s * NS_PER_S, arc_ns / (OEM_STATES - 1))
            steps = max(1, math.ceil((stop_ns - now) / step_ns - _STEP_SLACK))
            next_ns = now + max(1, (stop_ns - now) // 1000 // steps) * 1000
            if next_ns not in samples:
                fleet = Fleet(model, now, state, state[None])
                fleet.acceleration_mps2[:] = push
                if model.surfaces is not None:
                    fleet.lighten(propulsion.mass_kg(spent_mps) / propulsion.start_mass_kg)
                fleet.advance(next_ns)
            state = samples[next_ns] if next_ns in samples else fleet.absolute[0]
            spent_mps, now = spent_mps + math.hypot(*push) * (next_ns - now) / NS_PER_S, next_ns
            arc.append((now, state))
        if not now or now in kicks or now in pushes or now == last_ns:
            if arc:
                yield _spaced(arc)
            kick, push = kicks.get(now, np.zeros(3)), pushes.get(now, push)
            state, spent_mps = state + np.append(np.zeros(3), kick), spent_mps + math.hypot(*kick)
            arc = [(now, state)]
