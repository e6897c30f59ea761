"""How far each spacecraft is from its place on a line, while a window is open."""

import numpy as np

from gnc.astro.model import Model
from gnc.components import Context
from gnc.numerics.arrays import Array
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer, SpanStatistics
from sim.observers.duties import duties_of


class Lines(Observer):
    """The part of the goal error that belongs to `line` goals."""

    series = (Channel("line_error_m", "Error from the line, during its windows", "Tracking"),)
    headline = ("max_line_error_m", "rms_line_error_m")

    def __init__(self, truth: Model, context: Context) -> None:
        self._duties = [duty for duty in duties_of(truth, context) if duty.kind == "line"]

    def observe(self, block: Block) -> dict[str, Array]:
        shape = block.relative.shape[:2]
        errors, between = np.full(shape, np.nan), SpanStatistics.blank(shape)
        for duty in self._duties:
            during = slice(*np.searchsorted(block.time_ns, [duty.due_ns, duty.until_ns])), duty.rows
            errors[during] = block.series["goal_error_m"][during]
            spans = block.spans_within(duty.due_ns, duty.until_ns), duty.rows
            between.fill(
                spans, SpanStatistics(*(each[spans] for each in block.between["goal_error_m"][:3]))
            )
        block.between["line_error_m"] = between
        return {"line_error_m": errors}
