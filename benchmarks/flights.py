"""Times whole flights. As a program, it flies each scenario that is named on its input."""

import gc
import sys
import time

import sim


def cycles_of(scenario):
    return scenario.flight.context.duration_ns // scenario.flight.controller.period_ns


def seconds_for(scenario):
    """The time, with the metrics and the telemetry on disk, and the fleet's delta-v."""
    gc.collect()  # or one flight pays for another's litter
    start = time.perf_counter()
    result = sim.run(scenario)
    took = time.perf_counter() - start
    assert result.status == "passed"
    return took, sum(own["delta_v_mps"] for own in result.metrics.values())


if __name__ == "__main__":
    for line in sys.stdin:
        print(*seconds_for(sim.load(line.strip())), flush=True)
