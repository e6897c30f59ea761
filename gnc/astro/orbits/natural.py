"""From an orbit of the circular problem to a natural trajectory in the real solar system.

Laps are stacked, and their nodes mapped through the frame that turns and pulses with the real
bodies. Multiple shooting then closes the gaps. Plain Newton steps would wander along the family
and slip in phase, so each step also pulls towards the guess: the answer is the natural trajectory
nearest to it.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnc.astro import frames
from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.sampling import phase_grid
from gnc.astro.track import Track
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import Array, apply, norms
from gnc.numerics.table import evaluate

_NODES_PER_LAP, _QUICKEST_NODE = 8, 2.0  # times the slowest rate: a node at a close pass diverges
_SLACKS = (1e-1, 1e-3, 1e-5)
_STEPS_PER_SLACK, _CLOSING_STEPS, _LEAST_DAMPING = 8, 80, 1e-7
_GAP_GOAL, _GAP_ALLOWED = 1e-12, 1e-9  # of the distance from the body
KNOT_RAD, _LEAST_KNOTS_PER_LAP = 0.15, 48

_Arcs = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class _Chain:
    """Nodes are states over `units`."""

    dynamics: Dynamics
    times_s: Array
    units: Array
    sunlight_mps2: float

    def gaps(self, nodes: Array) -> _Arcs:
        """Where each arc ends, less the next node; and each arc's transition matrix."""
        starts = np.concatenate([nodes[:-1, None], np.tile(np.eye(6), (len(nodes) - 1, 1, 1))], 1)
        arcs = zip(
            self.times_s, starts * self.units[:-1, None], np.diff(self.times_s), strict=False
        )
        ends = np.array(
            [
                self.dynamics.sample(np.zeros(1), start[None], span_s, time_s, self.sunlight_mps2)
                for time_s, start, span_s in arcs
            ]
        )
        ends = ends / self.units[1:, None]
        return ends[:, 0] - nodes[1:], np.swapaxes(ends[:, 1:], 1, 2)

    def nearest(self, guess: Array) -> tuple[Array, float]:
        """The natural nodes nearest to these, and the widest gap that is left.

        Each stage lessens |gaps|^2 + slack |nodes - guess|^2. Then the gaps alone are closed.
        """
        nodes, arcs = guess, self.gaps(guess)
        for slack in _SLACKS:
            nodes, arcs = self._descend(nodes, arcs, guess, slack)
        nodes, arcs = self._descend(nodes, arcs, guess, 0.0)
        return nodes, float(np.abs(arcs[0]).max())

    def _descend(
        self, nodes: Array, arcs: _Arcs, guess: Array, slack: float
    ) -> tuple[Array, _Arcs]:
        """By Levenberg and Marquardt's method."""

        def cost(nodes: Array, arcs: _Arcs) -> float:
            return float(np.sum(arcs[0] ** 2) + slack * np.sum((nodes - guess) ** 2))

        damping = 0.0
        for _ in range(_STEPS_PER_SLACK if slack else _CLOSING_STEPS):
            before, gap = cost(nodes, arcs), np.abs(arcs[0]).max()
            pull = (guess - nodes) * (slack / (slack + damping) if slack else 0.0)
            trial = nodes + _step(*arcs, pull, slack + damping)
            try:
                flown = self.gaps(trial)
                if cost(trial, flown) > before:  # a second step takes out the first one's curvature
                    trial = trial + _step(
                        flown[0] - _linear(arcs, trial - nodes), flown[1], 0 * pull, slack + damping
                    )
                    flown = self.gaps(trial)
                after = cost(trial, flown)
            except ConvergenceError:
                after = math.inf
            if after < before:
                nodes, arcs, damping = trial, flown, damping / 10
                if (slack and after > 0.9 * before) or np.abs(flown[0]).max() < _GAP_GOAL:
                    break
            elif gap < _GAP_ALLOWED:  # what is left is the integrator's noise
                break
            else:
                damping = max(10 * damping, slack, _LEAST_DAMPING)
        return nodes, arcs


def _linear(arcs: _Arcs, step: Array) -> Array:
    """The gaps that a step was meant to leave."""
    return arcs[0] + apply(arcs[1], step[:-1]) - step[1:]


