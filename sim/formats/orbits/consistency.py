"""Checks a table of states against itself: its velocities, and the frame that it names.

Each step between two rows is compared with motion under gravity. The median step decides, so
that a burn or one bad row decides nothing.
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
# Another frame is the right one if it leaves this many times less unexplained.
_BETTER_FRAME = 5.0
# Positions are those of an orbit if gravity explains all but this share of their acceleration.
_UNEXPLAINED_SHARE = 0.1


class _Misfit(NamedTuple):
    """How the median step of a table disagrees with itself and with gravity."""

    velocity_mps: float
    """Between its velocities and its positions; zero where that is within what errors allow."""
    unexplained: float
    """The acceleration that gravity does not explain, as a share of gravity."""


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

            segments[k] = _checked(segment, misfit, file.read_as, warnings)
    return replace(file, segments=segments, warnings=list(dict.fromkeys(warnings)))


def _checked(
    segment: Segment, misfit: Callable[[Segment], _Misfit], read_as: ReadAs, warnings: list[str]
) -> Segment:
    """What the scenario has itself stated is believed, with a warning."""
    found, mended = misfit(segment), False
    disagreement = (
        f"its velocities are {quantity(found.velocity_mps, 'm/s', 2)} from its positions' rate"
    )
    if found.velocity_mps and read_as.speed_unit_mps:
        warnings.append(f"{disagreement}; check `read_as`")
    elif found.velocity_mps and len(segment.times_ns) >= FEWEST:
        states, doubts = with_velocities(segment.times_ns, segment.states[:, :3])
        segment, mended = replace(segment, states=states), True
        warnings += [f"{disagreement}, so they were worked out from the positions", *doubts]
        found = misfit(segment)
    if other := _better_frame(segment, misfit, found):
        kind = "inertial" if other != "ITRF" else "Earth-fixed"
        fault = f"it is read in {segment.frame}, but its motion is that of an orbit in {kind} axes"
        if not read_as.frame:
            raise SetupError(
                f'{fault}; give the true frame, as in read_as = {{ frame = "{other}" }}'
            )
        warnings.append(f"{fault}; check `read_as`")
    elif not read_as.speed_unit_mps and (
        found.velocity_mps or (mended and found.unexplained > _UNEXPLAINED_SHARE)
    ):
        example = 'read_as = { length_unit = "1 km", speed_unit = "1 m/s" }'
        raise SetupError(f"{disagreement}; check its times, or give its units, as in {example}")
    return segment


def _better_frame(
    segment: Segment, misfit: Callable[[Segment], _Misfit], found: _Misfit
) -> str | None:
    """The Earth's spin adds a Coriolis term, which is a seventh of gravity even in low orbit."""
    if known_centre(segment.centre) != "earth" or found.unexplained < _SPEED_SHARE * _BETTER_FRAME:
        return None
    fixed = frame_named(segment.frame) == "ITRF"
    other = replace(segment, frame="TEME" if fixed else "ITRF", frame_epoch_ns=None)
    if _BETTER_FRAME * misfit(other).unexplained < found.unexplained:
        return "EME2000" if fixed else "ITRF"
    return None


def _misfit(times_ns: Integers, states: Array, gravity: Dynamics) -> _Misfit:
    """By the trapezoidal rule, with its first correction for the change of position."""
    outside = norms(states[:, :3]) > gravity.bodies[0].radius_m
    times_ns, states = times_ns[outside], states[outside]
    if len(states) < 2:
        return _Misfit(0.0, 0.0)
    steps_s, at_rest_s = np.diff(times_ns)[:, None] / NS_PER_S, np.zeros(len(states))
    positions, velocities = states[:, :3], states[:, 3:]
    pulls = gravity.rates(states, at_rest_s)[:, 3:]
    turns_rad = _means(np.sqrt(norms(pulls) / norms(positions))) * steps_s[:, 0]
    short = turns_rad < _MOST_TURN_RAD
    if not short.any():
        return _Misfit(0.0, 0.0)
    mean_velocities = _means(velocities) - steps_s / 12 * np.diff(pulls, axis=0)
    chords_mps = np.diff(positions, axis=0) / steps_s
    errors_mps = norms(chords_mps - mean_velocities)
    pulled_mps = _means(pulls) * steps_s
    unexplained_mps = norms(np.diff(velocities, axis=0) - pulled_mps)
    allowed_mps = (
        norms(chords_mps) * (_SPEED_SHARE + _TRUNCATION * turns_rad**4)
        + _ROUNDING_M / steps_s[:, 0]
        + unexplained_mps  # a burn within the step can move its end by this much
    )
    disagree = np.median((errors_mps / allowed_mps)[short]) > 1.0
    return _Misfit(
        float(np.median(errors_mps[short]) * disagree),
        float(np.median((unexplained_mps / norms(pulled_mps))[short])),
    )


def _means(values: Array) -> Array:
    """Of each row and the next."""
    return np.asarray((values[:-1] + values[1:]) / 2)
