"""A Kalman filter's belief about a whole fleet: how it moves on, and what it says.

The state is each spacecraft's offset from the reference, then the chief's own state if there is
one, then any sensor biases. Metres between spacecraft and kilometres of common error therefore
never have to be subtracted.
"""

import math
from typing import NamedTuple

import numpy as np

from gnc.astro import frames
from gnc.astro.equations import Equations, no_loads
from gnc.astro.forces.term import Loads
from gnc.astro.model import Model
from gnc.navigation.firings import delta_v, share_within
from gnc.navigation.prediction import Predictor, coast
from gnc.navigation.square_root import Root, add_error, error_of, product, transform
from gnc.numerics import integrator
from gnc.numerics.arrays import NS_PER_S, Array, Records, to_ns
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import ZERO, Vector, norm, rows_of, unit_vector, vector_at

_STEPS_PER_ORBIT, _TRANSITION_TOLERANCE = 100, 1e-9
_FAR_M, _INTEGRATION_ERROR = 1e6, 1e-9  # the latter as a share of the relative speed, in a step
_GAUSS = 0.5 - 0.5 / math.sqrt(3.0), 0.5 + 0.5 / math.sqrt(3.0)
_CHIEF_NUDGES = 1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3


class Doubts(NamedTuple):
    """What makes a belief less sure as it moves on."""

    burn_errors: Array
    """Per spacecraft, the fractional error along a burn and across it."""
    noise: Array
    """Acceleration noise density for each spacecraft, and then for the chief if there is one."""
    unstable: bool


class _Linear(NamedTuple):
    """Room to work out each body's transition matrix."""

    rows: Array
    loads: Loads
    stepper: integrator.Stepper
    transitions: Array


class Memory(NamedTuple):
    time_ns: int
    rows: Array
    biases: Array
    columns: Array


class Belief(Predictor):
    def __init__(
        self, model: Model, reference: Array, offsets: Array, root: Array, doubts: Doubts
    ) -> None:
        """`root` is a square root of the state's first covariance."""
        super().__init__(model, 0, reference, offsets, offsets=True)
        bodies, self._doubts, self._count = len(doubts.noise), doubts, len(offsets)
        self.root, self.biases = Root.of(root), np.zeros(len(root) - 6 * bodies)
        self._longest_ns = max(1, to_ns(model.period_s / _STEPS_PER_ORBIT))
        stepper = integrator.stepper_for(7, _TRANSITION_TOLERANCE, integrator.LINEAR)
        self._linear = _Linear(np.zeros((7, 6)), no_loads(7), stepper, np.zeros((bodies, 6, 6)))
        self._by_chief = np.zeros((self._count * (bodies > self._count), 6, 6))
        self._foresee, self._describe = self._compiled(_foresee), self._compiled(_describe)

    def memory(self) -> Memory:
        columns = self.root.matrix[:, : self.root.width[0]]
        return Memory(self.time_ns, self.rows.copy(), self.biases.copy(), columns.copy())

    def recall(self, memory: Memory) -> None:
        self.time_ns, self.rows[:], self.biases[:], columns = memory
        self.root.matrix[:, : columns.shape[1]], self.root.width[0] = columns, columns.shape[1]

    def report_into(self, states: Array) -> None:
        """Where `describe` is to put the reference, the absolute states and the relative ones."""
        self._view = self._view._replace(states=states)

    def describe(self, covariance: Array) -> None:
        """Fill in the states, and the covariance of each relative one."""
        fleet, time_s = (self.rows, self._loads, self._view), self.time_ns / NS_PER_S
        self._describe(self._equations, time_s, fleet, self.root, self._by_chief, covariance)

    def _fly(self, end_ns: int) -> None:
        fleet, table = (self.rows, self._loads, self._stepper), self._firings.table
        times_ns, doubt = (self.time_ns, end_ns, self._longest_ns), (self.root, self._doubts)
        status, self._step_s = self._foresee(
            self._equations, fleet, table, doubt, self._linear, times_ns, self._step_s
        )
        if status != integrator.DONE:
            raise self._failure(status, -1, -1, end_ns)


@in_place
def _foresee(
    equations: Equations,
    fleet: tuple[Array, Loads, integrator.Stepper],
    firings: Records,
    doubt: tuple[Root, Doubts],
    linear: _Linear,
    times_ns: tuple[int, int, int],
    step_s: float,
) -> tuple[int, float]:
    """Move the states and their root on. `times_ns` are now, the end, and the longest step."""
    (now, until, longest), rows, status = times_ns, fleet[0], integrator.DONE
    while now < until and status == integrator.DONE:
        end = min(until, now + longest)
        span_s = now / NS_PER_S, (end - now) / NS_PER_S
        for n, matrix in enumerate(linear.transitions):
            for j in range(6):  # the chief, if it is there, comes last
                linear.rows[0, j] = rows[0, j] + (rows[1 + n, j] if n + 1 < len(rows) else 0.0)
            work = linear.rows, linear.loads, linear.stepper
            status = integrator.transition(equations, work, span_s, matrix)
            if status != integrator.DONE:
                return status, step_s
        _spread(doubt[0], doubt[1], firings, rows, linear.transitions, now, end)
        status, step_s = coast(equations, fleet, firings, (now, end), step_s)
        now = end
    return status, step_s


