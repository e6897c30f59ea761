"""Basilisk's hillFrameRelativeControl law as a plugin, and the scenario that both tools fly."""

import math

import numpy as np
from numba import njit

import gnc

MU, A, E, MASS, SPACING, K, P, PERIOD = (
    3.986004418e14,
    7000e3,
    0.001,
    100.0,
    100.0,
    2e-6,
    2e-3,
    10.0,
)
START_ERROR = np.array([10.0, -20.0, 5.0])


def slots(count):
    return np.outer(np.arange(1, count + 1), [0, SPACING, 0, 0, 0, 0])


class String(gnc.Guidance):
    name = "string"

    def reset(self):
        start = self.context.nominal()
        # An array from a message is known not to have changed, as Basilisk's reference is.
        wanted = gnc.RelativeSetpoint.along(start, lambda _: slots(len(start.relative))).relative
        self.path = lambda _: wanted

    def step(self, estimate):
        return gnc.RelativeSetpoint.along(estimate, self.path)


class HillPd(gnc.Controller):
    name = "hill-pd"

    class Params(gnc.Params):
        held: bool = False
        """Spread each pulse over its period, as Basilisk holds its force."""

    def reset(self):
        self.delta_v = np.empty((len(self.context.spacecraft), 3))
        self.duration_s = self.period_s if self.params.held else None

    def step(self, estimate, setpoint):
        pulses(estimate.reference, estimate.relative, setpoint.relative, self.delta_v)
        return gnc.Command.pulse(estimate, self.delta_v, self.duration_s)


@njit(cache=True)
def pulses(chief, states, wanted, delta_v):
    x, y, z, vx, vy, vz = chief
    r2 = x * x + y * y + z * z
    rate = math.sqrt((y * vz - z * vy) ** 2 + (z * vx - x * vz) ** 2 + (x * vy - y * vx) ** 2) / r2
    spin_up, tide = -2 * rate * (x * vx + y * vy + z * vz) / r2, MU / r2**1.5
    for n in range(len(states)):
        s = states[n]
        natural = (
            (2 * tide + rate**2) * s[0] + spin_up * s[1] + 2 * rate * s[4],
            (rate**2 - tide) * s[1] - spin_up * s[0] - 2 * rate * s[3],
            -tide * s[2],
        )
        for i in range(3):
            feedback = K * (s[i] - wanted[n, i]) + P * (s[3 + i] - wanted[n, 3 + i])
            delta_v[n, i] = -PERIOD * (natural[i] + feedback)


def scenario(count, cycles, held=False):
    starts = (slots(count)[:, :3] + START_ERROR).tolist()
    return {
        "format": 1,
        "duration": f"{cycles * PERIOD} s",
        "environment": {"model": "two-body"},
        "reference": {"elements": {"a": f"{A} m", "e": E, "i": "0.8 rad"}},
        "spacecraft": [
            {"name": f"deputy-{k}", "mass": f"{MASS} kg", "start": {"position": f"{start} m"}}
            for k, start in enumerate(starts)
        ],
        "flight": {
            "period": f"{PERIOD} s",
            "guidance": "string",
            "controller": {"name": "hill-pd", "held": held},
        },
    }


PLUGINS = [String, HillPd]
