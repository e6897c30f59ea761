"""Checks a feedback law along the whole reference orbit before it flies."""

import math
from dataclasses import replace

import numpy as np
from structlog.typing import FilteringBoundLogger

from gnc.control.feedback.law import FeedbackLaw, hyperbolic_projection, orbit_samples
from gnc.control.feedback.stability import STABLE_GROWTH, pulsed_growth
from gnc.errors import SetupError
from gnc.numerics.arrays import Array

# Radians of the fastest oscillation between pulses. Pulsing goes unstable at 2.
_COARSE, _TOO_COARSE = 0.3, 1.0
_DAY_S = 86400.0


def potential_eigenvalues(law: FeedbackLaw, times_s: Array, references: Array) -> Array:
    """Eigenvalues of the closed-loop potential's symmetric part, shaped (times, 3), rising."""
    potential = np.broadcast_to(law.closed_loop(times_s, references)[0], (len(times_s), 3, 3))
    return np.asarray(np.linalg.eigvalsh((potential + np.swapaxes(potential, 1, 2)) / 2))


def smallest_definite_gain(law: FeedbackLaw) -> float:
    """The least G of Eq. 22 that makes the potential negative definite; infinite if none does."""
    times, references = orbit_samples(law)
    natural = law.model.origin.linear_forces(times, references)[0]
    natural = (natural + np.swapaxes(natural, 1, 2)) / 2
    push = hyperbolic_projection(law.model, times, references)
    low, high = 0.0, 1e6
    if np.linalg.eigvalsh(natural - high * push).max() >= 0.0:
        return math.inf
    for _ in range(45):
        middle = (low + high) / 2
        definite = np.linalg.eigvalsh(natural - middle * push).max() < 0.0
        low, high = (low, middle) if definite else (middle, high)
    return high


def check_law(
    law: FeedbackLaw,
    damping: float,
    period_s: float,
    allow_indefinite: bool,
    log: FilteringBoundLogger,
) -> None:
    times, references = orbit_samples(law)
    eigenvalues = potential_eigenvalues(law, times, references)
    worst = int(eigenvalues[:, -1].argmax())
    # A slew is an exact oscillator in its own axes, whatever the potential looks like from outside.
    slewing = law.formation is not None and law.formation.slewing
    if eigenvalues[worst, -1] >= 0.0 and not slewing:
        message = (
            "the closed-loop potential is not negative definite (an eigenvalue is "
            f"{eigenvalues[worst, -1]:+.3g} /s^2 at {times[worst] / _DAY_S:.3g} d), "
            f"so stability is not assured; {_remedy(law, period_s)}"
        )
        if not allow_indefinite:
            raise SetupError(f"{message}, or set allow_indefinite = true")
        log.warning("indefinite_potential", message=message)

    rate = _fastest_radps(law)
    if rate * period_s > _COARSE:
        message = (
            f"pulses every {period_s:g} s are coarse for a closed loop that oscillates in "
            f"{math.tau / rate:.4g} s; shorten the period to {_COARSE / rate:.4g} s or less"
        )
        if rate * period_s > _TOO_COARSE:
            raise SetupError(message, "flight.period")
        log.warning("coarse_pulses", message=message)
    if law.formation is None and (growth := pulsed_growth(law, damping, period_s)) > STABLE_GROWTH:
        message = (
            f"as pulses, this law multiplies an error by {growth:.3g} on each orbit; "
            "remove `form`, `gain` and `potential`, for the default law"
        )
        log.warning("unstable_loop", message=message)


def _fastest_radps(law: FeedbackLaw) -> float:
    times, references = orbit_samples(law)
    stiffness = np.abs(potential_eigenvalues(law, times, references)).max()
    return float(math.sqrt(stiffness) + np.abs(law.closed_loop(times, references)[1]).max() / 2)


def _remedy(law: FeedbackLaw, period_s: float) -> str:
    year_d = math.tau / law.model.dynamics.rate_radps / _DAY_S
    if law.form == "eigenstructure":
        gain = smallest_definite_gain(law)
        default = "remove `form` and `gain`, for the default law"
        if math.isinf(gain):
            return f"no gain makes it so on this orbit: assign a `potential`, or {default}"
        # A definite potential can still resonate with the orbit, so only a tested gain is named.
        for trial in (float(f"{gain * factor:.3g}") for factor in (1.1, 1.5, 2.0, 3.0)):
            own = replace(law, gain=trial)
            fine = _fastest_radps(own) * period_s <= _TOO_COARSE
            if fine and pulsed_growth(own, 0.0, period_s) < STABLE_GROWTH:
                return f"raise `gain` above {gain:.4g}, to {trial:g} say"
        return f"the gains that make it so diverge at this period: {default}"
    if law.formation is None:
        return "make every eigenvalue of `potential` negative"
    if law.form == "inertial":
        return f"make every period of the shape shorter than the frame's {year_d:.4g} d"
    return f"make this retrograde circle's period shorter than {year_d / 2:.4g} d"
