"""How far each spacecraft is from its place on a line, while a window is open."""

from collections.abc import Sequence

import numpy as np

from gnc.judging import Criterion
from gnc.numerics.arrays import Array
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer, SpanStatistics


class Lines(Observer):
    """The part of the goal error that belongs to `line` goals."""

    series = (Channel("line_error_m", "Error from the line, during its windows", "Tracking"),)
    headline = ("max_line_error_m", "rms_line_error_m")

    follows_goals = True

    def __init__(self, criteria: Sequence[Criterion]) -> None:
        self._criteria = [criterion for criterion in criteria if criterion.kind == "line"]

    def observe(self, block: Block) -> dict[str, Array]:
        shape = block.relative.shape[:2]
        errors, between = np.full(shape, np.nan), SpanStatistics.blank(shape)
        for criterion in self._criteria:
            during = (
                slice(*np.searchsorted(block.time_ns, [criterion.due_ns, criterion.until_ns])),
                criterion.rows,
            )
            errors[during] = block.series["goal_error_m"][during]
            spans = block.spans_within(criterion.due_ns, criterion.until_ns), criterion.rows
            between.fill(
                spans, SpanStatistics(*(each[spans] for each in block.between["goal_error_m"][:3]))
            )
        block.between["line_error_m"] = between
        return {"line_error_m": errors}
