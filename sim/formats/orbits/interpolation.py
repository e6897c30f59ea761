"""An orbit file's state at an epoch."""

import bisect
import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.astro.elements import Elements
from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers, norms, to_ns
from sim.formats.orbits.consistency import Convert
from sim.formats.orbits.orbit_file import OrbitFile, Segment, Theory
from sim.formats.orbits.stencil import smooth_rows
from sim.formats.times import describe
from sim.results.formatting import quantity

_FASTEST_MPS = 7e5  # above escape from the Sun's surface
_COARSE_M, _COARSE_MPS, _LONGEST_COAST_S = 1.0, 0.01, 7 * 86_400
_SLOWEST, _STANDS_OUT = 0.9, 6.0
_THEORY_STEP_RAD, _MOST_THEORY_STEPS = 0.05, 1_000_000


def state_at(
    file: OrbitFile, epoch_ns: int, gravity: Dynamics, convert: Convert
) -> tuple[Array, list[str]]:
    """The state in ICRF axes, and warnings."""
    if file.theory is not None:
        segment, warnings = file.theory.states(np.array([epoch_ns]))
    else:
        segment, warnings = _covering(file, epoch_ns), list(file.warnings)
        spans_ns = (each.useable_ns for each in file.segments if each is not segment)
        if any(first <= epoch_ns < last for first, last in spans_ns):
            warnings.append("its segments overlap at the epoch, and the last in the file is used")
    offsets_s = np.array([each - epoch_ns for each in segment.times_ns.tolist()]) / NS_PER_S
    nearest = int(np.abs(offsets_s).argmin())

    @cache
    def state(row: int) -> Array:
        return np.asarray(checked(convert(segment, np.array([row])), gravity)[0])

    if not offsets_s[nearest]:
        return state(nearest), warnings
    gap, when = quantity(abs(offsets_s[nearest]), "s"), describe(int(segment.times_ns[nearest]))
    if abs(offsets_s[nearest]) > _LONGEST_COAST_S:
        raise SetupError(f"its nearest state, at {when}, is {gap} from the epoch; the limit is 7 d")
    burn_mps = 0.0
    if not file.is_snapshot:  # a file that was made without J2 is best read without it
        fits = [_fit(offsets_s, state, each) for each in (gravity, gravity.keplerian)]
        _, burn_mps, gravity = min(fits, key=lambda fit: fit[0])
    coasted = gravity.propagate(state(nearest), -offsets_s[nearest])
    if file.is_snapshot:
        carried = "was carried there under gravity and J2 alone"
        return coasted, [*warnings, f"its state is {gap} from the epoch, and {carried}"]

    @cache
    def residual(row: int) -> Array:
        """What gravity and J2 do not explain is small and smooth, so that is interpolated."""
        return state(row) - gravity.propagate(state(nearest), offsets_s[row] - offsets_s[nearest])

    rows = smooth_rows(offsets_s, residual, 1.0 / float(gravity.local_rates(coasted, 0.0)))
    residuals = np.array([residual(row) for row in rows])
    fine, (doubt_m, doubt_mps) = _interpolated(offsets_s[rows], residuals)
    if burn_mps > _COARSE_MPS:
        warnings.append(
            f"it has a burn of about {quantity(burn_mps, 'm/s', 2)} between the states either side "
            f"of the epoch, so the velocity may be that far off; use the epoch {when}"
        )
    elif doubt_m > _COARSE_M or doubt_mps > _COARSE_MPS:
        warnings.append(
            f"it is too coarse here: the state may be off by "
            f"{quantity(doubt_m, 'm', 2)} and {quantity(doubt_mps, 'm/s', 2)}, or more; "
            f"use a finer file, or the epoch {when}"
        )
    return coasted + fine, warnings


def checked(states: Array, gravity: Dynamics) -> Array:
    if (distance := norms(states[:, :3]).min()) <= gravity.bodies[0].radius_m:
        where = f"{quantity(distance, 'm')} from its centre"
        raise SetupError(
            f"has a state inside the body, {where}; check its centre and its units, which "
            "`read_as` can override"
        )
    if norms(states[:, 3:]).max() > _FASTEST_MPS:
        raise SetupError(
            "has a speed above 700 km/s; check that it is in km and km/s, not m, or else add "
            'read_as = { length_unit = "1 m", speed_unit = "1 m/s" }'
        )
    return states


def _covering(file: OrbitFile, epoch_ns: int) -> Segment:
    """Where two segments meet, the later one: the state after the burn."""
    if file.is_snapshot:
        return min(file.segments, key=lambda each: abs(each.useable_ns[0] - epoch_ns))
    for segment in reversed(file.segments):
        if segment.useable_ns[0] <= epoch_ns <= segment.useable_ns[1]:
            return segment
    spans = ", ".join(" to ".join(map(describe, each.useable_ns)) for each in file.segments[:4])
    raise SetupError(f"has no state at {describe(epoch_ns)}; set `epoch` within {spans}")


