"""Exchanges estimates, and what components share, with the other computers."""

import numpy as np

from gnc.components import ROLES, Crosslink, ReceivedPayload
from gnc.context import Context
from gnc.messages import Peers, Shared
from gnc.runtime.computer import Inputs
from gnc.runtime.crosslink import Neighbours
from gnc.runtime.tasks.base import FlightState, Task


class Sharing(Task):
    def __init__(self, context: Context) -> None:
        self._fleet, self._rows = context.fleet, np.array(context.rows)
        self._neighbours = Neighbours(context.model)
        self.crosslinks = {role: Crosslink() for role in ROLES}

    def peers(self, inputs: Inputs) -> Peers | None:
        """Take in what was heard, which navigation needs before any component runs."""
        self._neighbours.hear(inputs.heard)
        for message in inputs.heard:
            for role, values in (message.payloads or {}).items():
                sender = self._fleet[message.rows.item(0)]
                self.crosslinks[role].heard[sender] = ReceivedPayload(message.time_ns, values)
        return self._neighbours.at(inputs.measurement.time_ns)

    def run(self, state: FlightState) -> None:
        payloads = {
            role: own.outgoing for role, own in self.crosslinks.items() if own.outgoing is not None
        }
        state.outputs.shared = Shared.of(state.estimate, self._rows, payloads or None)