@in_place
def _spread(
    root: Root,
    doubts: Doubts,
    firings: Records,
    rows: Array,
    transitions: Array,
    start_ns: int,
    end_ns: int,
) -> None:
    """The root over one step. New errors are kicks, moved back to its start to join the rest."""
    count, span_s, far = len(rows) - 1, (end_ns - start_ns) / NS_PER_S, False
    for n in range(count):
        far |= doubts.unstable and norm(vector_at(rows[1 + n], 0)) > _FAR_M
        for k in range(len(firings)):
            burn = firings[k, n]
            # A long burn's variance is shared among the steps that it spans.
            fired = math.sqrt(share_within(burn, start_ns, end_ns)) * delta_v(burn)
            if fired != ZERO:
                first, last = max(burn["start_ns"], start_ns), min(burn["end_ns"], end_ns)
                delay_s = (first - start_ns + (last - first) / 2) / NS_PER_S
                magnitude, pointing = doubts.burn_errors[n, 0], doubts.burn_errors[n, 1]
                line, size = 1.0 / norm(fired) * fired, norm(fired)
                _kick(root, n, delay_s, pointing * size, (magnitude - pointing) * size, line)
    for n, density in enumerate(doubts.noise):
        for share in _GAUSS:  # two kicks at Gauss points have white noise's exact effect
            _kick(root, n, share * span_s, math.sqrt(density * span_s / 2), 0.0, ZERO)
    # An unstable orbit squeezes the covariance until the integrator's own error shows.
    for n in range(count if far else 0):
        _kick(root, n, 0.0, _INTEGRATION_ERROR * norm(vector_at(rows[1 + n], 3)), 0.0, ZERO)
    _carry(root, transitions, count)


@in_place
def _kick(root: Root, n: int, delay_s: float, sigma: float, more: float, line: Vector) -> None:
    """A later error in velocity, of `sigma` on every axis and `more` along a line."""
    if sigma or more:
        for i in range(3):
            kick = sigma * unit_vector(i) + more * line[i] * line
            add_error(root, 6 * n, -delay_s * kick, kick)


@inlined
def _carry(root: Root, transitions: Array, count: int) -> None:
    """An offset moves by its own transition, and by how that differs from the chief's."""
    matrix, width, before = root.matrix, root.width[0], root.work
    for n, transition in enumerate(transitions):
        block = matrix[6 * n : 6 * n + 6]
        for i in range(6):
            for j in range(width):
                before[i, j], block[i, j] = block[i, j], 0.0
        transform(block, transition, before, width)
        if n < count < len(transitions):
            for k in range(36):
                transition[k // 6, k % 6] -= transitions[count, k // 6, k % 6]
            transform(block, transition, matrix[6 * count :], width)


@in_place
def _describe(
    equations: Equations,
    time_s: float,
    fleet: tuple[Array, Loads, frames.View],
    root: Root,
    by_chief: Array,
    covariance: Array,
) -> None:
    (rows, loads, view), count, width = fleet, len(covariance), root.width[0]
    relative = view.states[1 + count :]
    # A chief's error turns the RTN frame, and with it every relative state.
    for j in range(6 if len(by_chief) else 0):
        known = rows[0, j]
        rows[0, j] += _CHIEF_NUDGES[j]
        frames.look(equations, time_s, rows, loads, view)
        rows[0, j] = known
        for k in range(6 * count):
            by_chief[k // 6, k % 6, j] = relative[k // 6, k % 6]
    spin, seen = frames.look(equations, time_s, rows, loads, view), root.work
    for n in range(count):
        errors = root.matrix[6 * n : 6 * n + 6]
        if view.form in (frames.RTN, frames.SYNODIC):
            axes, errors = rows_of(view.rtn), seen
            for j in range(width):
                r, v = error_of(root, 6 * n, j), error_of(root, 6 * n + 3, j)
                r, v = frames.turned(axes, spin, r, v)
                for i in range(3):
                    seen[i, j], seen[3 + i, j] = r[i], v[i]
        if len(by_chief):
            for k in range(36):
                moved = by_chief[n, k // 6, k % 6] - relative[n, k // 6]
                by_chief[n, k // 6, k % 6] = moved / _CHIEF_NUDGES[k % 6]
            transform(errors, by_chief[n], root.matrix[6 * count :], width)
        for i in range(6):
            for k in range(i + 1):
                covariance[n, i, k] = covariance[n, k, i] = product(errors[i], errors[k], width)
