"""Flies a run's recorded burns again with SciPy, under equations written apart from the product."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import sim

_STATE = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
# The path is looked at this many times in each arc between two changes of thrust.
_SAMPLES = 40
# It is also looked at this many times, evenly over the span that is searched.
_GRID = 4000
# A burn is cut short at this many times, before the worst of them is refined.
_CUTS = 12


def can_fly(scenario):
    """Whether its forces are among the few that are written out here."""
    return scenario.model.dynamics.sky is None and scenario.model.surfaces is None


def equations_of(scenario):
    """The acceleration of rows of absolute states."""
    dynamics = scenario.model.dynamics
    mu, rate, pole = dynamics.bodies[0].mu_m3_per_s2, dynamics.rate_radps, np.array(dynamics.pole)

    def pull(positions, mu):
        return -mu * positions / np.linalg.norm(positions, axis=-1, keepdims=True) ** 3

    def two_body(r, _):
        distance = np.linalg.norm(r, axis=-1, keepdims=True)
        height = r @ pole[:, None]
        oblate = -1.5 * dynamics.j2 * mu * dynamics.bodies[0].radius_m ** 2 / distance**5
        return pull(r, mu) + oblate * ((1 - 5 * height**2 / distance**2) * r + 2 * height * pole)

    def rotating(r, v):
        tide = [3, 0, -1] if dynamics.environment == "hill" else [1, 1, 0]
        places = ([x, 0, 0] for x in dynamics.body_x_m)
        bodies = zip(dynamics.bodies, places, strict=True)
        gravity = sum(pull(r - place, body.mu_m3_per_s2) for body, place in bodies)
        return gravity + rate**2 * r * tide - 2 * np.cross([0, 0, rate], v)

    return two_body if dynamics.environment == "two-body" else rotating


class Reflight:
    """The first row is the reference, and the others are offsets from it."""

    def __init__(self, scenario: sim.Scenario, result: sim.Result):
        self._acceleration, self._result = equations_of(scenario), result
        self._model, self._turning = scenario.model, scenario.model.frame == "rtn"
        reference = np.array([result.column(f"ref_{name}")[0, 0] for name in _STATE])
        self._chiefless = not reference.any()
        reference = result.absolute[0, 0] if self._chiefless else reference
        rows = np.vstack([reference, result.absolute[0] - reference])
        if not self._turning and not self._chiefless:
            rows[1:] = result.relative[0]  # which has lost no digits to the reference's size
        self._period_s = scenario.file.flight.period_s
        burns, self.end_s = result.burns, result.summary["flown_s"]
        starts, ends = burns["time_s"], burns["time_s"] + burns["duration_s"]
        delta_v = np.column_stack([burns[f"dv_{axis}_mps"] for axis in "xyz"])
        owners = np.array([1 + result.spacecraft.index(name) for name in burns["spacecraft"]], int)
        # A halo is unstable, so its reference is put back on the orbit often.
        anchors = np.linspace(0.0, self.end_s, 17)
        self.edges = np.unique(np.concatenate([starts, ends, anchors]).round(7).clip(0, self.end_s))
        self._arcs = []
        for start, end in itertools.pairwise(self.edges):
            thrust, middle = np.zeros((len(rows), 3)), (start + end) / 2
            for k in np.flatnonzero((starts.round(7) == start) & (starts == ends)):
                rows[owners[k], 3:] += delta_v[k]
            for k in np.flatnonzero((starts < middle) & (middle < ends)):
                thrust[owners[k]] += delta_v[k] / burns["duration_s"][k]
            if self._model.orbit is not None:
                rows[0] = self._model.reference(start)
            self._arcs.append(self._flown(rows, thrust, start, end))
            rows = self._arcs[-1](end).reshape(-1, 6)

    def _flown(self, rows, thrust, start_s, end_s):
        def rates(_, flat):
            own = flat.reshape(-1, 6)
            whole = own + own[0] * (np.arange(len(own)) > 0)[:, None]
            pulls = self._acceleration(whole[:, :3], whole[:, 3:])
            pulls[1:] -= pulls[0]
            return np.hstack([own[:, 3:], pulls + thrust]).ravel()

        sizes = np.abs(rows).max(axis=1, keepdims=True).clip(1.0)
        scale = np.repeat([1.0, 2 * np.pi / self._model.period_s], 3)
        atol = (np.vstack([sizes[:1] * 1e-13, sizes[1:] * 1e-8]) * scale).ravel()
        options = {"rtol": 1e-12, "atol": atol, "dense_output": True}
        return solve_ivp(rates, (start_s, end_s), rows.ravel(), "DOP853", **options).sol

    def rows(self, times_s):
        """Shaped (times, rows, 6), from after any impulse."""
        times_s = np.atleast_1d(times_s)
        arcs = (np.searchsorted(self.edges, times_s, "right") - 1).clip(0, len(self._arcs) - 1)
        found = np.empty((len(times_s), 1 + len(self._result.spacecraft), 6))
        for k in np.unique(arcs):
            found[arcs == k] = self._arcs[k](times_s[arcs == k]).T.reshape(-1, *found.shape[1:])
        return found

    def positions(self, times_s):
        """In the relative frame, shaped (times, spacecraft, 3)."""
        rows = self.rows(times_s)
        if not self._turning:
            return rows[:, 1:, :3] + rows[:, :1, :3] * self._chiefless
        radial, normal = rows[:, 0, :3], np.cross(rows[:, 0, :3], rows[:, 0, 3:])
        axes = np.stack([radial, np.cross(normal, radial), normal], axis=-1)
        return rows[:, 1:, :3] @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def times(self, start_s=0.0, end_s=None):
        end_s = self.end_s if end_s is None else min(end_s, self.end_s)
        places = np.linspace(0, len(self.edges) - 1, _SAMPLES * len(self.edges))
        times = np.union1d(np.interp(places, np.arange(len(self.edges)), self.edges), self.edges)
        times = np.union1d(times, np.linspace(start_s, end_s, _GRID))
        return times[(start_s <= times) & (times <= end_s)]

    def least(self, measure, start_s=0.0, end_s=None):
        """Of a function from positions to a value at each time. NaN does not count."""
        times = self.times(start_s, end_s)
        values = np.nan_to_num(measure(self.positions(times)), nan=np.inf)
        k = int(values.argmin())
        bounds = times[max(0, k - 1)], times[min(len(times) - 1, k + 1)]
        if not np.isfinite(values[max(0, k - 1) : k + 2]).all() or bounds[0] == bounds[1]:
            return values[k]
        near = minimize_scalar(lambda t: measure(self.positions(t))[0], bounds=bounds)
        return min(values[k], near.fun)

    def closest_drift(self, row, time_s, horizon_s):
        """How near the reference that spacecraft would come, if it never thrust after that time."""
        rows = self.rows(time_s)[0][[0, 1 + row]]
        path = self._flown(rows, np.zeros((2, 3)), time_s, time_s + horizon_s)
        offsets = path(np.linspace(time_s, time_s + horizon_s, _GRID))[6:9]
        return np.linalg.norm(offsets, axis=0).min()

    def closest_drift_in_cycle(self, row, end_s, horizon_s):
        """The same, for the worst time at which to lose the thrust in the cycle up to that one."""

        def closest(time_s):
            return self.closest_drift(row, time_s, horizon_s)

        start_s, end_s = max(0.0, end_s - self._period_s), max(0.0, end_s - 1e-6)
        edges = self.edges[(start_s < self.edges) & (self.edges < end_s)]
        corners = [start_s, *edges, end_s]
        places = np.linspace(0, len(corners) - 1, _CUTS * (len(corners) - 1) + 1)
        times = np.interp(places, np.arange(len(corners)), corners)
        values = [closest(each) for each in times]
        k = int(np.argmin(values))
        low, high = times[max(0, k - 1)], times[min(len(times) - 1, k + 1)]
        if low == high:
            return values[k]
        near = minimize_scalar(closest, bounds=(low, high), options={"xatol": 1e-3 * (high - low)})
        return min(values[k], near.fun)

    def cut_burn_error_m(self, row, end_s):
        """The manual's bound for a burn that is cut short in the cycle up to that time."""
        burns = self._result.burns
        own = burns["spacecraft"] == self._result.spacecraft[row]
        own &= (end_s - self._period_s <= burns["time_s"]) & (burns["time_s"] < end_s)
        sizes_mps = np.linalg.norm([burns[f"dv_{axis}_mps"][own] for axis in "xyz"], axis=0)
        return float(sizes_mps @ burns["duration_s"][own]) / 8
