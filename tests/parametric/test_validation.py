"""The parts of the validation."""

import numpy as np
import pytest

from beamsplit.estimators import Measurement, Options
from beamsplit.estimators.parametric import pipeline
from beamsplit.estimators.parametric.validation.rows import Rows
from beamsplit.physics import Band, Combiner, LinearArray
from tests import reference
from tests.testbed import CARRIER_HZ, Bench

BENCH = Bench(antennas=16, subcarriers=32, slots=4, noise_power=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_rows_have_the_chains_and_the_slots_faults_undone(seed):
    capture = BENCH.draw(seed, ["chains", "slots"])[0]
    band = Band.uniform(CARRIER_HZ, BENCH.bandwidth_hz, BENCH.subcarriers)
    measurement = Measurement(capture["Y"], Combiner(capture["A"], BENCH.chains), LinearArray(16), band)
    fit = pipeline.estimate_and_explain(measurement, Options(), paths_only=False)[1].fit
    rows = Rows.of(fit, fit.noise)
    assert reference.error_db(rows.Y, rows.forward(capture["H_true"].T.astype(np.complex64))) < -30
