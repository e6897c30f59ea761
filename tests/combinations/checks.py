"""What must hold for every scenario that is accepted."""

import copy
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import sim
from gnc.errors import OUR_BUG
from tests.combinations.reflight import Reflight, can_fly
from tests.combinations.scenarios import scenario

# A fleet in another order is rounded differently, and a closed loop magnifies that to this share.
_SAME = 2e-3
# The run and SciPy agree to this share of a distance, or of the path's size where that is more.
_CLOSE, _OF_THE_PATH = 1e-3, 1e-5
# An RMS is not refined as an extreme is, so the manual promises only this share of it.
_CLOSE_RMS = 3e-3
PLUGINS = [Path(__file__).with_name("plugins.py")]
_run = partial(sim.run, plugins=PLUGINS)


def check(choice, seed, folder):
    """Raises AssertionError for a draw that goes wrong. Returns counts of what was checked."""
    document = scenario(choice, seed, folder)
    try:
        loaded = sim.load(document, plugins=PLUGINS)
    except sim.InputError as refusal:
        assert OUR_BUG not in str(refusal)  # noqa: PT017
        return Counter({"refused": 1, f"refused: {refusal.problems[0]}"[:150]: 1})
    result = sim.run(loaded, Path(folder, "run"), force=True)
    flies_and_reports(choice, result)
    no_wrong_pass(loaded, result)
    counts = Counter(["flown", result.status])
    counts.update(f"goal reached: {each['reached']}" for each in result.goals)
    counts.update(f"rule kept: {each['kept']}" for each in result.rules)

    period_s = loaded.file.flight.period_s
    sampled = _run(document, overrides={"telemetry.period": f"{period_s / 3.7} s"})
    identical_results(result, sampled)
    samples_lie_within_the_extremes(sampled)
    if len(document["spacecraft"]) > 1 and not _gives_way_in_order(choice):
        reordered = copy.deepcopy(document)
        reordered["spacecraft"].reverse()
        counts[same_in_another_order(document, result, _run(reordered))] += 1
    if choice["link"] != "none":
        identical_results(result, _run(document, link=choice["link"]))
        counts["linked"] += 1
    if choice["loop"] == "stepped":
        identical_results(result, stepped_and_forked(loaded))
        counts["stepped"] += 1
    counts.update(
        f"command accepted: {each['accepted']}" for each in result.summary.get("commands", ())
    )
    if can_fly(loaded) and result.status != "aborted":
        agrees_with_scipy(loaded, result)
        counts["flown again by SciPy"] += 1
    return counts


def stepped_and_forked(loaded):
    with sim.Simulation(loaded) as flight:
        while not flight.done and flight.time_s < 0.4 * loaded.duration_s:
            with suppress(RuntimeError):  # a navigator that fails has no estimate
                assert flight.estimate.time_ns == flight.truth.time_ns
                flight.step()
        return flight.finish() if flight.done else flight.fork().finish()


def _gives_way_in_order(choice):
    """The planner's manual says that each spacecraft gives way to those listed before it."""
    return (choice["controller"], choice["rule"]) == ("impulsive-planner", "separation")


def flies_and_reports(choice, result):
    reason = result.summary["abort_reason"] or ""
    meant = choice["fault"] == "component-throws" and choice["protection"] == "none"
    assert ("an injected fault" in reason) if meant else not reason, reason
    assert (result.folder / "report.html").stat().st_size
    assert not result.summary["unmeasured"]
    assert OUR_BUG not in (result.folder / "events.jsonl").read_text("utf-8")
    if choice["rule"] != "none":
        assert {each["rule"] for each in result.rules} == {choice["rule"]}
        assert {each["spacecraft"] for each in result.rules} == set(result.spacecraft)


def no_wrong_pass(loaded, result):
    fell_short = False in [own["reached"] for own in result.goals] + [
        own["kept"] for own in result.rules
    ]
    if result.status != "aborted":
        assert (result.status == "failed") == (fell_short and loaded.file.strict)
    for each in result.goals:
        assert bool(each["cause"]) == (each["reached"] is False)


def identical_results(one, other):
    """To the last bit; but the flight side's view between cycles is rounded at each look."""
    for key in ("status", "goals", "rules", "requirements"):
        assert one.summary[key] == other.summary[key], key
    for name, metrics in one.metrics.items():
        expected = {
            key: value and pytest.approx(value, rel=1e-6, abs=1e-6)
            for key, value in metrics.items()
        }
        assert other.metrics[name] == expected
    assert {key: own.tolist() for key, own in one.burns.items()} == {
        key: own.tolist() for key, own in other.burns.items()
    }


def same_in_another_order(document, result, reordered):
    """A planner with two equally cheap plans chooses by rounding, which another order changes.

    That excuses a difference only if a change in the eleventh digit makes one too.
    """
    try:
        same_results(result, reordered)
    except AssertionError:
        name, craft = result.spacecraft[0], document["spacecraft"][0]
        mass = {f"spacecraft.{name}.mass": f"{float(craft['mass'].split()[0]) * (1 + 1e-11)} kg"}
        with pytest.raises(AssertionError):
            same_results(result, _run(document, overrides=mass))
        return "too sensitive to rounding to be reordered"
    return "reordered"


