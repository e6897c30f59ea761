"""Model-predictive control with cvxpy.

    gnc run examples/mpc/scenario.toml --plugin examples/mpc/mpc.py

In each cycle it solves this for each spacecraft, and fires the first burn:

    minimize    sum |dv_k| / max_burn + sum |x_k - wanted_k|^2 / error_scale^2
    subject to  x_(k+1) = A_k x_k + B_k dv_k,   |dv_k| <= max_burn

A velocity error counts as the distance that it covers in one cycle.
"""

import cvxpy as cp
import numpy as np
from pydantic import Field

import gnc


class Mpc(gnc.Controller):
    """Tracks a relative setpoint for little delta-v, with a limit on each burn."""

    name = "mpc"

    class Params(gnc.Params):
        horizon: int = Field(default=20, ge=2, le=200)
        """How many cycles it looks ahead."""
        max_burn_mps: float = Field(default=0.05, gt=0)
        error_scale_m: float = Field(default=20.0, gt=0)
        """An error of this size for one cycle costs as much as the largest burn."""

    def reset(self):
        steps, own = self.params.horizon, self.params
        # The solver works in numbers near 1: burns in units of the largest, and states to match.
        self.units = own.max_burn_mps * np.repeat([self.period_s, 1.0], 3)
        self.start, self.wanted = cp.Parameter(6), cp.Parameter((steps, 6))
        self.a = [cp.Parameter((6, 6)) for _ in range(steps)]
        self.burns, states = cp.Variable((steps, 3)), cp.Variable((steps + 1, 6))
        sizes = cp.norm(self.burns, axis=1)
        motion = [
            states[k + 1] == a @ states[k] + a[:, 3:] @ self.burns[k] for k, a in enumerate(self.a)
        ]
        errors = (states[1:] - self.wanted) * self.units[0] / own.error_scale_m
        cost = cp.sum(sizes) + cp.sum_squares(errors)
        self.problem = cp.Problem(cp.Minimize(cost), [states[0] == self.start, sizes <= 1, *motion])

    def step(self, estimate, setpoint):
        model = self.context.model
        times_ns = estimate.time_ns + self.period_ns * np.arange(self.params.horizon + 1)
        references = model.reference(times_ns / 1e9, estimate.reference, estimate.time_s)
        for a, time_ns, reference in zip(self.a, times_ns, references, strict=False):
            transition, _ = model.discrete(time_ns / 1e9, reference, self.period_s)
            a.value = transition * self.units / self.units[:, None]
        wanted = np.array([setpoint.state_at(int(time_ns)) for time_ns in times_ns[1:]])

        burns = []
        for row, state in enumerate(estimate.relative):
            self.start.value, self.wanted.value = state / self.units, wanted[:, row] / self.units
            self.problem.solve(solver=cp.CLARABEL, warm_start=False)
            if self.problem.status != cp.OPTIMAL:
                raise gnc.ConvergenceError(f"the solver ended as {self.problem.status}")
            burns.append(self.burns.value[0] * self.params.max_burn_mps)
        return gnc.Command.pulse(estimate, burns)
