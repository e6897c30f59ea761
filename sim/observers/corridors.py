"""The true path against a corridor: its angle and speed inside, and its range outside."""

from functools import partial
from typing import TypeVar, cast

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array, Mask, norms
from gnc.planning.constraints.corridor import APEX, angles_rad, in_mouth
from gnc.planning.constraints.corridor_entry import MOUTH
from gnc.planning.constraints.half_spaces import directions
from gnc.planning.limits import Corridor
from sim.observers.base import Block
from sim.observers.search import Least, least_on_path
from sim.observers.tracking import DISTANCE_SCALE_M, least_ranges, ranges_of

# The planner may stop right at the corridor's mouth, so the mouth is taken this much farther out.
_MOUTH_ALLOWANCE = 1.01
# Speeds are found to a share of their size, but never more closely than one of this many m/s.
_SPEED_SCALE_MPS = 0.01
_Values = TypeVar("_Values", Array, Mask)


def is_inside(corridor: Corridor, block: Block) -> Mask:
    """In its cone, and no farther out than its mouth. The spheres do not apply there."""
    mouth_m = _MOUTH_ALLOWANCE * MOUTH * corridor.range_m
    return in_mouth(corridor, block.relative[..., :3], mouth_m)


def angles_in_range_rad(corridor: Corridor, block: Block) -> Array:
    return _in_range(corridor, block, APEX, angles_rad(corridor, block.relative[..., :3]))


def closing_speeds_in_range_mps(corridor: Corridor, block: Block) -> Array:
    return _in_range(corridor, block, 0.0, _closing_speeds_mps(block))


def least_range_outside(corridor: Corridor, block: Block) -> Least:
    estimate = partial(_range_outside, corridor)
    return least_on_path(block, estimate, estimate(block), DISTANCE_SCALE_M)


def widest_angle(corridor: Corridor, block: Block) -> Least:
    """Its values are the angles' negatives."""
    estimate = partial(_angle_in_range, corridor)
    return least_on_path(block, estimate, estimate(block), corridor.half_angle_rad)


def fastest_closing(corridor: Corridor, block: Block) -> Least:
    """Its values are the speeds' negatives."""
    estimate = partial(_closing_speed_in_range, corridor)
    return least_on_path(block, estimate, estimate(block), _SPEED_SCALE_MPS)


def _closing_speeds_mps(block: Block) -> Array:
    return np.asarray(-np.vecdot(directions(block.relative[..., :3]), block.relative[..., 3:]))


def _in_range(corridor: Corridor, block: Block, nearest: float, values: Array) -> Array:
    """NaN beyond the corridor's range, and within the share `nearest` of it."""
    shares = norms(block.relative[..., :3]) / corridor.range_m
    return np.where((nearest <= shares) & (shares < 1.0), values, np.nan)


def _before(values: _Values) -> _Values:
    """Each instant's value from the instant before."""
    return cast(_Values, np.concatenate([values[:1], values[:-1]]))


def _range_outside(corridor: Corridor, block: Block) -> Least:
    nearest, inside = least_ranges(block), is_inside(corridor, block)
    crossing, staying = inside != _before(inside), inside & _before(inside)
    # Where the path crosses the corridor's wall, only the end that is outside is known to count.
    ranges_m = norms(block.relative[..., :3])
    ends_m = np.where(inside, _before(ranges_m), ranges_m)
    ends_s = np.where(inside, block.span_starts_ns[:, None], block.time_ns[:, None]) / NS_PER_S
    return Least(
        np.where(staying, np.nan, np.where(crossing, ends_m, nearest.value)),
        np.where(crossing, ends_s, nearest.time_s),
        np.where(staying, np.nan, nearest.lower_bound),
    )


def _angle_in_range(corridor: Corridor, block: Block) -> Least:
    # Along a straight line, the angle peaks above both ends by less than the turn squared.
    turn_rad, bend_rad = _turns_rad(block)
    angles = angles_rad(corridor, block.relative[..., :3])
    return _greatest_in_range(corridor, block, angles, turn_rad**2 + bend_rad, APEX)


def _closing_speed_in_range(corridor: Corridor, block: Block) -> Least:
    spent_mps, speeds_mps = block.series["delta_v_mps"], norms(block.relative[..., 3:])
    # A burn can add its whole size, and turning the line of sight changes the rest by a cosine.
    rise_mps = spent_mps - _before(spent_mps) + speeds_mps * _turns_rad(block)[0] ** 2
    return _greatest_in_range(corridor, block, _closing_speeds_mps(block), rise_mps, 0.0)


def _turns_rad(block: Block) -> tuple[Array, Array]:
    """How far the line of sight turns in each span, and how far the path's bend may swing it."""
    positions, velocities = block.relative[..., :3], block.relative[..., 3:]
    spans_s = (block.time_ns - block.span_starts_ns)[:, None, None] / NS_PER_S
    lines = directions(positions)
    # A parabola departs from its chord by a quarter of its last velocity's departure from that.
    bends = np.cross(lines, velocities * spans_s - (positions - _before(positions))) / 4
    return norms(lines - _before(lines)), norms(bends) / np.maximum(norms(positions), 1e-9)


def _greatest_in_range(
    corridor: Corridor, block: Block, values: Array, rise: Array, nearest: float
) -> Least:
    """The negative of each span's greater end. Inside the span it may be higher by `rise`."""
    ranges, counted = ranges_of(block), _in_range(corridor, block, nearest, values)
    greater = np.fmax(counted, _before(counted))
    times_ns = np.where(greater == counted, block.time_ns[:, None], block.span_starts_ns[:, None])
    most = np.maximum(values, _before(values)) + rise
    within_range = ranges.least - ranges.error_m < corridor.range_m
    beyond_apex = ranges.greatest + ranges.error_m >= nearest * corridor.range_m
    return Least(-greater, times_ns / NS_PER_S, np.where(within_range & beyond_apex, -most, np.nan))
