"""What `auto` makes of paths that come in families or in clusters, and of paths near endfire."""

import numpy as np
import pytest

import beamsplit
from beamsplit.estimators import Measurement
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.multipath import Diffuse, further_multipath
from beamsplit.estimators.parametric.multipath.diffuse import fit_diffuse
from beamsplit.estimators.parametric.search import Plan, search
from beamsplit.estimators.parametric.search.residual import has_peaks_left, leaves_signal
from beamsplit.physics import Band, Combiner, LinearArray
from tests import reference
from tests.numerics.test_geometries import GEOMETRIES, capture

RECEIVER, TRANSMITTER, FIELDS = GEOMETRIES["both ends"]


def test_auto_draws_on_paths_too_faint_to_report():
    gains_db = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        vectors = [reference.unit_vectors(rng.normal(0.2, 0.1, 24), rng.normal(0, 0.03, 24)) for _ in range(2)]
        gains = np.geomspace(1, 0.012, 24) ** np.linspace(2, 1, 24) * np.exp(2j * np.pi * rng.random(24))
        request = capture(seed, RECEIVER, TRANSMITTER, vectors, rng.permutation(24) / 12e9, gains) | FIELDS
        auto, gridless = (beamsplit.estimate(**request, algorithm=name).nmse_db for name in ("auto", "gridless"))
        gains_db.append(gridless - auto)
    assert np.mean(gains_db) > 0.3


@pytest.mark.parametrize("algorithm", ["gridless", "auto"])
def test_a_path_is_on_the_right_endfire_or_says_that_it_may_not_be(algorithm):
    spec = {"num_antennas": 8, "num_subcarriers": 16, "rf_chains": 2, "pilot_slots": 3, "max_delay_s": 1e-9}
    spec |= {"directions": [0.995], "gains": [1]}

    def outcomes(**changes):
        results = [beamsplit.estimate(simulation=spec | changes | {"seed": s}, algorithm=algorithm) for s in range(30)]
        return [(result.directions[0] > 0, "aliasing" in result.warning_codes) for result in results]

    narrow = outcomes(bandwidth_hz=1e8, snr_db=5)
    assert (False, True) in narrow
    assert narrow.count((False, False)) <= 1
    assert set(outcomes(bandwidth_hz=15e9, snr_db=30)) == {(True, False)}
    assert set(outcomes(bandwidth_hz=1e8, snr_db=5, directions=[0.9])) == {(True, False)}


def weak_clusters(seed):
    spec = {"num_antennas": 64, "num_subcarriers": 128, "rf_chains": 4, "pilot_slots": 8, "max_delay_s": 6e-9}
    spec |= {"rays_per_path": 40, "snr_db": -10, "seed": seed}
    return beamsplit.estimate(**beamsplit.simulate(**spec).fields() | {"noise_power": None}, algorithm="auto")


def test_held_rows_that_drown_in_noise_do_not_lower_the_prediction():
    results = [weak_clusters(seed) for seed in range(5)]
    assert max(result.nmse_db - result.predicted_nmse_db for result in results if result.num_paths > 3) < 5


def clusters(seed, rays, snr_db):
    spec = {"num_antennas": 64, "num_subcarriers": 128, "max_delay_s": 6e-9, "rays_per_path": rays}
    sent = beamsplit.simulate(**spec, snr_db=snr_db, angle_spread_deg=6, seed=seed)
    parts = Combiner(sent.A, 8), LinearArray(64), Band.uniform(100e9, 15e9, 128)
    return search(Fit.of(Problem.of(Measurement(sent.Y, *parts))), Plan())


def test_faint_paths_stand_in_for_a_diffuse_part_only_where_they_leave_noise():
    def diffuse(rays):
        solutions = (clusters(seed, rays, -10) for seed in range(8))
        patchy = (each for each in solutions if leaves_signal(each) and not has_peaks_left(each))
        return (isinstance(further_multipath(each), Diffuse) for each in patchy if len(each.fit.paths) > 4)

    assert not all(diffuse(20))
    assert any(diffuse(400))


def test_a_diffuse_part_can_start_from_an_earlier_ones_prior():
    solution = clusters(0, 400, 10)
    learned = fit_diffuse(solution)
    empty = type(learned.prior)(learned.prior.dictionary, tuple(0 * each for each in learned.prior.maps), (1e9,) * 4)
    left = [np.linalg.norm(fit_diffuse(solution, prior).residual) for prior in (learned.prior, empty)]
    assert left[0] <= 1.02 * np.linalg.norm(learned.residual) < 0.9 * left[1]
