"""Checks a table of states against itself: its velocities, and the frame that it names.

Each step between two rows is compared with motion under gravity. The median step decides for the
whole table, so a burn decides nothing. A single row that does not fit gets a warning.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers, norms
from sim.formats.orbits.frames import frame_named, known_centre
from sim.formats.orbits.orbit_file import OrbitFile, Segment
from sim.formats.orbits.read_as import ReadAs
from sim.formats.orbits.velocities import FEWEST, with_velocities
from sim.formats.times import describe
from sim.results.formatting import quantity

Convert = Callable[[Segment, Integers], Array]
"""Those rows of a segment, in ICRF axes about the scenario's body."""

# The rows in use are checked, and this many beyond them, as far as interpolation reaches.
_ROWS_BEYOND = 8
# A step in which the orbit turns by more than this is too long to say anything.
_MOST_TURN_RAD = 0.9
# Velocities may differ from the positions' rate by this share. SGP4's differ by a tenth of it.
_SPEED_SHARE = 1e-4
# Positions may have been rounded to this.
_ROUNDING_M = 2.0
# The rule of integration errs by less than this, times the speed, times the turn to the fourth.
_TRUNCATION = 0.01
# One step stands out from the others if its error is this many times theirs.
_STANDS_OUT = 8.0
# Ordinary forces and rounding leave this share of gravity unexplained, so it casts no doubt.
_ORDINARY_SHARE = 1e-3
# Another frame is the right one if it leaves this many times less unexplained.
_BETTER_FRAME = 5.0
# Positions are those of an orbit if gravity explains all but this share of their acceleration.
_UNEXPLAINED_SHARE = 0.1


class _Misfit(NamedTuple):
    """How the median step of a table disagrees with itself and with gravity."""

    velocities_disagree: bool = False
    """Whether they differ from the positions' rate by more than errors allow."""
    velocity_error_mps: float = 0.0
    unexplained: float = 0.0
    """The acceleration that gravity does not explain, as a share of gravity."""
    odd_ns: int | None = None
    """The time of the first row that does not fit, though most do."""


_Measure = Callable[[Segment], _Misfit]


def self_checked(
    file: OrbitFile, span_ns: tuple[int, int], gravity: Dynamics, convert: Convert
) -> OrbitFile:
    """The file with its segments in that span checked, and with any warnings that came of it."""
    segments, warnings = list(file.segments), list(file.warnings)
    for k, segment in enumerate(segments):
        if segment.useable_ns[0] <= span_ns[1] and span_ns[0] <= segment.useable_ns[1]:
            first, last = np.searchsorted(segment.times_ns, span_ns)
            rows = np.arange(len(segment.times_ns))[
                max(0, first - _ROWS_BEYOND) : last + _ROWS_BEYOND
            ]

            def misfit(own: Segment, rows: Integers = rows) -> _Misfit:
                return _misfit(own.times_ns[rows], convert(own, rows), gravity)

            segments[k] = _with_sound_velocities(segment, misfit, file.read_as, warnings)
    return replace(file, segments=segments, warnings=list(dict.fromkeys(warnings)))


def _with_sound_velocities(
    segment: Segment, misfit: _Measure, read_as: ReadAs, warnings: list[str]
) -> Segment:
    """The segment as it is, or with velocities from its positions. Its frame is checked too."""
    found = misfit(segment)
    error = quantity(found.velocity_error_mps, "m/s", 2)
    fault = f"its velocities are {error} from its positions' rate"
    if not found.velocities_disagree or read_as.speed_unit_mps:
        _check_frame(segment, misfit, read_as, warnings)
        warnings += [f"{fault}; check `read_as`"] * found.velocities_disagree
        warnings += _odd_row(found)
        return segment
    if len(segment.times_ns) >= FEWEST:
        states, doubts = with_velocities(segment.times_ns, segment.states[:, :3])
        derived = replace(segment, states=states)
        _check_frame(derived, misfit, read_as, warnings)
        if misfit(derived).unexplained < _UNEXPLAINED_SHARE:
            warnings += [f"{fault}, so they were worked out from the positions", *doubts]
            return derived
    example = 'read_as = { length_unit = "1 km", speed_unit = "1 m/s" }'
    raise SetupError(f"{fault}; check its times, or give its units, as in {example}")


