"""How modal constants change under forces that the modes leave out (Burnett and Schaub)."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.astro.modes.base import Modes
from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import Array

Order = Literal["nonlinear", "linear", "first-order"]


def vary_constants(
    modes: Modes,
    model: Model,
    constants: ArrayLike,
    times_s: ArrayLike,
    order: Order = "linear",
    thrust: Callable[[float], ArrayLike] | None = None,
) -> Array:
    """The constants at rising times, from their values at the first, under `model`'s dynamics.

    "nonlinear" is Eq. 29, "linear" Eq. 30, and "first-order" Eq. 51, which holds the constants at
    their first values on the right-hand side. `thrust(time_s)` is in the relative frame's axes.
    """
    from scipy.integrate import solve_ivp

    times, start = np.asarray(times_s, dtype=float), np.asarray(constants, dtype=float)
    if order not in ("nonlinear", "linear", "first-order"):
        raise SetupError('must be "nonlinear", "linear" or "first-order"', "order")
    if times.ndim != 1 or len(times) < 2 or (np.diff(times) <= 0).any():
        raise SetupError("must be two or more rising times", "times_s")
    # Knots keep each look-up of a chief short.
    knot_times = np.linspace(times[0], times[-1], 2 + int(50 * np.ptp(times) / modes.period_s))
    knots = np.stack(
        [model.reference(knot_times), modes.model.reference(knot_times - modes.epoch_s)], 1
    )

    def rates(time_s: float, now: Array) -> Array:
        k = max(0, int(np.searchsorted(knot_times, time_s, side="right")) - 1)
        chief = model.reference(time_s, knots[k, 0], knot_times[k])
        nominal = modes.model.reference(
            time_s - modes.epoch_s, knots[k, 1], knot_times[k] - modes.epoch_s
        )
        state = modes.states(time_s, start if order == "first-order" else now)
        push = (
            (model.plant(chief, time_s) - modes.model.plant(nominal, time_s - modes.epoch_s))
            @ state
        )[3:]
        if order == "nonlinear":
            push += model.beyond_linear(time_s, chief, state[None])[0][0]
        if thrust is not None:
            push += np.asarray(thrust(time_s))
        return np.asarray(modes.control(time_s) @ push)

    floor = 1e-9 * (np.abs(start).max() or 1.0)
    span, step = (times[0], times[-1]), modes.period_s / 12
    solution = solve_ivp(rates, span, start, "DOP853", times, rtol=1e-9, atol=floor, max_step=step)
    if not solution.success:
        raise ConvergenceError(f"the variation of the constants failed: {solution.message}")
    return np.asarray(solution.y.T)
