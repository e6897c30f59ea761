import numpy as np
import pytest

import sim
from tests.sim.sky import flights
from tests.sim.sky.support import low


@pytest.mark.parametrize("case", flights.MUST_REACH_M, ids=lambda case: case.__name__)
def test_real_orbits_are_predicted_from_one_state(case, reference_data):
    errors = case(reference_data)
    assert np.less(errors, flights.MUST_REACH_M[case]).all(), errors


def test_simpler_forces_miss_by_what_an_independent_propagator_found(reference_data):
    assert flights.grace(reference_data, perturbations=["j2"]) == pytest.approx(
        [908, 10_300, 425], rel=0.05
    )
    assert flights.capstone(reference_data, gravity=())[1] == pytest.approx(6200, rel=0.05)
    assert flights.capstone(reference_data, gravity=("j2",))[1] == pytest.approx(2600, rel=0.05)


def test_a_day_at_70_by_70_agrees_with_satkit():
    """Its end state is from satkit 0.24.1 at a tolerance of 1e-14, as the benchmark runs it."""
    start = np.array(
        [
            3709524.2365902015,
            759555.8496710534,
            5733656.982089561,
            -5699.502795113206,
            -2985.6632664089734,
            4082.9477290431464,
        ]
    )
    flown = flights.coast(
        "2024-03-01T00:00:00", 86400, 180, [flights.absolute(start)], perturbations=flights.FULL[:3]
    )
    assert np.linalg.norm(flown[-1, 0] - [-3290229.2932, -2255552.9033, 5609819.5635]) < 0.05


def test_a_geostationary_orbit_tilts_by_most_of_a_degree_in_a_year():
    document = low(duration="1 year", flight={"period": "1 d", "controller": "none"})
    document["spacecraft"] = [{"name": "geo", "start": {"elements": {"a": "42164.2 km"}}}]
    del document["reference"]
    tilt = sim.run(document).metrics["geo"]["final_inclination_rad"]
    assert 0.75 < np.degrees(tilt) < 0.95
