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
            sender, state = message.rows.item(0), (message.reference, message.relative)
            last, fleet = self._heard.get(sender, (None, None))
            if last is None or fleet is None or len(last.relative) != len(message.relative):
                self._heard[sender] = message, Fleet(self._model, message.time_ns, *state)
                self._heard = dict(sorted(self._heard.items()))
            elif last.time_ns < message.time_ns:
                fleet.place(message.time_ns, *state)
                self._heard[sender] = message, fleet

    def at(self, time_ns: int) -> Peers | None:
        if not self._heard:
            return None
        rows, absolute, relative, age_s = [], [], [], []
        for message, fleet in self._heard.values():
            fleet.advance(time_ns)
            states, count = fleet._look().states, len(message.relative)
            absolute.append(states[1 : 1 + count])
            relative.append(states[1 + count :])
            rows += message.rows.tolist()
            age_s += [(time_ns - message.time_ns) / NS_PER_S] * count
        return Peers(
            time_ns=time_ns,
            rows=np.array(rows),
            absolute=np.concatenate(absolute),
            relative=np.concatenate(relative),
            age_s=np.array(age_s),
        )
