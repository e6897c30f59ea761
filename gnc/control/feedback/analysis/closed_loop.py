"""The linear closed loop of a feedback law: its motion, its multipliers and its cost."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from gnc.astro.eigenstructure import second_order_plant
from gnc.astro.sampling import phase_grid
from gnc.control.feedback.check import potential_eigenvalues
from gnc.control.feedback.law import FeedbackLaw, orbit_samples
from gnc.control.feedback.stability import multipliers
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, norms

_RADIANS_PER_STEP = 0.08
_MOST_STEPS = 200_000
_GAUSS = 0.5 + np.array([-1.0, 1.0]) * math.sqrt(3.0) / 6.0


def _spectral(matrices: Array) -> Array:
    return np.asarray(np.linalg.norm(matrices, 2, axis=(-2, -1)))


def time_grid(law: FeedbackLaw, start_s: float, end_s: float) -> Array:
    """Times that resolve both the closed loop and the reference orbit."""
    samples, references = orbit_samples(law, start_s)
    stiffness = np.abs(potential_eigenvalues(law, samples, references)).max(axis=1)
    natural = law.model.origin.linear_forces(samples, references)[0]
    rate = np.sqrt(np.maximum(stiffness, _spectral(natural))) + law.model.dynamics.rate_radps
    first_s = samples[0]
    span_s = start_s - first_s, end_s - first_s
    times: Array = first_s + phase_grid(
        samples - first_s, rate, span_s, _RADIANS_PER_STEP, 16, _MOST_STEPS
    )
    times[[0, -1]] = start_s, end_s
    return times


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """A law in continuous thrust, over a grid of times."""

    law: FeedbackLaw
    times_s: Array
    damping: float = 0.0

    @cached_property
    def references(self) -> Array:
        return self.law.model.reference(self.times_s)

    def matrices(self, times_s: Array, references: Array) -> tuple[Array, Array]:
        """V and S for the error from the slot, damping included, each shaped (times, 3, 3)."""
        return self.law.damped_loop(times_s, references, self.damping)

    @cached_property
    def eigenvalues(self) -> Array:
        """Frozen-time eigenvalues, in 1/s, shaped (times, 6)."""
        rate = self.law.model.dynamics.rate_radps
        plant = second_order_plant(*self.matrices(self.times_s, self.references), rate)
        return np.asarray(np.linalg.eigvals(plant) * rate)

    @cached_property
    def transitions(self) -> Array:
        """From the first time to each, by fourth-order Magnus steps, which stay symplectic."""
        rate, spans = self.law.model.dynamics.rate_radps, np.diff(self.times_s)
        early, late = (
            second_order_plant(*self.matrices(times, self.law.model.reference(times)), rate)
            * (rate * spans)[:, None, None]
            for times in self.times_s[:-1] + np.outer(_GAUSS, spans)
        )
        steps = expm((early + late) / 2 + math.sqrt(3.0) / 12 * (late @ early - early @ late))
        products = np.tile(np.eye(6), (len(self.times_s), 1, 1))
        with np.errstate(over="ignore", invalid="ignore"):
            for k, step in enumerate(steps):
                products[k + 1] = step @ products[k]
        if not np.abs(products[-1]).max() < 1e100:
            raise SetupError("the closed loop diverges beyond any number: shorten it", "duration")
        scale = np.repeat([1.0, rate], 3)
        return np.asarray(products * scale[:, None] / scale)

    @cached_property
    def gains(self) -> tuple[Array, Array]:
        natural, coriolis = self.law.model.origin.linear_forces(self.times_s, self.references)
        potential, gyroscopic = self.matrices(self.times_s, self.references)
        return potential - natural, gyroscopic - coriolis

    def motion(self, start: Array) -> tuple[Array, Array]:
        """States (times, spacecraft, 6) from those at the first time, and the thrust they take."""
        states = start @ np.swapaxes(self.transitions, 1, 2)
        return states, states @ np.swapaxes(np.concatenate(self.gains, axis=2), 1, 2)

    def bound(self, start: Array) -> Array:
        """Each spacecraft's delta-v bound: Eq. 60 of the journal paper.

        The paper assumes |v| <= w_max |r|, which fails where a path nears the centre. So the size
        is the larger of |r| and |v| / w_max, and the velocity gets its own bound where that is
        larger. Where the assumption holds, this is Eq. 60 itself.
        """
        fastest = np.abs(self.eigenvalues).max()
        rr, rv, vr, vv = (
            _spectral(self.transitions[:, i : i + 3, j : j + 3]) for i in (0, 3) for j in (0, 3)
        )
        offset = rr + fastest * rv
        speed = np.maximum(fastest * offset, vr + fastest * vv)
        thrust = _spectral(self.gains[0]) * offset + _spectral(self.gains[1]) * speed
        size = np.maximum(norms(start[:, :3]), norms(start[:, 3:]) / fastest)
        return np.asarray(size * np.trapezoid(thrust, self.times_s))


def floquet_multipliers(law: FeedbackLaw, damping: float = 0.0, start_s: float = 0.0) -> Array:
    """The closed loop's multipliers over one period of the reference, largest first."""
    loop = ClosedLoop(law, time_grid(law, start_s, start_s + law.model.period_s), damping)
    return multipliers(law, loop.transitions[-1], loop.times_s[0], loop.times_s[-1])
