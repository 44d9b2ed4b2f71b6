"""Sweeps over delay lines and Dopplers."""

import numpy as np
import pytest

import beamsplit
from beamsplit.sweeps.trials import trial_seed
from tests.sweeps.test_arrays_and_faults import SMALL, measures, stored

LINE = SMALL | {"num_antennas": 16}


def test_delay_lines_can_be_varied():
    found = measures(stored(simulation=LINE, vary={"delay_lines": [0, 4]}, algorithms=["ls", "crb"]))[:, :, 0]
    direct = beamsplit.estimate(simulation=LINE | {"delay_lines": 4, "seed": trial_seed(1, 0)}, algorithm="ls")
    assert 10 * np.log10(found[1, 0]) == pytest.approx(direct.nmse_db)
    assert (found[0] != found[1]).all()


def test_an_unknown_doppler_raises_the_bound_and_spoils_a_still_estimate():
    timed = LINE | {"slot_period_s": 1e-4}
    still, moving = measures(stored(simulation=timed, vary={"max_doppler_hz": [0, 2000]}, algorithms=["ls", "crb"]))
    assert moving[0, 0] > 10 * still[0, 0]
    assert 1.2 < moving[1, 0] / still[1, 0] < 3
    fixed = measures(stored(simulation=LINE | {"slot_times_s": np.arange(12), "doppler_hz": [0.1]}, algorithms=["crb"]))
    assert fixed[0, 0, 0] == pytest.approx(moving[1, 0])


@pytest.mark.parametrize(
    ("spec", "curve", "cause"),
    [
        ({"rainbow": True}, "bspd", "Set algorithm to one of ls, gridless, auto"),
        ({"delay_lines": 2}, "lemma3", "phase shifters alone"),
        ({"slot_period_s": 1, "max_doppler_hz": 1}, "lemma3", "still paths"),
    ],
)
def test_a_curve_that_cannot_take_them_is_refused_at_once(spec, curve, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        stored(simulation=LINE | spec, algorithms=[curve])
