"""How time and memory grow with the fleet, the run and the campaign. Arguments pick parts."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import hill_pd as law

import sim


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
    for part in (fleet, length, cases, workers):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