def _odd_row(found: _Misfit) -> list[str]:
    if found.odd_ns is None or found.velocities_disagree:
        return []
    return [
        f"its state at {describe(found.odd_ns)} does not follow from those beside it, and no burn "
        "explains that; check that row, since it is used as it stands"
    ]


def _check_frame(segment: Segment, misfit: _Measure, read_as: ReadAs, warnings: list[str]) -> None:
    """The Earth's spin adds a Coriolis term, which is a seventh of gravity even in low orbit.

    A frame that the scenario itself states is believed, with a warning.
    """
    unexplained = misfit(segment).unexplained
    if known_centre(segment.centre) != "earth" or unexplained < _ORDINARY_SHARE:
        return
    fixed = frame_named(segment.frame) == "ITRF"
    # The motion cannot tell one inertial frame from another, so any will do.
    other, kind = ("EME2000", "inertial") if fixed else ("ITRF", "Earth-fixed")
    relabelled = replace(segment, frame=other, frame_epoch_ns=None)
    if _BETTER_FRAME * misfit(relabelled).unexplained < unexplained:
        fault = f"it is read in {segment.frame}, but its motion is that of an orbit in {kind} axes"
        if not read_as.frame:
            raise SetupError(
                f'{fault}; give the true frame, as in read_as = {{ frame = "{other}" }}'
            )
        warnings.append(f"{fault}; check `read_as`")


def _misfit(times_ns: Integers, states: Array, gravity: Dynamics) -> _Misfit:
    """By the trapezoidal rule, with its first correction for the change of position."""
    outside = norms(states[:, :3]) > gravity.bodies[0].radius_m
    times_ns, states = times_ns[outside], states[outside]
    if len(states) < 2:
        return _Misfit()
    steps_s = np.diff(times_ns)[:, None] / NS_PER_S
    positions, velocities = states[:, :3], states[:, 3:]
    accelerations = gravity.rates(states, np.zeros(len(states)))[:, 3:]  # at any time
    turns_rad = _means(np.sqrt(norms(accelerations) / norms(positions))) * steps_s[:, 0]
    short = turns_rad < _MOST_TURN_RAD
    if not short.any():
        return _Misfit()
    mean_velocities = _means(velocities) - steps_s / 12 * np.diff(accelerations, axis=0)
    chords_mps = np.diff(positions, axis=0) / steps_s
    errors = chords_mps - mean_velocities
    by_gravity_mps = _means(accelerations) * steps_s
    unexplained = np.diff(velocities, axis=0) - by_gravity_mps
    errors_mps, unexplained_mps = norms(errors), norms(unexplained)
    ordinary_mps = (
        norms(chords_mps) * (_SPEED_SHARE + _TRUNCATION * turns_rad**4)
        + _ROUNDING_M / steps_s[:, 0]
    )
    allowed_mps = ordinary_mps + unexplained_mps  # a burn within the step can move its end so far
    typical_mps = float(np.median(errors_mps[short]))
    # Noise in the positions makes each step's error oppose the last. A wrong velocity persists.
    persistent = np.vecdot(errors[:-1], errors[1:]).sum() >= 0.0
    jumps = short & (errors_mps > np.maximum(allowed_mps, _STANDS_OUT * typical_mps))
    # One wrong velocity looks like a burn just before its row, and the opposite burn just after.
    undone_mps = norms(unexplained[:-1] + unexplained[1:])
    spikes = np.append(short[1:] & (unexplained_mps[:-1] > _STANDS_OUT * undone_mps), False)
    spikes &= short & (unexplained_mps > np.maximum(ordinary_mps, _STANDS_OUT * typical_mps))
    return _Misfit(
        velocities_disagree=bool(persistent and np.median((errors_mps / allowed_mps)[short]) > 1.0),
        velocity_error_mps=typical_mps,
        unexplained=float(np.median((unexplained_mps / norms(by_gravity_mps))[short])),
        odd_ns=next(iter(times_ns[1:][jumps | spikes].tolist()), None),
    )


def _means(values: Array) -> Array:
    """Of each row and the next."""
    return np.asarray((values[:-1] + values[1:]) / 2)
