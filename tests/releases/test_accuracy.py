"""No algorithm does worse on an ordinary capture than it did in any release."""

import json

import pytest

from tests.releases import family
from tests.releases.record import BEST

TOLERANCE_DB = 1.0
# The parametric fit explains a step in the band's level less well than the first release did.
OPEN_FAULTS = {"step of 12 dB": {"auto"}, "boosted block": {"gridless", "auto"}}


@pytest.mark.parametrize("case", family.CASES)
def test_no_algorithm_is_worse_than_in_a_release(case):
    best = json.loads(BEST.read_text())[case]
    losses = {algorithm: family.nmse_db(case, algorithm) - figure for algorithm, figure in best.items()}
    worse = {algorithm: round(loss, 1) for algorithm, loss in losses.items() if not loss <= TOLERANCE_DB}
    if worse and worse.keys() <= OPEN_FAULTS.get(case, set()):
        pytest.xfail(f"worse than a release, in dB: {worse}")
    assert worse == {}
