"""An orbit file's state at an epoch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from sim.basics.errors import InputError
from sim.formats.ccsds.reading import OrbitFile, Segment
from sim.formats.times import describe
from sim.results.formatting import quantity

Convert = Callable[[Segment, Integers], Array]
"""Those rows of a segment, in ICRF axes about the scenario's body."""
_FASTEST_MPS = 7e5  # above escape from the Sun's surface
_NODES, _COARSE_M, _LONGEST_COAST_S = 8, 1.0, 7 * 86_400


def state_at(
    file: OrbitFile, epoch_ns: int, gravity: Dynamics, convert: Convert
) -> tuple[Array, list[str]]:
    """The state in ICRF axes, and warnings."""
    segment = file.segments[0] if file.is_opm else _covering(file, epoch_ns)
    offsets_s = segment.times_ns / NS_PER_S - epoch_ns / NS_PER_S
    rows = np.argsort(np.abs(offsets_s), kind="stable")[:_NODES]
    times_ns = segment.times_ns[rows]
    offsets_s = np.array([time_ns - epoch_ns for time_ns in times_ns.tolist()]) / NS_PER_S
    states = checked(file, convert(segment, rows), gravity)
    warnings = list(file.warnings)
    if not offsets_s[0]:
        return states[0], warnings
    gap = quantity(abs(offsets_s[0]), "s")
    if abs(offsets_s[0]) > _LONGEST_COAST_S:
        raise InputError(
            file.path,
            f"its nearest state, at {describe(int(times_ns[0]))}, is {gap} from the epoch; "
            "the limit is 7 d",
        )
    coasted = gravity.propagate(states[0], -offsets_s[0])
    if file.is_opm:
        return coasted, [
            *warnings,
            f"its state is {gap} from the epoch, and was carried there under gravity and J2 alone",
        ]
    # What gravity and J2 do not explain is small and smooth, so that is what is interpolated.
    residuals = states - np.array(
        [gravity.propagate(states[0], each) for each in offsets_s - offsets_s[0]]
    )
    fine, rough = (
        _at_zero(offsets_s[:count], residuals[:count], len(rows) < 6)
        for count in (len(rows), max(1, len(rows) - 2))
    )
    if (doubt_m := float(np.linalg.norm((fine - rough)[:3]))) > _COARSE_M:
        warnings.append(
            f"it is too coarse here: the state may be off by {quantity(doubt_m, 'm', 2)} or more; "
            f"use a finer file, or the epoch {describe(int(times_ns[0]))}"
        )
    return coasted + fine, warnings


def checked(file: OrbitFile, states: Array, gravity: Dynamics) -> Array:
    if (distance := np.linalg.norm(states[:, :3], axis=1).min()) <= gravity.bodies[0].radius_m:
        raise InputError(
            file.path,
            f"has a state inside the body, {quantity(distance, 'm')} from its centre; "
            "states are in km",
        )
    if np.linalg.norm(states[:, 3:], axis=1).max() > _FASTEST_MPS:
        raise InputError(file.path, "has a speed above 700 km/s; states are in km and km/s, not m")
    return states


def _covering(file: OrbitFile, epoch_ns: int) -> Segment:
    """Where two segments meet, the later one: the state after the burn."""
    for segment in reversed(file.segments):
        if segment.useable_ns[0] <= epoch_ns <= segment.useable_ns[1]:
            return segment
    spans = ", ".join(" to ".join(map(describe, each.useable_ns)) for each in file.segments[:4])
    raise InputError(file.path, f"has no state at {describe(epoch_ns)}; set `epoch` within {spans}")


def _at_zero(offsets_s: Array, states: Array, few: bool) -> Array:
    """Lagrange, since real files' velocities need not fit their positions; Hermite for a few."""
    from scipy.interpolate import KroghInterpolator

    if not few:
        return np.asarray(KroghInterpolator(offsets_s, states)(0.0))
    curve = KroghInterpolator(np.repeat(offsets_s, 2), states.reshape(-1, 3))
    return np.asarray(curve.derivatives(0.0, 2)).ravel()


def whole_path(
    file: OrbitFile, span_ns: tuple[int, int], gravity: Dynamics, convert: Convert
) -> tuple[Integers, Array]:
    """Its states over that span, and one beyond each end. A time repeats where segments meet."""
    segments = sorted(file.segments, key=lambda each: each.useable_ns[0])
    takeovers_ns = [*(each.useable_ns[0] for each in segments[1:]), segments[-1].useable_ns[1]]
    times_ns, states = [], []
    for segment, takeover_ns in zip(segments, takeovers_ns, strict=True):
        first_ns, last_ns = segment.useable_ns[0], min(segment.useable_ns[1], takeover_ns)
        inside = np.flatnonzero((first_ns < segment.times_ns) & (segment.times_ns < last_ns))
        alone = replace(file, segments=[segment])
        for edge_ns in sorted({first_ns, last_ns}):
            times_ns.append([edge_ns])
            states.append(state_at(alone, edge_ns, gravity, convert)[0][None])
            if edge_ns == first_ns and inside.size:
                times_ns.append(segment.times_ns[inside].tolist())
                states.append(checked(file, convert(segment, inside), gravity))
    times = np.concatenate(times_ns)
    first, last = (
        np.searchsorted(times, span_ns[0], "right") - 1,
        np.searchsorted(times, span_ns[1]),
    )
    kept = slice(max(0, first), last + 1)
    return times[kept], np.concatenate(states)[kept]