def _fit(
    offsets_s: Array, state: Callable[[int], Array], gravity: Dynamics
) -> tuple[float, float, Dynamics]:
    """The acceleration that this gravity leaves unexplained near time 0; and the size of a burn
    in the step that holds that time, if the step stands out from the two nearest."""
    steps_s, own = np.diff(offsets_s), int(np.searchsorted(offsets_s, 0.0)) - 1
    rows = [own + k for k in (0, -1, 1, -2, 2) if 0 <= own + k < len(steps_s)][:3]
    gaps = np.array([state(k + 1) - gravity.propagate(state(k), steps_s[k]) for k in rows])
    unexplained = gaps[:, 3:] / steps_s[rows, None]
    least_mps2 = float(norms(unexplained).min())
    if len(rows) < 3:
        return least_mps2, 0.0, gravity
    within, first, second = unexplained
    excess = float(norms(within - (first + second) / 2))
    stands_out = excess > _STANDS_OUT * norms(first - second)
    return least_mps2, float(stands_out * excess * steps_s[own]), gravity


def _interpolated(offsets_s: Array, states: Array) -> tuple[Array, Array]:
    """The state at time 0, and how far further rows might still move its position and velocity."""
    counts = (max(1, len(states) - fewer) for fewer in (0, 2, 4))
    found = np.array([_at_zero(offsets_s[:n], states[:n], len(states) < 6) for n in counts])
    last, before = norms(np.diff(found, axis=0).reshape(2, 2, 3))
    ratios = np.where(before > 0.0, last / np.maximum(before, 1e-300), 0.0)
    return found[0], last / (1.0 - np.minimum(ratios, _SLOWEST))  # as a geometric series


def _at_zero(offsets_s: Array, states: Array, few: bool) -> Array:
    """Lagrange, since real files' velocities need not fit their positions; Hermite for a few."""
    from scipy.interpolate import KroghInterpolator

    if not few:
        return np.asarray(KroghInterpolator(offsets_s, states)(0.0))
    curve = KroghInterpolator(np.repeat(offsets_s, 2), states.reshape(-1, 3))
    return np.asarray(curve.derivatives(0.0, 2)).ravel()


def whole_path(
    file: OrbitFile, span_ns: tuple[int, int], gravity: Dynamics, convert: Convert
) -> tuple[Integers, Array, list[str]]:
    """Its states over that span and one beyond each end, and warnings.

    A time repeats where segments meet.
    """
    if file.theory is not None:
        return _sampled(file.theory, span_ns, gravity, convert)
    times_ns, states = [], []
    for first_ns, last_ns, segment in _in_force(file.segments):
        if last_ns < span_ns[0] or first_ns > span_ns[1]:
            continue
        inside = np.flatnonzero((first_ns < segment.times_ns) & (segment.times_ns < last_ns))
        alone = replace(file, segments=[segment])
        for edge_ns in sorted({first_ns, last_ns}):
            times_ns.append([edge_ns])
            states.append(state_at(alone, edge_ns, gravity, convert)[0][None])
            if edge_ns == first_ns and inside.size:
                times_ns.append(segment.times_ns[inside].tolist())
                states.append(checked(convert(segment, inside), gravity))
    times = np.concatenate(times_ns)
    first, last = (
        np.searchsorted(times, span_ns[0], "right") - 1,
        np.searchsorted(times, span_ns[1]),
    )
    kept = slice(max(0, first), last + 1)
    return times[kept], np.concatenate(states)[kept], file.warnings


def _in_force(segments: list[Segment]) -> list[tuple[int, int, Segment]]:
    """Spans in order, each with the segment that serves it: the last in the file that covers it."""
    edges_ns = sorted({edge for each in segments for edge in each.useable_ns})
    serving = np.full(len(edges_ns), -1)
    for k, segment in enumerate(segments):
        serving[slice(*(bisect.bisect_left(edges_ns, edge) for edge in segment.useable_ns))] = k
    changes = np.flatnonzero(np.diff(serving, prepend=-1))
    spans = [
        (edges_ns[start], edges_ns[end], segments[serving[start]])
        for start, end in itertools.pairwise(changes)
        if serving[start] >= 0
    ]
    # A segment of one state has no span, and counts only where no other goes on from it.
    for each in segments:
        first_ns, last_ns = each.useable_ns
        if first_ns == last_ns and serving[bisect.bisect_left(edges_ns, first_ns)] < 0:
            spans.append((first_ns, last_ns, each))
    return sorted(spans, key=lambda span: span[:2])


def _sampled(
    theory: Theory, span_ns: tuple[int, int], gravity: Dynamics, convert: Convert
) -> tuple[Integers, Array, list[str]]:
    start = theory.states(np.array(span_ns[:1]))[0].states[0]
    orbit = Elements.from_state(gravity.mu_m3_per_s2, start)
    periapsis_rate = norms(np.cross(start[:3], start[3:])) / (orbit.a_m * (1.0 - orbit.e)) ** 2
    step_ns = to_ns(_THEORY_STEP_RAD / float(periapsis_rate))
    if (span_ns[1] - span_ns[0]) / step_ns > _MOST_THEORY_STEPS:
        raise SetupError("its elements cannot be followed for so long; shorten `duration`")
    spans_ns = theory.spans_ns(*span_ns)
    grids_ns = [np.append(np.arange(first, last, step_ns), last) for first, last in spans_ns]
    segments, doubts = zip(*map(theory.states, grids_ns), strict=True)
    states = [convert(each, np.arange(len(each.times_ns))) for each in segments]
    return np.concatenate(grids_ns), np.concatenate(states), [*itertools.chain(*doubts)]
