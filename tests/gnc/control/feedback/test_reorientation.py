import numpy as np
import pytest
from numpy.testing import assert_allclose

import sim
from tests.support import CIRCLE, DAY, OMEGA, halo, lengths, metric, refusal

TILTED = CIRCLE | {"normal": [0, np.cos(np.pi / 6), 0.5]}


def slew(normal=(1, 0, 0), start="0.25 d", **keys):
    pace = {} if "slew_rate" in keys else {"slew_time": "20 d"}
    return {"kind": "reorient", "normal": list(normal), "start": start} | pace | keys


def fly(*goals, count=12, duration="57 d", period="3 h", **parameters):
    controller = {"name": "reorientation", **parameters}
    return sim.run(
        halo(*goals, controller=controller, count=count, duration=duration, period=period)
    )


def degrees_off(result, normal, inertial=False):
    """The angle from each spacecraft's own orbit normal to the wanted one, at the end."""
    r = result.relative[-3:, :, :3]
    if inertial:
        turned = (r[..., 0] + 1j * r[..., 1]) * np.exp(1j * OMEGA * result.time_s[-3:, None])
        r = np.stack([turned.real, turned.imag, r[..., 2]], axis=-1)
    own = np.cross(r[0], r[2])
    return np.degrees(np.arctan2(lengths(np.cross(own, normal)), own @ normal))


def switches(result):
    return [
        (e["event"], e["time_s"] / DAY) for e in result.events if e["source"] == "reorientation"
    ]


def test_every_starting_phase_ends_in_the_new_plane():
    result = fly(TILTED, slew(), count=24, period="1 h")
    assert degrees_off(result, [1, 0, 0]).max() < 0.001
    assert np.abs(lengths(result.relative) - 1000).max() < 0.02
    assert switches(result) == [
        ("hold_started", 0),
        ("slew_started", 0.25),
        ("hold_started", 20.25),
    ]
    mode = result.column("controller.mode")[:, 0]
    assert (mode == ((result.time_s >= 0.25 * DAY) & (result.time_s < 20.25 * DAY))).all()


def test_without_the_matching_impulses_it_misses_as_the_paper_does():
    """The figure is a SciPy integration's, for a spacecraft that starts the slew on the node."""
    at_the_node = TILTED | {"phase": "-2.5 deg"}
    result = fly(at_the_node, slew(), count=1, matching_impulses=False)
    assert degrees_off(result, [1, 0, 0])[0] == pytest.approx(8.8, abs=0.1)


def test_a_slew_may_start_and_end_between_pulses():
    result = fly(TILTED, slew(start="0.3 d", slew_rate="7 deg/d"), period="1 h")
    assert switches(result)[2] == ("hold_started", pytest.approx(0.3 + 90 / 7))
    assert degrees_off(result, [1, 0, 0]).max() < 0.002


@pytest.mark.parametrize("frame", ["rotating", "inertial"])
def test_a_list_of_targets_with_a_parallel_an_opposite_and_no_pause(frame):
    goals = [
        slew([2, 0, 0], "1 d"),
        slew([-1, 0, 0], "5 d", slew_time="31 d"),
        {"kind": "reorient", "normal": [0, 1, 1], "window": ["36 d", "49.1 d"]},
    ]
    result = fly(CIRCLE | {"frame": frame}, *goals)
    events = [(name.removesuffix("_started"), day) for name, day in switches(result)]
    assert events == [("hold", 0), ("hold", 1), ("slew", 5), ("slew", 36), ("hold", 49.1)]
    assert degrees_off(result, np.array([0, 1, 1]) / np.sqrt(2), frame == "inertial").max() < 0.02
    assert metric(result, "max_position_error_m").max() < 1


def test_a_star_is_placed_by_its_ecliptic_coordinates():
    star = {"longitude": "130 deg", "latitude": "30 deg"}
    goal = {"kind": "reorient", "star": star, "start": "1 d", "slew_time": "15 d"}
    document = halo(
        CIRCLE | {"frame": "inertial"},
        goal,
        controller="reorientation",
        duration="20 d",
        period="1 h",
    )
    result = sim.run(document, overrides={"environment.longitude": "40 deg"})
    assert degrees_off(result, [0, np.cos(np.pi / 6), 0.5], inertial=True) < 0.02


def test_a_hold_is_the_stabilizing_feedback_law():
    runs = [
        sim.run(halo(CIRCLE, controller=name, duration="9 d"))
        for name in ("reorientation", "stabilizing-feedback")
    ]
    assert_allclose(runs[0].relative, runs[1].relative, rtol=0, atol=0)


@pytest.mark.parametrize(
    ("goals", "words"),
    [
        (
            [slew(), slew([0, 0, 1], "20 d")],
            "goal[2]: overlaps the slew to target 2, which ends at",
        ),
        ([slew(), CIRCLE | {"start": "3 d"}], "goal[2]: overlaps"),
        ([slew(slew_time="1 h")], "flight.period: pulses every"),
        ([slew(slew_time="1 d", slew_rate="1 deg/d")], "give `start` with"),
        ([{"kind": "reorient", "window": "[1, 9] d"}], "needs a `normal`"),
        (
            [
                {
                    "kind": "reorient",
                    "window": "[1, 9] d",
                    "star": {"longitude": "0°", "latitude": "0°"},
                }
            ],
            'frame = "inertial"',
        ),
    ],
)
def test_bad_goals_are_refused(goals, words):
    assert words in refusal(halo(TILTED, *goals, controller="reorientation"))


def test_the_fixed_plane_controller_refuses_a_slew():
    assert "'reorientation'" in refusal(halo(TILTED, slew()))
