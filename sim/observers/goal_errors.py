"""How far the true states are from a goal's, whatever the flight code says that it wants."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gnc.judging import Criterion
from gnc.numerics.arrays import NS_PER_S, Array, norms
from sim.observers.base import Block, SpanStatistics
from sim.observers.lengths import Lengths, lengths_of
from sim.observers.search import Least, least_on_path

# This stands for an error that has no value, as for an orbit that is no ellipse, so that it misses.
_FAR = 1e99


class GoalErrors(NamedTuple):
    """Each array is shaped (instants, the goal's spacecraft), and is NaN while a window is shut."""

    at_instants: Array
    between: SpanStatistics
    greatest_at_s: Array
    speeds_mps: Array | None
    """The errors in velocity, where they count."""


def goal_errors(criterion: Criterion, block: Block) -> GoalErrors:
    if criterion.errors is None:
        return _misses(criterion, block)
    errors = np.nan_to_num(
        criterion.errors(block.truth), copy=False, nan=_FAR, posinf=_FAR, neginf=-_FAR
    )
    lengths = _lengths(criterion, block, errors)
    estimate = partial(_estimate_greatest, criterion)
    # Until a goal is acquired, each stay within its tolerance counts, and not only the worst error.
    limit = -np.inf if criterion.dwell_ns is None else -criterion.tolerance
    worst = least_on_path(
        block, estimate, _negated(criterion, block, lengths), criterion.tolerance, limit
    )
    shut = ~criterion.is_open(block.span_starts_ns)
    lengths.at_instants[~criterion.is_open(block.time_ns)] = np.nan
    lengths.least[shut] = lengths.mean_square[shut] = np.nan
    between = SpanStatistics(lengths.least, -worst.value, lengths.mean_square)
    speeds_mps = norms(errors[..., 3:]) if criterion.judges_velocity else None
    return GoalErrors(lengths.at_instants, between, worst.time_s, speeds_mps)


def _misses(criterion: Criterion, block: Block) -> GoalErrors:
    """A miss that is known only at the instants, which are never far apart along the orbit."""
    if criterion.miss is not None:
        misses = np.clip(criterion.miss(block.truth), -_FAR, _FAR)
    else:
        assert criterion.series is not None
        misses = np.nan_to_num(
            block.series[criterion.series][:, criterion.rows], nan=_FAR, posinf=_FAR
        )
    times_s = np.broadcast_to(block.time_ns[:, None] / NS_PER_S, misses.shape)
    return GoalErrors(misses, SpanStatistics(misses, misses, misses**2), times_s, None)


def _lengths(criterion: Criterion, block: Block, errors: Array) -> Lengths:
    # A goal with free parts follows the spacecraft, so its states need not lie on one path.
    return lengths_of(block, errors, block.series["delta_v_mps"][:, criterion.rows], may_jump=True)


def _estimate_greatest(criterion: Criterion, block: Block) -> Least:
    assert criterion.errors is not None
    return _negated(criterion, block, _lengths(criterion, block, criterion.errors(block.truth)))


def _negated(criterion: Criterion, block: Block, lengths: Lengths) -> Least:
    """The greatest error is the least of its negative."""
    values = -lengths.greatest
    values[~criterion.is_open(block.span_starts_ns)] = np.nan
    return Least(values, lengths.greatest_at_s, values - lengths.error_m)
