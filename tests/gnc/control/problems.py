"""Seeded problems for the feedback laws, the transfer law and the filter, with default settings.

    python -m tests.gnc.control.problems [SEED [CASES [FAMILY ...]]]

prints each family's pass rate. Each problem brings its own bar, set from its size or a closed form.
"""

import collections
import math
import sys
import zlib

import numpy as np

import sim
from tests.gnc.control.rendezvous.problems import HALOS, chief, metres, spread
from tests.support import MU_EARTH, metric


def unstable(random, choices=range(4)):
    system, reference = HALOS[random.choice(choices)]
    world = {"format": 1, "environment": {"model": "cr3bp", "system": system}}
    return world | {"reference": reference}, period_of(world | {"reference": reference})


def period_of(world):
    flight = {"period": "0.1 orbits", "controller": "none"}
    probe = {"duration": "1 orbit", "spacecraft": [{"name": "a"}], "flight": flight}
    return sim.load(world | probe).model.period_s


def direction(random):
    vector = random.normal(size=3)
    return vector / np.linalg.norm(vector)


def holding(random):
    (world, _), size_m = unstable(random), spread(random, 50, 5e4)
    craft = {"name": "a", "start": {"position": metres(size_m * direction(random))}}
    flight = {"period": "0.002 orbits", "controller": "stabilizing-feedback"}
    scenario = world | {"duration": "4 orbits", "spacecraft": [craft], "flight": flight}
    return scenario, lambda result: metric(result, "max_range_m").max() < 5 * size_m


def formation(random, slewing=False):
    """Half have noisy hardware; but not about the NRHO, whose perilune needs far more thrust."""
    noisy, radius_m = random.random() < 0.5, spread(random, 50, 5e4)
    world, orbit_s = unstable(random, [0, 2, 3] if noisy else range(4))
    turn_s, craft = orbit_s * spread(random, 0.08, 0.4), {"name": "a", "start": "on-shape"}
    shape = {"kind": "formation", "radius": f"{radius_m} m", "period": f"{turn_s} s"}
    frame = str(random.choice(["rotating", "inertial"]))
    goals = [shape | {"normal": direction(random).tolist(), "frame": frame}]
    if slewing:
        slew = {"kind": "reorient", "start": f"{turn_s} s", "normal": direction(random).tolist()}
        goals += [slew | {"slew_time": f"{turn_s * random.uniform(0.5, 1)} s"}]
    if noisy:
        noise_m, rate = radius_m / 1000, math.tau / turn_s
        errors = {"magnitude_error": 0.02, "pointing_error": "1 deg"}
        craft |= {
            "mass": "50 kg",
            "knowledge": {"position": f"{3 * noise_m} m", "velocity": f"{3 * noise_m * rate} m/s"},
            "sensors": [{"kind": "relative-position", "noise": f"{noise_m} m"}],
            "thrusters": errors | {"max_thrust": f"{50 * 25 * radius_m * rate**2} N"},
        }
    controller = "reorientation" if slewing else "stabilizing-feedback"
    flight = {"period": f"{turn_s / random.choice([80, 250])} s", "controller": controller}
    scenario = world | {"duration": f"{max(3 * turn_s, orbit_s)} s", "goal": goals}
    scenario |= {"spacecraft": [craft], "flight": flight}
    return scenario, lambda result: metric(result, "max_radius_error_m").max() < 0.05 * radius_m


def reorientation(random):
    return formation(random, slewing=True)


def height(random):
    """Under J2, with the node free. The bar is the difference of the circular speeds."""
    sizes_m = random.choice([6800e3, 6900e3, 7100e3, 7400e3], 2, replace=False)
    least_mps, i_deg = np.ptp(np.sqrt(MU_EARTH / sizes_m)), random.choice([20, 45, 82, 99])
    time_s = 5800 * spread(random, 10, 80)
    start, end = ({"a": f"{each} m", "i": f"{i_deg} deg"} for each in sizes_m)
    craft = {"name": "a", "mass": "40 kg", "start": {"elements": start | {"raan": "70 deg"}}}
    scenario = {
        "format": 1,
        "duration": f"{1.6 * time_s} s",
        "environment": {"model": "two-body", "perturbations": ["j2"]},
        "spacecraft": [craft | {"thrusters": {"max_thrust": f"{40 * least_mps / time_s} N"}}],
        "flight": {"period": "240 s", "controller": "lyapunov-transfer"},
        "goal": [{"kind": "orbit", "elements": end, "free": ["raan", "argp"]}],
    }
    return scenario, lambda result: metric(result, "delta_v_mps").max() < 1.25 * least_mps


def filtering(random):
    """From a first guess that is 5 % of the range out. A consistent filter's NEES is about 6."""
    world = unstable(random)[0] if random.random() < 0.5 else {"format": 1} | chief(random)[1]
    size_m, world = spread(random, 50, 5e4), world | {"duration": "1.5 orbits"}
    world["environment"] = world["environment"] | {"perturbations": []}
    speed_mps = size_m * math.tau / period_of(world)
    sensors = [{"kind": "range", "noise": "0.2 m"}, {"kind": "bearing", "noise": "30 arcsec"}]
    craft = {
        "name": "a",
        "start": {"position": metres(size_m * direction(random))},
        "knowledge": {"position": f"{size_m / 20} m", "velocity": f"{speed_mps / 20} m/s"},
        "sensors": sensors + [{"kind": "range-rate", "noise": "1 mm/s"}] * random.integers(2),
    }
    flight = {"period": "0.005 orbits", "controller": "none"}
    scenario = world | {"spacecraft": [craft], "flight": flight}
    return scenario, lambda result: np.nanmean(result.column("nees")[75:]) < 25


FAMILIES = {each.__name__: each for each in (holding, formation, reorientation, height, filtering)}


def fly(family, seed, case):
    """ "ok"; "told", if it failed and the product said so; or "SILENT"."""
    random = np.random.default_rng([seed, zlib.crc32(family.encode()), case])
    scenario, good = FAMILIES[family](random)
    result = sim.run(scenario)
    told = result.status == "aborted" or any(each["reached"] is False for each in result.goals)
    return "told" if told else "ok" if good(result) else "SILENT"


def main(seed="0", cases="20", *families):
    for family in families or FAMILIES:
        outcomes = [fly(family, int(seed), case) for case in range(int(cases))]
        others = {case: outcome for case, outcome in enumerate(outcomes) if outcome != "ok"}
        print(f"{family}: {dict(collections.Counter(outcomes))} {others}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
