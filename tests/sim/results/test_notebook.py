import sim
from sim.authoring.listing import TOPICS
from tests.support import gnc_command, leo


def test_a_result_shows_its_summary_as_text_and_gives_an_arrow_table():
    result = sim.run(leo(spacecraft=[{"name": "<script>"}, {"name": "b"}]))
    shown = result._repr_html_()
    assert "FINISHED" in shown
    assert "<th>&lt;script&gt;</th>" in shown
    assert result.telemetry["x_m"].to_pylist() == list(result.absolute[..., 0].ravel())
    assert result.telemetry["spacecraft"].to_pylist()[:2] == ["<script>", "b"]


def test_every_bundled_scenario_is_listed_under_one_topic():
    names = [each["name"] for each in sim.catalogue()["scenarios"]]
    assert sorted(" ".join(TOPICS.values()).split()) == sorted(names)
    assert all(topic in gnc_command("list").output for topic in TOPICS)
