"""How time and memory grow with the fleet, the run and the campaign. Arguments pick parts."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import hill_pd as law
import numpy as np
from flights import cycles_of

import sim
from gnc.runtime.approaches import closest_approaches
from gnc.runtime.protection.avoidance import threats
from gnc.runtime.protection.settings import CloseApproach


def measured(job, *arguments):
    """Seconds, the peak memory in MB and the report's size in MB, from a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, job, *arguments).result()


def _measure(job, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        took = job(folder, *arguments)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        return took, peak_mb, Path(folder, "report.html").stat().st_size / 1e6


def run(folder, count, cycles):
    sim.run(law.scenario(count, 10), plugins=law.PLUGINS)
    scenario, start = (
        sim.load(law.scenario(count, cycles), plugins=law.PLUGINS),
        time.perf_counter(),
    )
    sim.run(scenario, folder, report=False)
    took = time.perf_counter() - start
    sim.write_report(folder)
    return took


def campaign(folder, scenario, cases, workers):
    start = time.perf_counter()
    sim.campaign(scenario, folder, cases, workers=workers, plugins=[law.__file__])
    return time.perf_counter() - start


def fleet():
    for count in (100, 300, 1000):
        cycles = 1_500_000 // count
        took, _, _ = measured(run, count, cycles)
        each_us = took / (count * cycles) * 1e6
        print(f"{count:9} spacecraft {each_us:6.2f} us per spacecraft and cycle")


def least_s(job, *arguments):
    """Processor time. The best of three leaves out compiling."""
    times = []
    for _ in range(3):
        start = time.process_time()
        job(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def cloud():
    limits = CloseApproach(warning_m=50.0, fatal_m=20.0, look_ahead_s=600.0)
    for count in (100, 1000, 10_000):
        start = np.random.default_rng(0).normal(size=(count, 6)) * np.repeat([1000.0, 0.1], 3)
        cycles = 100_000 // count
        states = np.repeat(start[None], cycles + 1, axis=0)
        states[..., :3] += law.PERIOD * np.arange(cycles + 1)[:, None, None] * start[:, 3:]
        seen = least_s(closest_approaches, states[0], states[1:], np.full(cycles, law.PERIOD))
        foreseen = least_s(threats, start, count, limits, law.PERIOD)
        print(
            f"{count:9} in a cloud: close approaches {seen / cycles / count * 1e6:.2f} us per "
            f"spacecraft and cycle, protection {foreseen / count * 1e6:.2f} us"
        )


def filtered():
    document = sim.load("halo-formation-realistic").document
    document |= {"duration": "100 d", "require": [], "disperse": []}
    for count in (3, 10, 30, 50):
        document["spacecraft"][0]["count"] = count
        scenario = sim.load(document)
        each_ms = least_s(sim.run, scenario) / cycles_of(scenario) * 1e3
        print(f"{count:9} in one filter: {each_ms:.2f} ms a cycle")


def mission(kinds, count):
    """A goal in each orbit, of each kind in turn."""

    def goal(kind, k):
        start, window = f"{6000 * k} s", [f"{6000 * k + 3000} s", f"{6000 * k + 5000} s"]
        return {"kind": kind} | {
            "state": {"window": window, "position": f"[0, {100 + k}, 0] m"},
            "line": {"window": window, "direction": [1, 0, 0], "distance": "100 m"},
            "formation": {"start": start, "radius": f"{100 + k} m", "period": "6000 s"},
        }[kind]

    return law.scenario(2, 600 * count) | {
        "flight": {"period": "100 s", "controller": "tracking"},
        "goal": [goal(kinds[k % len(kinds)], k) for k in range(count)],
    }


def goals():
    for kinds in (["state"], ["line"], ["formation"], ["state", "formation"]):
        few, many = (least_s(sim.load, mission(kinds, count)) for count in (100, 1000))
        print(f"{' and '.join(kinds):>19} goals: 100 load in {few:.2f} s, 1000 in {many:.2f} s")


def length():
    for cycles in (10**5, 10**6):
        print(
            "{:9} cycles {:6.1f} s, peak {:.0f} MB, report {:.1f} MB".format(
                cycles, *measured(run, 1, cycles)
            )
        )


def cases():
    small = law.scenario(1, 10) | {"modes": {"record": False}}
    small["disperse"] = [{"path": "spacecraft[0].start.position", "normal": {"sigma": "1 m"}}]
    for count in (100, 10_000):
        print(
            "{:9} cases  {:6.1f} s, peak {:.0f} MB, report {:.1f} MB".format(
                count, *measured(campaign, small, count, 2)
            )
        )


def workers():
    whole, flying = [], []
    for count in (1, 2):
        times = [time.perf_counter()]
        with tempfile.TemporaryDirectory() as folder:
            note = {"progress": lambda _, times=times: times.append(time.perf_counter())}
            sim.campaign("halo-formation-realistic", folder, 30, workers=count, **note)
        whole.append(time.perf_counter() - times[0])
        flying.append(times[-1] - times[2])
    print(f"two workers over one: {flying[0] / flying[1]:.2f} once under way,")
    print(f"  {whole[0] / whole[1]:.2f} over 30 cases with start-up and the report")


if __name__ == "__main__":
    for part in (fleet, filtered, cloud, goals, length, cases, workers):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
