"""No algorithm does worse on an ordinary capture than it did in any release."""

import json

import pytest

from tests.releases import family
from tests.releases.record import BEST

TOLERANCE_DB = 1.0


@pytest.mark.parametrize("case", family.CASES)
def test_no_algorithm_is_worse_than_in_a_release(case):
    best = json.loads(BEST.read_text())[case]
    losses = {algorithm: family.nmse_db(case, algorithm) - figure for algorithm, figure in best.items()}
    worse = {algorithm: round(loss, 1) for algorithm, loss in losses.items() if not loss <= TOLERANCE_DB}
    assert worse == {}
