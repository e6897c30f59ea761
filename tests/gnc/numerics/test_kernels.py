import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicHermiteSpline

from gnc.numerics.hermite import Hermite
from gnc.numerics.inverting import inverses

SEEDS = st.integers(0, 2**32 - 1)


@given(SEEDS, st.sampled_from([1.0, 1e3, 1e7]))
def test_inverses_are_lapacks_whatever_the_velocities_size(seed, weight):
    turns = np.linalg.qr(np.random.default_rng(seed).normal(size=(2, 3, 6, 6)))[0]
    turns[0, 0] = np.eye(6)[::-1]  # which needs every pivot
    matrices = turns / np.repeat([1.0, weight], 3)[:, None]
    found = inverses(matrices, weight)
    assert_allclose(found, np.linalg.inv(matrices), rtol=0, atol=1e-13 * weight)


def test_a_singular_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        inverses(np.diag([1.0, 1.0, 0.0, 1.0, 1.0, 1.0]))


@given(SEEDS, st.integers(2, 9), st.sampled_from([(), (4,), (2, 5), (0,)]))
def test_a_smooth_curve_is_scipys_within_its_knots_and_beyond(seed, count, shape):
    random = np.random.default_rng(seed)
    knots = np.cumsum(random.uniform(0.5, 2.0, count))
    values, slopes = random.normal(size=(2, count, 3, 2))
    times = random.uniform(knots[0] - 1, knots[-1] + 1, shape)
    ours = Hermite.through(knots, values, slopes, values, slopes)
    theirs = CubicHermiteSpline(knots, values, slopes)
    assert_allclose(ours.at(times), theirs(times), atol=1e-10, strict=True)
    assert_allclose(ours.slope(times), theirs(times, 1), atol=1e-10, strict=True)


def test_at_a_jump_a_curve_has_the_value_that_it_leaves_with():
    flat = np.zeros(3)
    curve = Hermite.through(
        np.arange(3.0), np.array([0, 5, 5.0]), flat, np.array([0, 0, 5.0]), flat
    )
    assert curve.at([0.999, 1.0]).tolist() == [0.0, 5.0]
