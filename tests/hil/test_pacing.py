"""Real time, on a clock that the test turns."""

import numpy as np
import pytest

import sim
from gnc.errors import FlightError
from gnc.messages import Command, Measurement
from gnc.runtime.computer import Cycle, Inputs, Telemetry
from hil.pacing import Clock, Paced
from tests.hil.support import plugin, refused
from tests.support import gnc_command, leo, metric

ROW = np.zeros((1, 6))


class Bench:
    """A wall clock that oversleeps, and a computer that takes `costs[k]` seconds over cycle k."""

    channels = ()

    def __init__(self, costs, on_miss):
        self.wall, self.costs, self.began = 0.0, costs, []
        self.paced = Paced(self, Clock(10.0, lambda: self.wall, self.sleep), 0.1, on_miss)

    def sleep(self, seconds):
        self.wall += seconds + 0.001

    def step(self, inputs):
        now = inputs.measurement.time_ns
        self.began.append(self.wall)
        self.wall += self.costs.get(now // 10**9, 0.01)
        command = Command(time_ns=now, frame="rtn", delta_v_mps=np.ones((1, 3)))
        return Cycle(command, Telemetry(ROW, ROW, np.zeros((0, 1))), now + 10**9)

    def fly(self, cycles):
        states = {"frame": "rtn", "reference": ROW[0], "absolute": ROW, "relative": ROW}
        given = [Measurement(time_ns=k * 10**9, **states) for k in range(cycles)]
        return [self.paced.step(Inputs(each, np.zeros(1))) for each in given]


def test_lateness_never_accumulates_and_late_commands_are_dropped():
    bench = Bench({5: 0.25}, "drop")
    cycles = bench.fly(1000)
    assert bench.began[-1] == pytest.approx(99.9, abs=0.0011)
    assert [k for k, cycle in enumerate(cycles) if cycle.command is None] == [5, 6]
    latency, jitter, misses = cycles[6].telemetry.channels[:, 0]
    assert (latency, jitter, misses) == pytest.approx((0.16, 0.15, 2), abs=0.0011)


def test_a_late_command_may_fire_when_it_came_or_end_the_run():
    late = Bench({5: 0.15}, "delay").fly(6)[5].command
    assert late.burn_time_ns[0] / 1e9 == pytest.approx(6.5, abs=0.011)
    with pytest.raises(FlightError, match="t = 5 s missed its deadline"):
        Bench({5: 0.15}, "abort").fly(6)


def test_misses_reach_the_burns_the_summary_and_the_requirements():
    document = leo(controller="law", require=[{"metric": "deadline_misses", "max": 0}])
    options = {"plugins": [plugin("if t == 50: time.sleep(0.03)")]}
    assert "add --realtime" in refused(document, **options)
    result = sim.run(document, overrides={"link.realtime": 1000}, **options)
    assert result.status == "failed"
    assert 50 not in result.burns["time_s"]
    assert (metric(result, "deadline_misses") + metric(result, "burn_count") == 10).all()
    assert (metric(result, "max_latency_s") >= 0.03).all()


def test_settings_that_would_do_nothing_get_a_warning():
    settings = ["--set", "link.on_miss=abort", "--set", "link.faults.loss=0.5"]
    said = gnc_command("run", "halo-formation", "--set", "duration=2 h", *settings).stderr
    assert "nothing without --realtime" in said
    assert "nothing without --link" in said


def test_a_delay_on_the_line_counts_as_latency(tcp):
    slow = {"link.realtime": 1000, "link.faults.delay": "6 ms"}
    assert (metric(sim.run(leo(), overrides=slow, link=tcp), "deadline_misses") == 9).all()
