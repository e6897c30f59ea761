import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnc import ConvergenceError
from gnc.astro import Dynamics, correct_orbit
from tests import support
from tests.support import DAY, HALO_PERIOD, HALO_STATE, OMEGA

HILL = Dynamics.hill(mu_m3_per_s2=3.986e14, rate_radps=OMEGA)


def corrected(state, period=HALO_PERIOD):
    return correct_orbit(HILL, np.array(state) * HILL.state_units, period / OMEGA)


def test_a_rough_state_gives_the_halo_of_hsiao_and_scheeres():
    orbit = corrected([0.772, 0, 0.135, 0, -0.653, 0])
    state = orbit.start / HILL.state_units
    multiplier = np.abs(np.linalg.eigvals(orbit.monodromy)).max()
    assert_allclose(state, HALO_STATE, atol=1e-6)
    assert_allclose(support.scipy_flow(support.hill, state, HALO_PERIOD), state, atol=1e-9)
    assert orbit.period_s / DAY == pytest.approx(178.937, abs=5e-4)
    assert multiplier == pytest.approx(1563.35, abs=0.005)
    assert np.log(multiplier) / orbit.period_s == pytest.approx(4.757e-7, abs=1e-10)


def test_an_unstable_orbit_is_wrapped_not_propagated():
    orbit = corrected(HALO_STATE)
    assert_allclose(
        orbit.states(1000.3 * orbit.period_s), orbit.states(0.3 * orbit.period_s), atol=0.1
    )


@pytest.mark.parametrize(
    ("state", "period"),
    [(HALO_STATE, 2.0), (HALO_STATE, 3.3), ([0.3, 0.2, 0.5, 1, 1, 0], 3.0), ([0] * 6, 3.0)],
)
def test_no_open_or_distant_orbit_is_returned(state, period):
    with pytest.raises(ConvergenceError, match="period"):
        corrected(state, period)
