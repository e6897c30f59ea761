"""What one flight computer knows of the others."""

from collections.abc import Iterable

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.messages import Peers, Shared
from gnc.numerics.arrays import NS_PER_S


class Neighbours:
    """The last that was heard from each computer, coasted to the present."""

    def __init__(self, model: Model) -> None:
        self._model = model._bare  # others' areas are not known here
        self._heard: dict[int, tuple[Shared, Fleet]] = {}

    def hear(self, messages: Iterable[Shared]) -> None:
        for message in messages:
            sender = int(message.rows[0])
            if sender not in self._heard or self._heard[sender][0].time_ns < message.time_ns:
                fleet = Fleet(self._model, message.time_ns, message.reference, message.relative)
                self._heard[sender] = message, fleet

    def at(self, time_ns: int) -> Peers | None:
        if not self._heard:
            return None
        parts = []
        for _, (message, fleet) in sorted(self._heard.items()):
            fleet.advance(time_ns)
            age_s = np.full(len(message.rows), (time_ns - message.time_ns) / NS_PER_S)
            parts.append((message.rows, fleet.absolute, fleet.relative, age_s))
        rows, absolute, relative, age_s = (
            np.concatenate(column) for column in zip(*parts, strict=True)
        )
        return Peers(time_ns=time_ns, rows=rows, absolute=absolute, relative=relative, age_s=age_s)
