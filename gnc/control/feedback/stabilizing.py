"""The stabilizing feedback of Hsiao and Scheeres, in each of its forms."""

from dataclasses import replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gnc.astro.eigenstructure import conoid_test
from gnc.control.feedback.check import potential_eigenvalues
from gnc.control.feedback.law import FeedbackLaw, Form, circle_potential, orbit_samples
from gnc.control.feedback.pulsed import PulsedFeedback
from gnc.control.feedback.stability import STABLE_GROWTH, pulsed_growth
from gnc.errors import SetupError
from gnc.guidance.formation import FormationSetpoint
from gnc.guidance.hold import HoldSetpoint
from gnc.guidance.shapes import Formation
from gnc.numerics.arrays import Array, Vector3

DEFAULT_GAIN = 10.0
_TURNS_PER_ORBIT, _MOST_RAD_PER_PULSE = 3.0, 0.2


class StabilizingFeedback(PulsedFeedback):
    """Reshapes the forces near an unstable orbit so that the formation is a natural oscillation."""

    name = "stabilizing-feedback"
    setpoints = (FormationSetpoint, HoldSetpoint)

    class Params(PulsedFeedback.Params):
        form: Form | Literal["auto"] = "auto"
        """Which law; auto picks it from the goal and the other parameters."""
        gain: float | None = Field(default=None, gt=0, le=1e6)
        """G of the eigenstructure form; 10 if left out."""
        potential_per_s2: float | Vector3 | tuple[Vector3, Vector3, Vector3] | None = None
        """An assigned potential: a multiple of the identity, a diagonal, or a symmetric matrix."""

        @model_validator(mode="after")
        def _one_form(self) -> Self:
            assigned = self.potential_per_s2 is not None
            if self.gain and (assigned or self.form not in ("auto", "eigenstructure")):
                raise ValueError("`gain` belongs to the eigenstructure form alone; remove it")
            if assigned and self.form in ("eigenstructure", "inertial"):
                raise ValueError(f"the {self.form} form takes no `potential`; remove it")
            return self

    def _law(self, formation: Formation | None) -> FeedbackLaw:
        params = self.params
        if params.form != "auto" or params.gain or params.potential_per_s2 is not None:
            return replace(self._chosen_law(formation), linear=True)
        return self._holding_law if formation is None else self._chosen_law(formation)

    @cached_property
    def _holding_law(self) -> FeedbackLaw:
        """The paper's law where it works. Elsewhere, gravity is cancelled and a spring put in."""
        law = replace(self._chosen_law(None), linear=True)
        if potential_eigenvalues(law, *orbit_samples(law)).max() < 0.0 and (
            pulsed_growth(law, self.damping, self.period_s) < STABLE_GROWTH
        ):
            return law
        rate = min(_TURNS_PER_ORBIT * law.slowest_radps, _MOST_RAD_PER_PULSE / self.period_s)
        return FeedbackLaw("position-velocity", law.model, potential_per_s2=-(rate**2) * np.eye(3))

    def _chosen_law(self, formation: Formation | None) -> FeedbackLaw:
        params, model = self.params, self.context.model
        potential = _matrix(params.potential_per_s2)
        if formation is None:
            form = params.form
            if form == "eigenstructure" or (form == "auto" and potential is None):
                return FeedbackLaw("eigenstructure", model, gain=params.gain or DEFAULT_GAIN)
            if potential is None:
                needs = "a formation goal" + ("" if form == "inertial" else " or a `potential`")
                raise SetupError(f"the {form} form needs {needs}", "form")
            return FeedbackLaw(form.replace("auto", "position"), model, potential_per_s2=potential)

        if formation.slewing:
            raise SetupError(
                "it holds a fixed plane; fly reorient goals with 'reorientation'", "name"
            )
        if params.form == "position" and not formation.inertial:
            if potential is None:
                potential = circle_potential(model.dynamics, formation)
            elif not _is_a_mode(formation, potential, model.dynamics.rate_radps):
                message = "the goal is not a mode of this potential; `gnc design` finds one"
                raise SetupError(message, "potential")
            return FeedbackLaw("position", model, formation, potential_per_s2=potential)
        if params.form == "eigenstructure" or params.gain or potential is not None:
            raise SetupError(
                "a formation goal sets the potential, so the eigenstructure form, `gain` and "
                "`potential` cannot fly it; remove them, or remove the goal"
            )
        law = super()._law(formation)
        if params.form not in ("auto", law.form):
            fixed = "inertial space" if formation.inertial else "the rotating frame"
            raise SetupError(
                f'the goal is fixed in {fixed}, which takes form = "{law.form}"; '
                "change the form, or the goal's `frame`",
                "form",
            )
        return law


def _is_a_mode(formation: Formation, potential: Array, rate_radps: float) -> bool:
    mode = formation.mode()
    if mode is None:
        return not formation.amplitudes_m.any()
    return conoid_test(potential, rate_radps, *mode).residual < 1e-5


def _matrix(potential: object) -> Array | None:
    if potential is None:
        return None
    values = np.array(potential, dtype=np.float64)
    matrix = values if values.ndim == 2 else values * np.eye(3)
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise SetupError("must be symmetric, or the law is not conservative", "potential")
    return matrix
