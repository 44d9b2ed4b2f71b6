"""A released tracker state opens, and what it remembers is used."""

import numpy as np
import pytest

import beamsplit
from tests.releases.states import SPECS, STORED, go_on


def test_paths_keep_their_ids_and_their_dopplers():
    result = go_on(STORED["paths"])
    assert (result.memory, result.path_ids.tolist(), result.nmse_db[0] < -38) == (["paths"], [[0, 1, 2]], True)
    true = beamsplit.simulate(**SPECS["paths"] | {"first_capture": 0}, num_captures=1).true_doppler_hz
    np.testing.assert_allclose(result.doppler_hz, true, atol=2)


@pytest.mark.parametrize(("kind", "most_db"), [("covariance", -15), ("none", -4.5)])
def test_the_rows_of_a_dense_channel_teach_a_covariance(kind, most_db):
    result = go_on(STORED[kind], kind)
    assert (result.memory, result.nmse_db[0] < most_db < go_on(None, kind).nmse_db[0]) == (["covariance"], True)


def test_faults_are_kept():
    drawn = beamsplit.simulate(**SPECS["faults"], num_captures=2)
    result = beamsplit.track(**drawn.fields(), state=STORED["faults"], self_calibrate="none")
    assert (result.memory, result.warnings) == (["paths"] * 2, [])
    assert result.nmse_db.max() < -35
    assert np.abs(result.antenna_gains[:, drawn.true_antenna_gains == 0]).max() < 0.1
