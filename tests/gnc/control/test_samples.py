import pytest

from tests.gnc.control import problems


@pytest.mark.slow
@pytest.mark.parametrize("family", problems.FAMILIES)
def test_a_seeded_sample_passes_and_never_fails_silently(family):
    outcomes = [problems.fly(family, 7, case) for case in range(10)]
    assert (outcomes.count("SILENT"), outcomes.count("ok") >= 9) == (0, True), outcomes
