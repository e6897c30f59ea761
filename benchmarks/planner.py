"""A replan, beside Burnett and Schaub's recipe: a new cvxpy problem with a constraint per node."""

import statistics
import time
import warnings

import cvxpy as cp
import numpy as np

import sim
from gnc.astro import modes_of
from gnc.planning import Limits, plan_burns

SOLVER = "ECOS" if "ECOS" in cp.installed_solvers() else "CLARABEL"
WINDOW_S = (1590.6, 12724.7)
GOAL = np.array([0, 0, 0, 0, 3610.0, 0])
# A name, the start, the goal along track, the sphere's radius, and the orbits.
SPHERES = (
    ("leo-rendezvous", (0, -1000, 0), 300, 200, 1.9377),
    ("six orbits", (0, -5000, 0), 3000, 2000, 6),
    ("off the track", (200, 80e3, 2800), -8000, 7000, 3.12),
    ("ten orbits", (0, -2000, 0), 500, 300, 10),
)


def recipe(modes, state, nodes):
    control = modes.control(np.linspace(*WINDOW_S, nodes))
    eta = cp.Variable(6)
    rules = [cp.norm(matrix.T @ eta) <= 1 for matrix in control]
    return cp.Problem(cp.Maximize(eta @ (GOAL - modes.constants(0, state))), rules).solve(SOLVER)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def main():
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the recipe is unscaled
    scenario = sim.load("eccentric-reconfiguration")
    modes, random = modes_of(scenario.model), np.random.default_rng(0)
    print("nodes   recipe   first plan         replan")
    for nodes, repeats in ((100, 15), (5000, 3)):
        options = {"to_constants": GOAL, "limits": Limits(nodes=nodes)}
        earlier = plan_burns(modes, scenario.start[0], WINDOW_S, **options)
        recipe(modes, scenario.start[0], 10)
        rows = []
        for _ in range(repeats):
            state = scenario.start[0] * random.normal(1, 0.01, 6)
            theirs, cost = timed(recipe, modes, state, nodes)
            cold, _ = timed(plan_burns, modes, state, WINDOW_S, **options)
            warm, plan = timed(plan_burns, modes, state, WINDOW_S, earlier=earlier, **options)
            assert abs(plan.delta_v_mps / cost - 1) < 1e-4
            rows.append((theirs, cold, warm))
        theirs, cold, warm = map(statistics.median, zip(*rows, strict=True))
        ours = (f"{1e3 * each:5.1f} ms ({theirs / each:4.0f}x)" for each in (cold, warm))
        print(f"{nodes:5} {theirs:6.2f} s  ", "   ".join(ours))
    print("keep-out case   plain plan   round the sphere")
    for name, start_m, end_m, radius_m, orbits in SPHERES:
        model = sim.load("leo-rendezvous").model
        options = {"to_state": [0, end_m, 0, 0, 0, 0], "model": model}
        problem = modes_of(model), [*start_m, 0, 0, 0], (0.0, orbits * model.period_s)
        plain, around = (
            min(timed(plan_burns, *problem, limits=limits, **options)[0] for _ in range(5))
            for limits in (Limits(), Limits(keep_out_m=radius_m))
        )
        assert plan_burns(*problem, limits=Limits(keep_out_m=radius_m), **options).local
        print(f"{name:15} {1e3 * plain:7.0f} ms {1e3 * around:7.0f} ms ({around / plain:.1f}x)")


if __name__ == "__main__":
    main()