def same_results(one, other):
    """Apart from rounding, which another order of sums brings."""
    assert one.status == other.status
    for name, metrics in one.metrics.items():
        size_m = 1e-5 * min(metrics["max_range_m"], 1e4)
        for key, value in metrics.items():
            if one.status == "aborted" and key.startswith("final_"):
                continue  # computers after the one that failed have not run their last cycle
            floor = size_m if key.endswith("_m") else 1e-3 * size_m
            expected = None if value is None else pytest.approx(value, rel=_SAME, abs=floor)
            assert other.metrics[name][key] == expected, (
                name,
                key,
                value,
                other.metrics[name][key],
            )
    for table, subject, outcome in (("goals", "goal", "reached"), ("rules", "rule", "kept")):
        first, second = (
            {(own[subject], own["spacecraft"]): own[outcome] for own in getattr(each, table)}
            for each in (one, other)
        )
        assert first == second


def samples_lie_within_the_extremes(result):
    """It holds under any forces, since the samples are the integrator's own states."""
    ranges = np.linalg.norm(result.relative[..., :3], axis=-1)
    for row, name in enumerate(result.spacecraft):
        metrics, slack = result.metrics[name], _OF_THE_PATH * ranges[:, row].max()
        assert metrics["min_range_m"] <= ranges[:, row].min() * (1 + _CLOSE) + slack
        assert metrics["max_range_m"] >= ranges[:, row].max() * (1 - _CLOSE)
    for each in result.rules:
        row = result.spacecraft.index(each["spacecraft"])
        if each["rule"] == "separation":
            apart = np.linalg.norm(result.relative[:, 0, :3] - result.relative[:, 1, :3], axis=-1)
            assert each["worst"] <= apart.min() * (1 + _CLOSE)
        elif each["rule"] == "corridor" and each["kept"]:
            angles = result.column("corridor_angle_rad")[:, row]
            assert np.nanmax(angles, initial=0.0) <= each["limit"] * (1 + _CLOSE)
    for each in result.goals:
        if each["kind"] in ("state", "modes", "relative-orbit") and each["unit"] == "m":
            errors = result.column("goal_error_m")[:, result.spacecraft.index(each["spacecraft"])]
            assert (
                each["miss"] is None or each["miss"] <= np.nanmax(errors) * 1.5 + each["tolerance"]
            )


def agrees_with_scipy(loaded, result):
    flown, goals = Reflight(loaded, result), loaded.flight.context.goals
    times = flown.times()
    for row, name in enumerate(result.spacecraft):
        metrics = result.metrics[name]

        def close(value, metrics=metrics):
            return pytest.approx(
                value, rel=_CLOSE, abs=_OF_THE_PATH * min(metrics["max_range_m"], 1e5)
            )

        def ranges(positions, row=row):
            return np.linalg.norm(positions[:, row], axis=-1)

        mean_square = np.trapezoid(ranges(flown.positions(times)) ** 2, times) / times[-1]
        assert metrics["rms_range_m"] == pytest.approx(np.sqrt(mean_square), rel=_CLOSE_RMS)
        assert metrics["min_range_m"] == close(flown.least(ranges))
        assert metrics["max_range_m"] == close(-flown.least(lambda each: -ranges(each)))
        for verdict in (own for own in result.rules if own["spacecraft"] == name):
            _check_rule(verdict, loaded.file.flight.safety, flown, row, close)
        for verdict in (own for own in result.goals if own["spacecraft"] == name):
            if loaded.commands:  # they change the goals, and have tests of their own
                continue
            goal = goals[verdict["goal"]]
            if goal.kind == "state" and verdict["unit"] == "m":
                later = [own.start_ns / 1e9 for own in goals if name in own.spacecraft]
                until_s = min((each for each in later if each > goal.window_s[0]), default=None)

                def nearness(positions, row=row, goal=goal):
                    return -np.linalg.norm(positions[:, row] - goal.position_m, axis=-1)

                miss_m = -flown.least(nearness, goal.window_s[1], until_s)
                allowed = pytest.approx(miss_m, abs=2 * _CLOSE * verdict["tolerance"])
                assert verdict["miss"] in (allowed, close(miss_m))
                assert verdict["reached"] == (miss_m <= verdict["tolerance"])


def _check_rule(verdict, rules, flown, row, close):
    def ranges(positions):
        return np.linalg.norm(positions[:, row], axis=-1)

    if verdict["rule"] == "keep_out":
        assert verdict["worst"] == close(flown.least(ranges))
    elif verdict["rule"] == "separation":
        apart_m = flown.least(lambda each: np.linalg.norm(each[:, 0] - each[:, 1], axis=-1))
        assert verdict["worst"] == close(apart_m)
    elif verdict["rule"] == "passive_safety":
        # The worst drift is as bad as the verdict says, and no other that is tried is worse.
        # The thrust may have been lost at any time in the cycle before, even in mid-burn.
        horizon_s = rules.passive_safety.horizon_s
        worst_m = flown.closest_drift_in_cycle(row, verdict["time_s"], horizon_s)
        slack_m = 0.01 * verdict["limit"] + flown.cut_burn_error_m(row, verdict["time_s"])
        assert verdict["worst"] == pytest.approx(worst_m, rel=0.01, abs=slack_m)
        for time_s in np.linspace(0.0, flown.end_s, 7):
            assert (
                flown.closest_drift(row, time_s, horizon_s) > verdict["limit"] * 0.98
                or not verdict["kept"]
            )
    elif verdict["unit"] == "rad":
        corridor = rules.corridor

        def narrowness(positions):
            shares = ranges(positions) / corridor.range_m
            cosines = positions[:, row] @ corridor.axis / ranges(positions)
            return np.where((shares >= 0.01) & (shares < 1.0), -np.arccos(cosines), np.nan)

        widest_rad = -flown.least(narrowness)
        assert (verdict["worst"] or -np.inf) == pytest.approx(widest_rad, abs=0.01)
        return
    else:
        return
    assert verdict["kept"] == (verdict["worst"] >= verdict["limit"])
