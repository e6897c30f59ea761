import numpy as np
import pytest
from numpy.testing import assert_allclose

import gnc
import sim
from tests.support import leo

ERROR = np.array([100.0, 0, 0, 0, 0, 0])


def flown(**errors):
    """The estimates that a controller saw, from a navigator that adds those errors."""
    seen = []

    class Careless(gnc.Navigator):
        name = "careless"

        def step(self, measurement):
            wrong = {key: getattr(measurement, key) + error for key, error in errors.items()}
            return gnc.Estimate(**vars(measurement) | wrong)

    class Watching(gnc.Controller):
        name = "watching"

        def step(self, estimate, setpoint):
            to_relative = self.context.model.relative_map(estimate.reference)
            seen.append(
                (estimate.relative, (estimate.absolute - estimate.reference) @ to_relative.T)
            )

    document = leo(controller="watching")
    document["flight"]["navigator"] = "careless"
    result = sim.run(document, plugins=[Careless, Watching])
    said = [each["message"] for each in result.events if each["event"] == "estimate_inconsistent"]
    return result, np.array(seen), said


@pytest.mark.parametrize("changed", ["relative", "absolute"])
def test_an_error_in_one_kind_of_state_reaches_the_other(changed):
    result, seen, (message,) = flown(**{changed: ERROR})
    assert f"it changed `{changed}`" in message
    assert_allclose(seen[:, 0], seen[:, 1], atol=1e-6)
    assert_allclose(np.linalg.norm((seen[:, 1] - result.relative[:-1])[..., :3], axis=-1), 100)


def test_states_that_were_changed_apart_are_warned_of():
    (message,) = flown(relative=ERROR, absolute=-3 * ERROR)[2]
    assert "disagree by" in message
    assert flown(reference=ERROR * 1e-3, absolute=ERROR * 1e-3)[2] == flown()[2] == []
