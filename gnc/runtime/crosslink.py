"""What one flight computer knows of the others."""

from collections.abc import Iterable

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.messages import Peers, Shared, builder
from gnc.numerics.arrays import NS_PER_S
from gnc.numerics.sealing import Slate

_peers = builder(Peers)


class Neighbours:
    """The last that was heard from each computer, coasted to the present."""

    def __init__(self, model: Model) -> None:
        self._model = model.bare  # others' areas are not known here
        self._heard: dict[int, tuple[Shared, Fleet]] = {}

    def hear(self, messages: Iterable[Shared]) -> None:
        for message in messages:
            sender, state = message.rows.item(0), (message.reference, message.relative)
            last, fleet = self._heard.get(sender, (None, None))
            if last is None or fleet is None or last.rows.tobytes() != message.rows.tobytes():
                self._heard[sender] = message, Fleet(self._model, message.time_ns, *state)
                self._lay_out()
            elif last.time_ns < message.time_ns:
                fleet.place(message.time_ns, *state)
                self._heard[sender] = message, fleet

    def _lay_out(self) -> None:
        self._heard = dict(sorted(self._heard.items()))
        self._rows = np.concatenate([message.rows for message, _ in self._heard.values()])
        count = len(self._rows)
        self._slate = Slate(absolute=(count, 6), relative=(count, 6), age_s=(count,))
        self._states = self._slate.states("absolute", "relative").reshape(2, count, 6)

    def at(self, time_ns: int) -> Peers | None:
        if not self._heard:
            return None
        first, ages_s = 0, self._slate.arrays["age_s"]
        for message, fleet in self._heard.values():
            fleet.advance(time_ns)
            own = slice(first, first := first + len(message.relative))
            self._states[:, own] = fleet._look().states[1:].reshape(2, -1, 6)
            ages_s[own] = (time_ns - message.time_ns) / NS_PER_S
        fields = self._slate.sealed()
        fields["time_ns"], fields["rows"] = time_ns, self._rows
        return _peers(fields, extra="ignore")
