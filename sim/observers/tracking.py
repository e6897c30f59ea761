"""How far the spacecraft are from the reference, and from where guidance wants them."""

from functools import partial

from gnc.numerics.arrays import Array, norms
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer, SpanStatistics
from sim.observers.lengths import Lengths, lengths_of, speed_statistics
from sim.observers.search import Least, least_on_path

GROUP = "Tracking"
# Distances are found to a share of their size, but never more closely than one of this many metres.
DISTANCE_SCALE_M = 0.1


class Tracking(Observer):
    series = (
        Channel("position_error_m", "Position error", GROUP),
        Channel("velocity_error_mps", "Velocity error", GROUP),
        Channel("range_m", "Range", GROUP),
    )
    headline = (
        "final_position_error_m",
        "max_position_error_m",
        "rms_position_error_m",
        "final_velocity_error_mps",
        "min_range_m",
        "max_range_m",
        "final_range_m",
    )

    def observe(self, block: Block) -> dict[str, Array]:
        errors = block.relative - block.desired
        position = lengths_of(block, errors, block.series["delta_v_mps"], may_jump=True)
        block.between["position_error_m"] = position.between
        block.between.deferred["velocity_error_mps"] = partial(speed_statistics, block, errors)
        ranges = ranges_of(block)
        nearest = least_on_path(block, least_ranges, _least(ranges), DISTANCE_SCALE_M)
        farthest = least_on_path(block, _greatest_ranges, _negated(ranges), DISTANCE_SCALE_M)
        block.between["range_m"] = SpanStatistics(
            nearest.value, -farthest.value, ranges.mean_square, nearest.time_s
        )
        return {
            "position_error_m": position.at_instants,
            "velocity_error_mps": norms(errors[..., 3:]),
            "range_m": ranges.at_instants,
        }


def ranges_of(block: Block) -> Lengths:
    return lengths_of(block, block.relative, block.series["delta_v_mps"], may_jump=False)


def least_ranges(block: Block) -> Least:
    return _least(ranges_of(block))


def _least(ranges: Lengths) -> Least:
    return Least(ranges.least, ranges.least_at_s, ranges.least - ranges.error_m)


def _greatest_ranges(block: Block) -> Least:
    return _negated(ranges_of(block))


def _negated(ranges: Lengths) -> Least:
    """The greatest range is the least of its negative."""
    return Least(-ranges.greatest, ranges.greatest_at_s, -ranges.greatest - ranges.error_m)
