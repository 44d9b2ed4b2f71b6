"""The parts of the validation."""

from dataclasses import replace

import numpy as np
import pytest

from beamsplit.estimators import Measurement, Options, findings
from beamsplit.estimators.parametric import pipeline
from beamsplit.estimators.parametric.model import Fit, PathSet, Problem
from beamsplit.estimators.parametric.search import Plan, Solution, search
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.estimators.parametric.validation.measuring import measure
from beamsplit.estimators.parametric.validation.prediction import by_the_model
from beamsplit.estimators.parametric.validation.proof import proof_of
from beamsplit.estimators.parametric.validation.rows import Rows
from beamsplit.estimators.parametric.validation.verdict import Evidence, verdict
from beamsplit.physics import Band, Combiner, LinearArray
from tests import reference
from tests.testbed import CARRIER_HZ, Bench

BENCH = Bench(antennas=16, subcarriers=32, slots=4, noise_power=1e-4)


def error_of_the_rows(seed):
    capture = BENCH.draw(seed, ["chains", "slots"])[0]
    band = Band.uniform(CARRIER_HZ, BENCH.bandwidth_hz, BENCH.subcarriers)
    measurement = Measurement(capture["Y"], Combiner(capture["A"], BENCH.chains), LinearArray(16), band)
    fit = pipeline.estimate_and_explain(measurement, Options(), paths_only=False).best.fit
    rows = Rows.of(fit, fit.noise)
    return reference.error_db(rows.Y, rows.forward(capture["H_true"].T.astype(np.complex64)))


def test_the_rows_have_the_chains_and_the_slots_faults_undone():
    """In so small a capture the search finds those faults nine times in ten."""
    assert np.median([error_of_the_rows(seed) for seed in range(7)]) < -30


@pytest.mark.parametrize(
    ("evidence", "basis", "at_risk", "warned"),
    [
        ({}, "model", 0, None),
        ({"unproved": 0.01}, "model", 0.01, None),
        ({"unproved": 0.1}, "model", 0.1, findings.FewRows),
        ({"unproved": 0.3}, "model", 0.3, findings.FewRows),
        ({"unproved": 0.8}, "held rows", 0.8, None),
        ({"unproved": 0.8, "exchangeable": False, "spanned": 0.5}, "all rows", 0.4, findings.FewRows),
        ({"unproved": 0.8, "exchangeable": False, "spanned": 1}, "model", 0, findings.FewRows),
        ({"unproved": 0.4, "modelled": 0.5}, "model", 0.4, findings.FewRows),
        ({"unexplained": 0.0005}, "model", 0.0005, None),
        ({"unexplained": 0.002, "exchangeable": False}, "all rows", 0.002, None),
        ({"diffuse": 0.5}, "model", 0, None),
        ({"diffuse": 0.5, "modelled": 0.05}, "held rows", 0, None),
        ({"diffuse": 0.5, "crowded": True, "load": 0.4, "exchangeable": False}, "all rows", 0, None),
        ({"diffuse": 0.5, "crowded": True, "load": 0.9, "exchangeable": False}, "all rows", 0.5, findings.FewRows),
        ({"diffuse": 0.01, "crowded": True, "load": 0.9, "exchangeable": False}, "all rows", 0.01, findings.FewRows),
        ({"unstructured": True}, "held rows", 0, findings.Unstructured),
        ({"tabulated": 0.0005}, "model", 0.0005, None),
        ({"tabulated": 0.01, "exchangeable": False, "spanned": 0.5}, "all rows", 0.005, None),
        ({"hidden": 0.003}, "model", 0.001, None),
        ({"odd_faults": True}, "model", 0, findings.FaultsLeavePower),
        ({"guessed": 0.0008}, "model", 0, None),
        ({"guessed": 0.00095}, "model", 0, findings.HiddenDoppler),
    ],
)
def test_the_verdict(evidence, basis, at_risk, warned):
    decided = verdict(Evidence(**{"modelled": 0.001} | evidence))
    assert (decided.basis, decided.at_risk) == (basis, pytest.approx(at_risk))
    assert decided.warned == (warned and warned())


@pytest.mark.parametrize(
    ("evidence", "on_trial"),
    [
        ({"diffuse": 0.01}, False),
        ({"diffuse": 0.01, "unproved": 0.1, "patched": 0.1}, False),
        ({"diffuse": 0.1}, True),
        ({"diffuse": 0.01, "unproved": 0.2, "patched": 0.2}, True),
        ({"diffuse": 0.5, "load": 0.4}, False),
        ({"diffuse": 0.5, "exchangeable": False}, False),
    ],
)
def test_an_overloaded_fit_keeps_its_proved_paths_unless_much_is_in_doubt(evidence, on_trial):
    assert verdict(Evidence(**{"modelled": 0.001, "crowded": True, "load": 0.9} | evidence)).on_trial == on_trial


def fitted(seed, rows, spoil):
    """Two paths at 40 dB. To `spoil` them gives each antenna a phase of its own, so that they follow no direction."""
    rng, bench = np.random.default_rng(seed), Bench(32, 32, 2e9, 1, rows, 1e-4)
    h = bench.channel(bench.paths(rng, 2)) * np.exp(2j * np.pi * spoil * rng.random((32, 1)))
    capture, band = bench.capture(rng, h, bench.hardware(rng, ())), Band.uniform(CARRIER_HZ, 2e9, 32)
    measurement = Measurement(capture["Y"], Combiner(capture["A"], 1), LinearArray(32), band)
    return search(Fit.of(Problem.of(measurement)), Plan(until_dense=False)).fit


@pytest.mark.parametrize("spoil", [False, True])
def test_paths_that_fit_four_rows_are_proved_only_if_the_signal_follows_directions(spoil):
    fits = [fitted(seed, 4, spoil) for seed in range(12)]
    shares = [proof_of(fit, np.full(len(fit.paths), fit.noise), True).unproved / fit.problem.samples for fit in fits]
    assert sum(share > 0.3 if spoil else share < 1e-3 for share in shares) >= 8


def test_echoes_in_one_direction_are_proved_however_many_they_are():
    fit = fitted(0, 4, False)
    theta = np.repeat(fit.paths.theta[:1], 8, axis=0)
    theta[:, fit.layout.delay] += 0.8 * np.arange(8)
    echoes = fit.with_paths(PathSet.of(fit.layout, theta, np.geomspace(1, 0.1, 8) * 1j ** np.arange(8)))
    assert proof_of(echoes, np.full(8, fit.noise), True).chances.min() > 0.9


@pytest.mark.parametrize(("size", "proved"), [(1, True), (30, False)])
def test_a_channel_far_stronger_than_its_rows_has_no_proof(size, proved):
    fit = fitted(0, 16, False)
    solution = Solution(fit, spectrum_of(fit))
    modelled = by_the_model(solution)
    assert measure(solution, replace(modelled, channel=size * modelled.channel)).chances.any() == proved


def test_delay_cells_are_chains_of_gaps_under_one_cell_round_the_period():
    fit = fitted(0, 4, False)
    delays = [0.2, 0.9, 1.8, 5.0, 6.5, fit.layout.period("delay") - 0.3]
    theta = np.outer(delays, np.arange(fit.layout.width) == fit.layout.delay)
    labels = fit.with_paths(PathSet.of(fit.layout, theta, np.ones(6))).delay_cells
    assert (labels == labels[0]).tolist() == [True, True, True, False, False, True]
    assert labels[3] != labels[4]
