"""Seeded rendezvous problems that nobody tuned, each flown with default settings.

    python -m tests.gnc.control.rendezvous.problems [SEED [CASES [FAMILY[:CASE] ...]]]

prints each family's pass rate. Every bar here is set from the problem, apart from the product's
own verdict, which must agree.
"""

import collections
import math
import sys
import time
import zlib
from dataclasses import dataclass

import numpy as np

import sim

CHIEFS = [  # body, a in km, e, i in degrees, and whether it has air
    ("earth", 6760, 0.001, 51.6, True),
    ("earth", 7150, 0.002, 98.5, True),
    ("earth", 12000, 0.3, 140.0, False),
    ("earth", 26560, 0.7, 63.4, False),
    ("earth", 42164, 0.0, 0.0, False),
    ("moon", 1900, 0.02, 85.0, False),
    ("mars", 4200, 0.05, 25.0, False),
]
HALOS = [
    ("earth-moon", {"family": "L2 halo north", "period": "14.6 d"}),
    ("earth-moon", {"family": "9:2 NRHO"}),
    ("earth-moon", {"family": "DRO", "period": "12 d"}),
    ("sun-earth", {"family": "L1 halo north", "amplitude": "150000 km"}),
    ("sun-earth", {"family": "L2"}),
]


@dataclass
class Problem:
    title: str
    scenario: dict
    most_burns: float = math.inf
    """Beside one for each half orbit about an unstable reference."""
    most_cost: float = math.inf
    """Over the plan's with ideal thrusters."""


def spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def metres(vector):
    return f"{np.round(vector, 4).tolist()} m"


def chief(random, choices=range(7)):
    body, a_km, e, i_deg, air = CHIEFS[random.choice(choices)]
    forces = [[], ["j2"], ["j2"] + ["drag"] * air][random.integers(3)]
    angles = {key: f"{random.integers(360)} deg" for key in ("raan", "argp", "true_anomaly")}
    reference = {"elements": {"a": f"{a_km} km", "e": e, "i": f"{i_deg} deg"} | angles}
    environment = {"model": "two-body", "body": body, "perturbations": forces}
    world = {
        "environment": environment,
        "reference": reference | {"mass": "800 kg", "area": "6 m^2"},
    }
    return f"{body} {a_km} km {'+'.join(forces)}", world


def halo(random):
    system, orbit = HALOS[random.integers(len(HALOS))]
    phase = {} if orbit["family"] == "L2" else {"phase": f"{random.integers(360)} deg"}
    world = {"environment": {"model": "cr3bp", "system": system}, "reference": orbit | phase}
    return f"{system} {orbit['family']} {phase}", world


def anywhere(random):
    return chief(random) if random.random() < 0.6 else halo(random)


def approach(random, place, size_m, orbits, hold=0.0, controller="impulsive-planner"):
    """From `size_m` away to rest a tenth as far, mostly along the track."""
    name, world = place
    start = random.normal(size=3) * ([0.05, 1, 0.1] if "elements" in world["reference"] else 1)
    start *= size_m / np.linalg.norm(start)
    end = np.array([0.0, -0.1 * size_m * np.sign(start[1]), 0.0])
    window = ["0 s", f"{orbits:.3f} orbits"]
    scenario = world | {
        "format": 1,
        "duration": f"{round(orbits, 3) + hold:.3f} orbits",
        "spacecraft": [
            {"name": "a", "mass": "120 kg", "area": "1 m^2", "start": {"position": metres(start)}}
        ],
        "flight": {
            "period": f"{min(1, orbits) / 120:.6f} orbits",
            "controller": {"name": controller},
        },
        "goal": [{"kind": "state", "window": window, "position": metres(end)}],
    }
    return Problem(f"{name}, {size_m:.3g} m in {orbits:.3g} orbits", scenario)


def fit_hardware(problem, size_m, share_of_window, noisy=True):
    """Thrust that takes this share of the window to give the ideal plan."""
    loaded = sim.load(problem.scenario)
    cost_mps, window_s = sim.plan(loaded).summary["delta_v_mps"], loaded.file.goal[0].window_s[1]
    craft = problem.scenario["spacecraft"][0]
    craft["thrusters"] = {
        "max_thrust": f"{120 * cost_mps / (share_of_window * window_s):.4g} N",
        "isp": "1500 s",
    }
    if noisy:
        noise_m, rate = 2e-4 * size_m, math.tau / loaded.model.period_s
        craft["thrusters"] |= {"magnitude_error": 0.02, "pointing_error": "1 deg"}
        craft["thrusters"]["min_impulse"] = f"{0.05 * cost_mps:.3g} N s"
        craft["sensors"] = [{"kind": "relative-position", "noise": f"{noise_m:.3g} m"}]
        craft["knowledge"] = {
            "position": f"{4 * noise_m:.3g} m",
            "velocity": f"{4 * noise_m * rate:.3g} m/s",
        }
    problem.title += f", thrusting {share_of_window:.1%}"
    return problem


def near(random):
    problem = approach(random, chief(random), spread(random, 2, 1e5), spread(random, 0.33, 100))
    problem.most_burns, problem.most_cost = 10, 1.02
    return problem


