import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import gnc
import sim
from tests.sim.sky.support import FULL, low
from tests.support import J2_EARTH, leo, two_body

KICK = np.array([[0.3, -0.4, 0.1], [0.0, 0.0, 0.0]])


def flown(state, times_s):
    options = {"rtol": 3e-14, "atol": 1e-12, "args": (J2_EARTH,), "max_step": 30.0}
    return solve_ivp(two_body, times_s[[0, -1]], state, "DOP853", times_s, **options).y.T


@pytest.mark.parametrize("e", [0.001, 0.7])
def test_every_cycle_of_a_coast_is_accurate_before_and_after_a_burn_breaks_it(e):
    """The truth takes long steps in a coast, and the burn falls in the middle of one."""

    class Once(gnc.Controller):
        name = "once"

        def step(self, estimate, setpoint):
            if estimate.time_s != 1235.0:
                return None
            return gnc.Command(time_ns=estimate.time_ns, frame="inertial", delta_v_mps=KICK)

    document = leo(controller="once", period="5 s", duration="3000 s")
    document["environment"]["perturbations"] = ["j2"]
    document["reference"]["elements"] |= {"a": f"{7000 / (1 - e)} km", "e": e}
    result = sim.run(document, plugins=[Once])
    times_s, burn = result.time_s, 1235 // 5
    assert times_s[burn] == 1235.0
    for states, kick in zip(result.absolute.swapaxes(0, 1), KICK, strict=True):
        before = flown(states[0], times_s[: burn + 1])
        after = flown(before[-1] + [0, 0, 0, *kick], times_s[burn:])
        assert_allclose(states, np.vstack([before, after[1:]]), rtol=0, atol=2e-4)


@pytest.mark.parametrize(("e", "period_s"), [(0.001, 10), (0.2, 5)])
def test_a_coast_under_real_forces_does_not_depend_on_how_often_it_is_sampled(e, period_s):
    """Shadows and the field's shortest waves cut long steps short. Rare cycles take none."""

    def states(period_s):
        document = low(forces=FULL, environment={"gravity": {"degree": 70}}, duration="12000 s")
        document["reference"]["elements"] |= {"a": f"{6750 / (1 - e)} km", "e": e}
        document["flight"]["period"] = f"{period_s} s"
        return sim.run(document).absolute[:: 2000 // period_s]

    assert_allclose(states(period_s), states(2000), rtol=0, atol=0.02)