def _step(gaps: Array, transitions: Array, pull: Array, slack: float) -> Array:
    """pull - J' (J J' + slack)^-1 (gaps + J pull), where J is the gaps' Jacobian."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    size = gaps.size
    jacobian = sparse.hstack([sparse.block_diag(transitions), sparse.csr_matrix((size, 6))])
    jacobian = (jacobian - sparse.eye(size, size + 6, 6)).tocsc()
    normal = (jacobian @ jacobian.T + slack * sparse.eye(size)).tocsc()
    weights = spsolve(normal, gaps.ravel() + jacobian @ pull.ravel())
    return pull - np.reshape(jacobian.T @ weights, pull.shape)


def natural_track(
    dynamics: Dynamics, orbit: PeriodicOrbit, duration_s: float, sunlight_mps2: float
) -> Track:
    """Over nearly all of the model's sky. Raises ConvergenceError."""
    assert dynamics.sky is not None
    samples_s = np.union1d(np.linspace(0.0, orbit.period_s, 361), orbit.knot_times_s)
    rates = orbit.dynamics.local_rates(orbit.states(samples_s))
    times_s = _node_times(orbit, samples_s[rates.argmin()], dynamics.sky.span_s, duration_s)
    states = _mapped(dynamics, orbit, times_s)
    size_m = norms(states[:, :3]).mean()
    pace = orbit.dynamics.local_rates(orbit.states(times_s))
    units = size_m * np.repeat(np.column_stack([np.ones_like(pace), pace]), 3, axis=1)

    chain = _Chain(dynamics, times_s, units, sunlight_mps2)
    nodes, gap = chain.nearest(states / units)
    if not gap < _GAP_ALLOWED:
        raise ConvergenceError(f"multiple shooting stalled with a gap of {gap * size_m:.3g} m")

    rates = np.maximum(rates, KNOT_RAD * _LEAST_KNOTS_PER_LAP / orbit.period_s)
    grid_s = phase_grid(samples_s, rates, (times_s[0], times_s[-1]), KNOT_RAD, 2, 10_000_000)
    knots_s = np.union1d(np.round(grid_s[1:-1]), np.append(times_s, 0.0))
    knots = dynamics.sample(times_s, (nodes * units)[:, None], knots_s, 0.0, sunlight_mps2)
    return Track(knots_s, knots[:, 0].copy())


def _node_times(
    orbit: PeriodicOrbit, slowest_s: float, span_s: tuple[float, float], duration_s: float
) -> Array:
    """Whole seconds, so that no two knots fall a rounding apart."""
    laps = np.arange(math.floor(span_s[0] / orbit.period_s) - 1, span_s[1] / orbit.period_s)
    within_s = slowest_s + orbit.period_s * np.arange(_NODES_PER_LAP) / _NODES_PER_LAP
    rates = orbit.dynamics.local_rates(orbit.states(within_s))
    slow_s = within_s[rates < _QUICKEST_NODE * rates.min()]
    times_s = np.round(np.add.outer(laps * orbit.period_s, slow_s).ravel())
    times_s = times_s[(span_s[0] <= times_s) & (times_s <= span_s[1])]
    ends_s = [span_s[0]] * bool(times_s[0] > 0.0) + [span_s[1]] * bool(times_s[-1] < duration_s)
    return np.union1d(times_s, ends_s)


def _mapped(dynamics: Dynamics, orbit: PeriodicOrbit, times_s: Array) -> Array:
    """The orbit's states, scaled to the real distance between the bodies and turned with them."""
    assert dynamics.sky is not None
    ideal, sky = orbit.dynamics, dynamics.sky
    r, v, a = (evaluate(sky.line, times_s, order)[:, 0] for order in range(3))
    axes, spin = frames.rtn_frames(np.hstack([r, v]), np.hstack([v, a]))
    scale = norms(r)[:, None] / dynamics.length_unit_m
    swelling = np.vecdot(r, v)[:, None] / norms(r)[:, None] ** 2
    position, velocity = np.hsplit(orbit.states(times_s) - ideal.body_x_m[0] * np.eye(6)[0], 2)
    seen = scale * np.hstack([position, velocity + swelling * position])
    larger = np.hstack([evaluate(sky.paths, times_s, order)[:, 1] for order in range(2)])
    to_inertial = np.asarray(np.linalg.inv(frames.state_maps(axes, spin)), np.float64)
    return np.asarray(larger + np.hstack([r, v]) + apply(to_inertial, seen))


def coasted(
    dynamics: Dynamics,
    time_s: float,
    state: Array,
    until_s: float,
    period_s: float,
    sunlight_mps2: float = 0.0,
) -> Track:
    """The track from a state, forwards or backwards. It ends early at a body's surface."""
    times_s, states, radii_m = [time_s], [state], [body.radius_m for body in dynamics.bodies]
    while (left_s := until_s - times_s[-1]) and (
        dynamics.distances(states[-1], times_s[-1]) > radii_m
    ).all():
        rate = float(dynamics.local_rates(states[-1], times_s[-1]))
        step_s = min(KNOT_RAD / rate, period_s / _LEAST_KNOTS_PER_LAP)
        next_s = (
            until_s if abs(left_s) < 1.5 * step_s else times_s[-1] + math.copysign(step_s, left_s)
        )
        knots = states[-1][None, None]
        states.append(
            dynamics.sample(np.zeros(1), knots, next_s - times_s[-1], times_s[-1], sunlight_mps2)[0]
        )
        times_s.append(next_s)
    order = np.argsort(times_s)
    return Track(np.array(times_s)[order], np.array(states)[order])
