"""Takes and holds a place on the orbit, by aiming above or below the goal's size for a while.

Phase is a double integrator: thrust changes the size, and the size sets the drift. A spacecraft
that has to climb anyway gets its phase for nothing, by waiting for the right moment to start.
"""

import math

import numpy as np

from gnc.astro.integrals import size_and_shape
from gnc.astro.orbit_geometry import phase_rad, wrapped
from gnc.guidance.orbits import Stage
from gnc.numerics.arrays import NS_PER_S, Array, Mask

_DUTY = 0.5  # of the thrust is counted on, for eclipses and the other elements
_SETTLING_RAD = math.tau / 2, 10 * math.tau  # of the orbit: a small error's time constant is within
_PROMPTLY = 0.04  # of the goal's time
_SMOOTHING_RAD = math.tau
_DEADBAND = 0.3  # of the phase's tolerance
_SHARE_OF_TIME = 0.5  # of what is left, for the drifting


class Phasing:
    def __init__(self, mu: float, stage: Stage, end_s: float) -> None:
        self._mu, self._stage, self._end_s = mu, stage, end_s
        self._span_s = max(1.0, end_s - stage.start_ns / NS_PER_S)
        self._time_s: float | None = None
        self._behind_rad = self._drift_m = np.zeros(len(stage.leaders))
        """How far each must still advance, whole turns included; and its own size of drift."""

    def useful_thrust_mps2(self, states: Array, size_m: Array) -> Array:
        """Enough to start the longest drift promptly. Any faster would leave an ellipse."""
        angle_rad = np.abs(self._stage.slot_errors_rad(self._mu, states)).max()
        drift_mps = angle_rad * size_m / (3.0 * _SHARE_OF_TIME * self._span_s)
        period_s = math.tau * np.sqrt(size_m**3 / self._mu)
        return np.asarray(drift_mps / np.maximum(_PROMPTLY * self._span_s, 2.0 * period_s))

    def aim(
        self,
        time_s: float,
        states: Array,
        flown: Array,
        goals: Array,
        thrust_mps2: Array,
        known: Mask,
    ) -> tuple[Array, Array]:
        """The semi-major axis for each to steer to, and how near to it is near enough."""
        stage, leaders = self._stage, self._stage.leaders
        own_m, goal_m = size_and_shape(self._mu, np.array([flown, goals]))[0]
        # A leader with no goal of its own is followed at its present size.
        base_m = np.where(stage.active[leaders], goal_m[leaders], own_m[leaders])
        rate = np.sqrt(self._mu / base_m**3)
        gain = 1.5 * rate / base_m  # phase lost each second, for a metre of height
        climb_mps, high_m = 2.0 * _DUTY * thrust_mps2 / rate, own_m - base_m
        lost_climbing = gain * high_m * np.abs(high_m) / (2.0 * climb_mps)
        measured = stage.slots_rad - phase_rad(self._mu, states, states[leaders])
        if self._time_s is None:
            self._begin(measured, lost_climbing, gain, high_m, self._end_s - time_s)
        else:
            # Smoothed, since J2 swings the phase by a good part of the tolerance on each orbit.
            step_s, rates = time_s - self._time_s, np.sqrt(self._mu / np.abs(own_m) ** 3)
            behind = self._behind_rad + (rates[leaders] - rates) * step_s
            share = np.minimum(1.0, rate * step_s / _SMOOTHING_RAD)
            self._behind_rad = behind + share * wrapped(measured - behind) * known[leaders]
        self._time_s = time_s

        behind = (self._behind_rad - lost_climbing[leaders]) * stage.slotted * known[leaders]
        settling_s = np.clip(_PROMPTLY * self._span_s * rate, *_SETTLING_RAD) / rate
        gently_m = np.abs(behind) / (settling_s * gain)
        braking_m = np.sqrt(2.0 * climb_mps * np.abs(behind) / gain)
        already_m = np.maximum(0.0, -np.sign(behind) * high_m)
        near_m = _DEADBAND * stage.tolerances[:, 3] / (settling_s * gain)
        most_m = np.maximum.reduce([already_m, self._drift_m, 10.0 * near_m])
        return base_m - np.sign(behind) * np.minimum.reduce([gently_m, braking_m, most_m]), near_m

    def _begin(
        self, measured: Array, lost_climbing: Array, gain: Array, high_m: Array, left_s: float
    ) -> None:
        """Choose each one's way round: the one that needs the least extra height to be in time."""
        leaders, time_s = self._stage.leaders, _SHARE_OF_TIME * max(left_s, 1.0)
        on_arrival = lost_climbing - lost_climbing[leaders]
        ways = wrapped(measured + on_arrival) + math.tau * np.array([[0.0], [-1.0], [1.0]])
        drifts_m = np.abs(ways) / (gain * time_s)
        extra_m = np.maximum(0.0, drifts_m - np.maximum(0.0, -np.sign(ways) * high_m))
        best = np.expand_dims((extra_m + 1e-6 * drifts_m).argmin(axis=0), 0)
        self._behind_rad = np.take_along_axis(ways, best, 0)[0] - on_arrival
        self._drift_m = np.take_along_axis(drifts_m, best, 0)[0]
