"""Hsiao and Scheeres' feedback laws. Equation numbers are those of the journal paper.

Each form chooses the closed loop  r'' = S r' + V r  (Eq. 17). The thrust is that, less what nature
already gives, so the sign of the paper's T_c, which changes between Eqs. 14 and 22, never enters.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.model import Model
from gnc.errors import SetupError
from gnc.guidance.shapes import Formation
from gnc.numerics.arrays import Array, apply, norms, skew

Form = Literal["eigenstructure", "position", "position-velocity", "inertial"]


@dataclass(frozen=True, eq=False)
class FeedbackLaw:
    """One form of the law. Its methods take one time and reference state, or arrays of them."""

    form: Form
    model: Model
    formation: Formation | None = None
    gain: float = 0.0
    potential_per_s2: Array | None = None
    linear: bool = False
    """Whether it cancels only gravity's gradient, as the paper's does, however large the shape."""

    @property
    def slowest_radps(self) -> float:
        """The shape's slowest frequency; or with no shape, the orbit's."""
        if self.formation is None:
            return math.tau / self.model.period_s
        return float(self.formation.frequencies_radps.min())

    def closed_loop(self, times_s: ArrayLike, references: Array) -> tuple[Array, Array]:
        """The potential V and the gyroscopic matrix S."""
        return self._constant or self._evaluate(times_s, references)

    @property
    def steady(self) -> bool:
        """Whether the closed loop is the same at all times."""
        moving = self.formation is not None and (self.formation.inertial or self.formation.slewing)
        return not moving and self.form != "eigenstructure"

    @cached_property
    def _constant(self) -> tuple[Array, Array] | None:
        return self._evaluate(0.0, self.model.start) if self.steady else None

    def _evaluate(self, times_s: ArrayLike, references: Array) -> tuple[Array, Array]:
        model = self.model
        if self.form == "eigenstructure":  # Eq. 22
            natural, gyroscopic = model.origin.linear_forces(times_s, references)
            push = hyperbolic_projection(model, times_s, references)
            return natural - self.gain * push, gyroscopic
        if self.potential_per_s2 is not None:  # Eq. 23, or Eq. 36 without the Coriolis force
            mean_coriolis = -2.0 * skew(np.array([0.0, 0.0, model.dynamics.rate_radps]))
            return self.potential_per_s2, mean_coriolis * (self.form == "position")

        # A harmonic oscillator in the formation's own axes, seen from the rotating frame. With
        # those axes at rest it is Eq. 35; fixed to the stars, Eqs. 51-52; slewing, Eqs. 57-58.
        formation = self.formation
        assert formation is not None
        axes, spin = formation.pose(self.model, times_s, references)
        turning = skew(spin)
        potential = -(axes * formation.frequencies_radps**2) @ np.swapaxes(axes, -1, -2)
        potential = potential - turning @ turning
        if formation.inertial and (formation.slewing or model.dynamics.sky):
            # Beyond the paper: a slew axis fixed to the stars moves in the rotating frame, and the
            # real frame turns unevenly, which is the skew part of its natural potential.
            natural, coriolis = model.origin.linear_forces(times_s, references)
            uneven = (natural - np.swapaxes(natural, -1, -2)) / 2.0
            potential = potential + skew(apply(coriolis, spin) / 2.0) + uneven
        return potential, 2.0 * turning

    def drag(self, potential: Array, damping: float) -> Array:
        """The gain on velocity that gives the slowest oscillation that damping ratio."""
        if self.formation is not None:
            return np.asarray(2.0 * damping * self.formation.frequencies_radps.min())
        return np.asarray(
            2.0 * damping * np.sqrt(np.abs(np.linalg.eigvalsh(potential)).min(axis=-1))
        )

    def damped_loop(self, times_s: Array, references: Array, damping: float) -> tuple[Array, Array]:
        """V and S for the error from the slot, each shaped (times, 3, 3)."""
        potential, gyroscopic = self.closed_loop(times_s, references)
        if damping:
            drag = self.drag(potential, damping)[..., None, None]
            gyroscopic = gyroscopic - drag * np.eye(3)
            if self.formation is not None:
                spin = self.formation.pose(self.model, times_s, references)[1]
                potential = potential + drag * skew(spin)
        shape = (len(times_s), 3, 3)
        return np.broadcast_to(potential, shape), np.broadcast_to(gyroscopic, shape)

    def from_own_axes(self, time_s: float) -> Array:
        """The matrix from states in the formation's axes to relative ones."""
        if self.formation is None:
            return np.eye(6)
        axes, spin = self.formation.pose(self.model, time_s, self.model.reference(time_s))
        return np.block([[axes, np.zeros((3, 3))], [skew(spin) @ axes, axes]])

    def gains(self, times_s: ArrayLike, references: Array) -> tuple[Array, Array]:
        """Vcr and Vcv: the thrust acceleration is Vcr r + Vcv r'."""
        potential, gyroscopic = self.closed_loop(times_s, references)
        natural, coriolis = self.model.origin.linear_forces(times_s, references)
        return potential - natural, gyroscopic - coriolis


def orbit_samples(law: FeedbackLaw, start_s: float = 0.0) -> tuple[Array, Array]:
    """Times and reference states that show the whole reference, close passes included."""
    times = law.model.origin.survey_times_s(start_s)
    return times, law.model.reference(times)


def hyperbolic_projection(model: Model, times_s: ArrayLike, references: Array) -> Array:
    """sigma^2 (u+ u+' + u- u-') of Eq. 22, with the position parts of u scaled to unit length."""
    dynamics = model.dynamics
    scale = np.repeat([1.0, dynamics.rate_radps], 3)
    plant = model.plant(references, times_s) * scale / scale[:, None] / dynamics.rate_radps
    values, vectors = np.linalg.eig(plant)
    real = np.where(np.abs(values.imag) < 1e-9, values.real, 0.0)
    pair = np.stack([real.argmax(axis=-1), real.argmin(axis=-1)], axis=-1)
    u = np.take_along_axis(vectors[..., :3, :].real, pair[..., None, :], axis=-1)
    u = u / np.maximum(norms(np.swapaxes(u, -1, -2))[..., None, :], 1e-300)
    sigma = real.max(axis=-1) * dynamics.rate_radps
    return np.asarray(np.square(sigma)[..., None, None] * (u @ np.swapaxes(u, -1, -2)))


def circle_potential(dynamics: Dynamics, formation: Formation) -> Array:
    """The potential under which position feedback alone flies the formation (Eqs. 32-34)."""
    sense = float(formation.axes[2, 2])
    if not formation.circular or abs(sense) < 1.0 - 1e-12:
        tilt = math.degrees(math.acos(min(1.0, abs(sense))))
        shape = f"tilted {tilt:.3g} deg from it" if formation.circular else "not a circle"
        raise SetupError(
            "position feedback leaves the Coriolis force, so a diagonal potential flies a circle "
            f'only in the x-y plane, and this shape is {shape}; use form = "position-velocity", '
            "or see `gnc design` for a coupled `potential`",
            "form",
        )
    rate = float(formation.frequencies_radps[0])
    in_plane = rate**2 + 2.0 * sense * rate * dynamics.rate_radps
    return -np.diag([in_plane, in_plane, rate**2])
