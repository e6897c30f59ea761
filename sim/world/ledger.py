"""Burns as they are delivered: which are in progress, what they have cost, and the log of them."""

import math
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, Records
from gnc.numerics.compiling import with_kernels
from gnc.numerics.vectors import Vector, dot, rows_of, vector_at

BURN_COLUMNS = ("time_s", "row", "dv_x_mps", "dv_y_mps", "dv_z_mps", "duration_s")
"""A table of burns has a row for each of these. Delta-v is in the absolute frame's axes."""
BURN_START, BURN_DURATION = BURN_COLUMNS.index("time_s"), BURN_COLUMNS.index("duration_s")
_LOG_ROWS = 32_768
_ACCOUNT = [
    *((name, float) for name in ("spent_mps", "burns", "empty_at_mps")),
    *((name, np.int64) for name in ("started_ns", "ends_ns")),
]


class Order(NamedTuple):
    """Burns that start now. `delta_v_mps @ axes` is in the absolute frame's axes."""

    delta_v_mps: Array
    axes: Array
    durations_s: Array


@with_kernels
class Ledger(NamedTuple):
    accounts: Records
    """Each spacecraft's finished delta-v and number of burns, the delta-v at which its tank is
    next to be reported empty, and the times of its present burn."""
    log: Array
    """A table of BURN_COLUMNS, shaped (columns, room)."""
    logged: Integers
    """Its one entry is the number of burns in the log."""
    totals: Array
    """Shaped (2, spacecraft): delta-v so far, burns in progress included, and number of burns."""

    @classmethod
    def blank(cls, totals: Array, capacities_mps: Array) -> "Ledger":
        count = totals.shape[1]
        accounts = np.array([(0.0, 0.0, 0.0, NEVER_NS, NEVER_NS)] * count, _ACCOUNT)
        accounts["empty_at_mps"] = capacities_mps * (1.0 - 1e-9)
        log = np.empty((len(BURN_COLUMNS), _LOG_ROWS + 2 * count))  # a leg logs two each at most
        return cls(accounts, log, np.zeros(1, np.int64), totals)

    def start(self, now: int, order: Order, offsets: Array, thrust: Array) -> None:
        """An impulse changes its offset's velocity, and a longer burn its thrust."""
        x, y, z = rows_of(order.axes)
        for n in range(len(order.delta_v_mps)):
            a, b, c = vector_at(order.delta_v_mps[n], 0)
            if a == b == c == 0.0:
                continue
            account, burn = self.accounts[n], a * x + b * y + c * z
            account["burns"] += 1.0
            span = int(np.rint(order.durations_s[n] * NS_PER_S))
            if span:
                account["started_ns"], account["ends_ns"] = now, now + min(span, NEVER_NS - 1 - now)
                thrust[n, 0], thrust[n, 1], thrust[n, 2] = NS_PER_S / span * burn
            else:
                for i in range(3):
                    offsets[n, 3 + i] += burn[i]
                self.enter(n, now, burn, 0.0)

    def settle(self, now: int, thrust: Array) -> None:
        """End the burns that are due, and bring the totals up to date."""
        for n, account in enumerate(self.accounts):
            burning_mps = 0.0
            if account["ends_ns"] != NEVER_NS:
                push, took_s = vector_at(thrust[n], 0), (now - account["started_ns"]) / NS_PER_S
                if account["ends_ns"] > now:
                    burning_mps = math.sqrt(dot(push, push)) * took_s
                else:
                    if took_s:
                        self.enter(n, account["started_ns"], took_s * push, took_s)
                    thrust[n, 0] = thrust[n, 1] = thrust[n, 2] = 0.0
                    account["ends_ns"] = NEVER_NS
            self.totals[0, n] = account["spent_mps"] + burning_mps
            self.totals[1, n] = account["burns"]

    def enter(self, n: int, start_ns: int, burn: Vector, took_s: float) -> None:
        entry = start_ns / NS_PER_S, float(n), burn.x, burn.y, burn.z, took_s
        for column, value in enumerate(entry):
            self.log[column, self.logged[0]] = value
        self.logged[0] += 1
        self.accounts[n]["spent_mps"] += math.sqrt(dot(burn, burn))

    def first_end_ns(self) -> int:
        first = NEVER_NS
        for account in self.accounts:
            first = min(first, account["ends_ns"])
        return first

    def has_news(self) -> bool:
        """Whether the log is full, or a tank has run out."""
        news = self.logged[0] >= _LOG_ROWS
        for account in self.accounts:
            news |= account["spent_mps"] >= account["empty_at_mps"]
        return bool(news)