def phasing(random):
    degrees = spread(random, 1, 180) * random.choice([-1, 1])
    problem = approach(random, chief(random), 2000.0, spread(random, 3 + abs(degrees) / 20, 100))
    differences = {"true_anomaly": f"{degrees:.4g} deg"}
    problem.scenario["spacecraft"][0]["start"] = {"element_differences": differences}
    problem.title += f", from {degrees:.3g} deg"
    problem.most_burns, problem.most_cost = 10, 1.02
    return problem


def laps(random):
    problem = approach(random, halo(random), spread(random, 10, 2e5), spread(random, 0.33, 15))
    problem.most_burns, problem.most_cost = 10, 1.5
    return problem


def noisy(random):
    size_m, orbits = spread(random, 50, 5e4), spread(random, 0.5, 5)
    problem = approach(random, anywhere(random), size_m, orbits)
    problem.most_burns, problem.most_cost = 20, 2.0
    return fit_hardware(problem, size_m, spread(random, 1e-3, 0.03) / max(1, orbits))


def electric(random):
    size_m = spread(random, 500, 1e5)
    problem = approach(random, chief(random, [0, 1, 4, 5, 6]), size_m, spread(random, 2, 20))
    problem.most_cost = 4.0
    return fit_hardware(problem, size_m, random.uniform(0.05, 0.25), random.random() < 0.5)


def keep_out(random):
    size_m, orbits = spread(random, 50, 5e4), spread(random, 0.5, 8)
    problem = approach(random, anywhere(random), size_m, orbits, hold=1.0)
    if random.random() < 0.5:
        fit_hardware(problem, size_m, 1e-4 / max(1, orbits))
    problem.scenario["telemetry"] = {"period": "0.0005 orbits"}  # to see the sphere at a perilune
    problem.scenario["flight"]["controller"]["keep_out"] = f"{0.08 * size_m:.4g} m"
    return problem


def holding(random):
    size_m = spread(random, 100, 3e4)
    problem = approach(random, anywhere(random), size_m, 1.0, hold=4.0)
    point = random.normal(size=3)
    problem.scenario["goal"][0]["position"] = metres(0.1 * size_m * point / np.linalg.norm(point))
    return fit_hardware(problem, size_m, 1e-4) if random.random() < 0.5 else problem


def continuous(random):
    size_m, law = spread(random, 10, 5e4), random.choice(["modal-lqr", "minimum-energy"])
    orbits, place = spread(random, 0.33, 8), anywhere(random)
    problem = approach(random, place, size_m, orbits, controller=str(law))
    problem.title, problem.most_cost = f"{law}, {problem.title}", 6.0
    if random.random() < 0.3:
        fit_hardware(problem, size_m, 0.01 / max(1, orbits))
    return problem


FAMILIES = {
    each.__name__: each
    for each in (near, phasing, laps, noisy, electric, keep_out, holding, continuous)
}


def draw(family, seed, case):
    return FAMILIES[family](np.random.default_rng([seed, zlib.crc32(family.encode()), case]))


def fly(problem):
    """ "ok"; "told", if it failed and the product said so; or "SILENT". Then what went wrong."""
    loaded = sim.load(problem.scenario)
    result, goal = sim.run(loaded), loaded.file.goal[0]
    metrics = result.metrics["a"]
    held = result.time_s >= goal.window_s[1] - 1e-6
    miss_m = np.linalg.norm(result.relative[held, 0, :3] - goal.position_m, axis=1).max(initial=0.0)
    unstable = not loaded.model.origin.coasts
    extra_burns = unstable * 4 * loaded.duration_s / loaded.model.period_s
    radius_m = getattr(loaded.flight.controller.params, "keep_out_m", None) or 0.0
    faults = {
        "aborted": result.status == "aborted",
        "miss": miss_m
        > max(
            0.05 * np.linalg.norm(goal.position_m),
            0.01 * min(100, np.linalg.norm(loaded.start[0, :3])),
        ),
        "burns": metrics["burn_count"] > problem.most_burns + extra_burns,
        "sphere": metrics["closest_to_reference_m"] < 0.995 * radius_m,
    }
    ratio = math.nan
    if problem.most_cost < math.inf and not faults["miss"]:
        ideal = sim.plan(problem.scenario, overrides={"spacecraft.a.thrusters": None})
        ratio = metrics["delta_v_mps"] / ideal.summary["delta_v_mps"]
        faults["cost"] = ratio > problem.most_cost
    told = faults["aborted"] or not result.goals[0]["reached"]
    found = [name for name, bad in (faults | {"verdict": told}).items() if bad]
    figures = f"miss {miss_m:.3g} m, {ratio:.2f} x plan, {metrics['burn_count']:.0f} burns"
    why = result.summary["abort_reason"] or result.goals[0]["cause"] or ""
    return "ok" if not found else "told" if told else "SILENT", f"{found} {figures} {why}"


def main(seed="0", cases="20", *families):
    for family, _, chosen in (each.partition(":") for each in families or FAMILIES):
        outcomes = collections.Counter()
        for case in [int(chosen)] if chosen else range(int(cases)):
            started, problem = time.process_time(), draw(family, int(seed), case)
            outcome, details = fly(problem)
            outcomes[outcome] += 1
            took_s = time.process_time() - started
            print(
                f"{family}:{case} {outcome} | {problem.title} | {details} | {took_s:.1f} s",
                flush=True,
            )
        print(f"== {family}: {dict(outcomes)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
