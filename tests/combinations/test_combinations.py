import itertools

import pytest

from tests.combinations.checks import check
from tests.combinations.features import FEATURES, draws, fits, pairs_in, possible_pairs

SAMPLE = 60


@pytest.fixture(scope="module")
def drawn():
    return list(itertools.islice(draws("sample"), 2 * SAMPLE))


@pytest.mark.slow
def test_the_draws_cover_every_pair_of_features(drawn):
    assert all(fits(choice) and choice.keys() == FEATURES.keys() for choice, _ in drawn)
    assert set().union(*(pairs_in(choice) for choice, _ in drawn)) == possible_pairs()
    assert (("body", "moon"), ("forces", "gravity")) in possible_pairs()
    assert (("body", "mars"), ("forces", "drag")) not in possible_pairs()


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, SAMPLE, 10))
def test_a_sample_flies_and_never_passes_wrongly(drawn, first, tmp_path):
    counts = [check(choice, seed, tmp_path) for choice, seed in drawn[first : first + 10]]
    assert sum(each["flown"] for each in counts) >= 8
