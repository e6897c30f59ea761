import pytest

from gnc.astro.bodies import BODIES


def test_saturns_j2_is_the_published_one_at_its_own_radius():
    saturn = BODIES["saturn"]
    assert saturn.j2 * saturn.radius_m**2 == pytest.approx(16_298e-6 * 60_330e3**2)
