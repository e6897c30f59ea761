"""How far each spacecraft is from its place on a line, while a window is open."""

import numpy as np

from gnc.astro.model import Model
from gnc.components import Context
from gnc.numerics.arrays import Array
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer
from sim.observers.duties import duties_of


class Lines(Observer):
    series = (Channel("line_error_m", "Error from the line, during its windows", "Tracking"),)
    headline = ("max_line_error_m", "rms_line_error_m")

    def __init__(self, truth: Model, context: Context) -> None:
        self._duties = [duty for duty in duties_of(truth, context) if duty.kind == "line"]

    def observe(self, block: Block) -> dict[str, Array]:
        errors = np.full(block.relative.shape[:2], np.nan)
        for duty in self._duties:
            during = slice(*np.searchsorted(block.time_ns, [duty.due_ns, duty.until_ns]))
            if during.start < during.stop:
                open_ = duty.is_open(block.time_ns[during])[:, None]
                errors[during, duty.rows] = np.where(open_, duty.errors(block, during)[0], np.nan)
        return {"line_error_m": errors}
