import pytest

import sim
from tests.sim.missions.seeds import MISSIONS, figures
from tests.support import ROOT


@pytest.mark.parametrize("name", MISSIONS)
def test_a_mission_is_short_to_write(name):
    assert len((ROOT / f"scenarios/{name}.toml").read_text("utf-8").splitlines()) < 60


@pytest.mark.slow
@pytest.mark.parametrize("name", MISSIONS)
def test_a_mission_meets_its_published_figures_on_another_seed(name):
    result = sim.run(name, seed=101)
    assert result.status == "passed"
    assert all(goal["reached"] for goal in result.goals)
    found = figures(name, result)
    if name == "starshade":
        assert found["delta-v over need"] == pytest.approx(1.0, abs=0.05)
    if name == "tandem-x":
        assert found["most burns in a day"] <= 6
