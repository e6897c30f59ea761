from pathlib import Path

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import sim
from sim.scenario.document import parse_setting
from tests.support import CIRCLE, halo, leo, refusal


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("duraton", "1 s", "duraton: unknown key; did you mean 'duration'?"),
        ("duration", None, "duration: is missing"),
        ("duration", "0 s", "duration: must be greater"),
        ("duration", "1e999 s", "duration: must be a finite number"),
        ("duration", True, "duration: cannot be true or false"),
        ("duration", "3 TU", "needs a hill, cr3bp or"),
        ("flight.period", "0 s", "flight.period: must be greater"),
        ("format", 3, "newer than this release"),
        ("seed", -1, "seed: must be greater"),
        ("environment.model", "twobody", "environment.model: 'twobody' is not known; did you"),
        ("environment.model", None, "environment.model: is missing"),
        ("environment.body", "vulcan", "environment.body: unknown body"),
        ("environment.perturbations", ["j3"], "environment.perturbations[0]: 'j3' is not known"),
        ("reference.elements.a", 6878, 'reference.elements.a: 6878 needs a unit, as in "6878 km"'),
        ("reference.elements.a", "500 km", "starts inside earth"),
        ("reference.elements.e", 1.2, "reference.elements.e: must be less than 1"),
        ("reference.elements.e", float("nan"), "reference.elements.e: must be a finite number"),
        ("reference.period", "1 d", "two-body reference takes"),
        ("spacecraft", [], "there are 0"),
        ("spacecraft", {"name": "a"}, "[[name]]"),
        ("spacecraft.1.name", "alpha", "2 are named 'alpha'"),
        ("spacecraft.1.name", "a\x1b[31m", "control characters"),
        ("spacecraft.0.count", 10**6, "less than or equal to 10000"),
        ("spacecraft.0.start.position", "[1, 2] m", "spacecraft[0].start.position: has 2 values"),
        ("spacecraft.beta.thrusters.max_thrust", "1 N", "needs a `mass`"),
        ("spacecraft.gamma.mass", "1 kg", "'gamma' is not in a list of 2"),
        ("flight.controller", "stabilising-feedback", "did you mean 'stabilizing-feedback'?"),
        ("flight.controller.gain", 3, "flight.controller.gain: unknown key"),
        ("require", [{"metric": "deltav", "max": "1 m/s"}], "did you mean 'delta_v'?"),
        ("require", [{"metric": "delta_v", "max": "1 m"}], "require[0].max: '1 m' has the wrong"),
        ("require", [{"metric": "delta_v", "max": 1}], "require[0].max: 1.0 needs a unit"),
        ("require", [{"metric": "delta_v"}], "needs a `min` or a `max`"),
        ("require", [{"metric": "burn_count", "max": 1, "spacecraft": ["alfa"]}], "'alpha'?"),
    ],
)
def test_an_error_names_the_key_and_the_fix(path, value, words):
    assert words in refusal(leo(), overrides={path: value})


def test_an_absurd_number_of_cycles_is_refused():
    assert "1e+12 cycles" in refusal(leo(period="1 us", duration="1e6 s"))


def test_all_errors_are_listed_at_once_with_the_file():
    document = halo(CIRCLE | {"radius": 5}, controller={"name": "stabilizing-feedback", "gian": 1})
    document |= {"duration": "2 kg", "environment": {"model": "hill", "sytem": "sun-earth"}}
    Path("bad.toml").write_text(tomli_w.dumps(document))
    message = refusal("bad.toml")
    assert message.startswith("bad.toml: 4 problems")
    for key in ("environment.sytem", "duration", "goal[0].radius", "flight.controller.gian"):
        assert f"\n  {key}: " in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("duration = 5 s", "at line 1"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested more than 12"),
        ("a" + ".a" * 500_000 + " = 1", "nested more than 12"),
        ("a = " + "9" * 10_000, "not valid TOML"),
        ("#" * 5_000_000, "larger than the limit"),
    ],
    ids=["syntax", "deep list", "deep key", "long integer", "large"],
)
def test_an_unreadable_file_is_refused(text, words):
    Path("bad.toml").write_text(text)
    assert words in refusal("bad.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_alike(encoding):
    document = leo()
    document["spacecraft"][0]["name"] = "Señal ü"
    document["environment"] = {"model": "Two-Body", "body": "EARTH"}
    Path("my file.toml").write_bytes(tomli_w.dumps(document).replace("\n", "\r\n").encode(encoding))
    scenario = sim.load("my file.toml")
    assert scenario.spacecraft == ("Señal ü", "beta")
    assert_array_equal(scenario.model.start, sim.load(leo()).model.start)


def test_settings_are_toml_where_they_can_be_and_text_otherwise():
    assert parse_setting("a.b=2 km") == ("a.b", "2 km")
    assert parse_setting("a = [1, 0, 0]") == ("a", [1, 0, 0])
    assert parse_setting('a="x=1"') == ("a", "x=1")


def paths(node, prefix=""):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    for key, child in children:
        yield f"{prefix}{key}"
        yield from paths(child, f"{prefix}{key}.")


junk = st.recursive(
    st.sampled_from(
        [0, -1, 1e308, 1e-308, True, "", "x", "0 s", "1e300 m", "1e-300 m", "[] m", float("inf")]
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["name", "kind"]), inner)
    ),
    max_leaves=3,
)
REQUIRE = [{"metric": "delta_v", "max": "1 m/s", "window": ["0 s", "50 s"]}]


@settings(max_examples=400)
@given(st.data(), st.sampled_from([leo(CIRCLE, require=REQUIRE), halo(CIRCLE)]), junk)
def test_any_value_anywhere_loads_or_is_refused_cleanly(data, document, value):
    path = data.draw(st.sampled_from(list(paths(document))))
    try:
        outcome = sim.load(document, overrides={path: value}).spacecraft
    except sim.InputError as error:
        outcome = error.problems
    assert outcome


def test_knowledge_of_a_reference_that_is_exact_is_refused_by_name():
    document = halo()
    document["reference"]["knowledge"] = {"position": "1 m"}
    assert "reference.knowledge: only a two-body chief" in refusal(document)
