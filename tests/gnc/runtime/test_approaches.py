import numpy as np
import pytest

from gnc.runtime.approaches import closest_approaches

SPAN_S = 10.0


def fleet(shape, count=150):
    random = np.random.default_rng(0)
    states = random.normal(size=(count, 6)) * np.repeat([100.0, 0.3], 3)
    if shape == "mixing":
        states[:, 3:] *= 50
    if shape == "flat, far and fast":
        states = states * [1, 1, 0, 1, 1, 0] + [7e6, 0, 0, 0, 7500, 0]
    if shape == "lopsided":
        states[:, :3] *= 1.1 ** np.arange(count)[:, None]
    if shape == "in threes":
        states = np.repeat(states[: count // 3], 3, axis=0)
    return states


def straight_misses(states):
    """Of every pair, over each span."""
    apart, closing = np.split(states[:-1, :, None] - states[:-1, None], 2, axis=-1)
    when_s = -np.vecdot(apart, closing) / np.maximum(np.vecdot(closing, closing), 1e-300)
    misses = np.linalg.norm(apart + closing * when_s.clip(0, SPAN_S)[..., None], axis=-1)
    return misses + np.diag(np.full(states.shape[1], np.inf))


@pytest.mark.parametrize(
    "shape", ["cloud", "mixing", "flat, far and fast", "lopsided", "in threes"]
)
@pytest.mark.parametrize("count", [6, 9, 150])
def test_every_pair_gives_the_same_as_the_search(shape, count):
    start = fleet(shape, count)
    states = np.repeat(start[None], 9, axis=0)
    states[..., :3] += SPAN_S * np.arange(9)[:, None, None] * start[:, 3:]
    nearest, others, _ = closest_approaches(states[0], states[1:], np.full(8, SPAN_S))
    misses = straight_misses(states)
    assert nearest == pytest.approx(misses.min(axis=-1), abs=1e-6)
    assert nearest == pytest.approx(
        np.take_along_axis(misses, others[..., None], -1)[..., 0], abs=1e-6
    )


@pytest.mark.parametrize("far_off", [0, 20])
def test_a_path_that_bends_towards_another_is_not_passed_over(far_off):
    """Both its ends are 10 m from the first, and its middle 1 m. Each has a neighbour at 3 m."""
    before = np.zeros((4 + far_off, 6))
    before[:, 0] = 0, -3, 10, 13, *(100 + 7 * np.arange(far_off))
    now = before.copy()
    now[2:, 3:5] = 3.6, 0.02
    before[2:, 1], now[2:, 1] = -0.1, 0.1
    nearest, others, _ = closest_approaches(before, now[None], np.array([SPAN_S]))
    assert others[0, :4].tolist() == [2, 0, 0, 2]
    assert nearest[0, :4] == pytest.approx([1, 3, 1, 3], abs=0.01)


def test_one_that_is_alone_has_no_neighbour():
    nearest, others, clearance = closest_approaches(np.eye(1, 6), np.eye(1, 6)[None], np.ones(1))
    assert (nearest.item(), others.item(), clearance.item()) == (np.inf, -1, 1.0)


@pytest.mark.parametrize("speed_mps", [1e-4, 3e-3, 2e-2])
def test_a_slow_fleet_is_judged_rightly_while_its_neighbours_change(speed_mps):
    """Such a fleet's neighbours are listed, and the list must be renewed before it misleads."""
    random, instants = np.random.default_rng(1), 400
    grid = np.stack(np.meshgrid(*[np.arange(3.0)] * 3), axis=-1).reshape(-1, 3)
    velocities = speed_mps * random.normal(size=grid.shape)
    start = np.hstack([100 * grid + 5 * random.normal(size=grid.shape), velocities])
    states = np.repeat(start[None], instants + 1, axis=0)
    states[..., :3] += SPAN_S * np.arange(instants + 1)[:, None, None] * velocities
    states[300:, 0, :3] += [80.0, 0.0, 0.0]  # so far in one span that no list can hold
    nearest, _, _ = closest_approaches(states[0], states[1:], np.full(instants, SPAN_S))
    misses = straight_misses(states).min(axis=-1)
    assert np.delete(nearest, 299, 0) == pytest.approx(np.delete(misses, 299, 0), abs=1e-6)
