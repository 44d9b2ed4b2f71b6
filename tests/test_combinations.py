"""Every pair of features, through estimate, calibrate, a track of three captures, and beamform."""

import pytest

from tests import combinations

DRAWS = combinations.covering()


def test_every_pair_of_features_occurs():
    assert set().union(*map(combinations.pairs_of, DRAWS)) == combinations.PAIRS


@pytest.mark.parametrize("seed", range(len(DRAWS)))
def test_a_draw_gives_finite_results_or_a_clear_refusal(seed):
    answered = combinations.send(DRAWS[seed], seed)
    clashes = frozenset(DRAWS[seed]) in combinations.CLASHING
    assert answered.count("estimate") + answered.count("track") == (0 if clashes else 1 + combinations.CAPTURES)
