"""What `auto` makes of paths that come in families, and of paths near endfire."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from beamsplit.estimators import Measurement
from beamsplit.estimators.former.judge import faint
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.aliases import aliases
from beamsplit.estimators.former.paths.fit import Fit, PathSet, with_gain
from beamsplit.estimators.former.paths.found import Plan
from beamsplit.estimators.former.paths.head_start import head_start
from beamsplit.estimators.former.paths.polish import polished
from beamsplit.estimators.former.paths.search import find_paths
from beamsplit.estimators.former.survey import survey_of
from beamsplit.estimators.former.survey.mirror import Mirror, readings
from beamsplit.estimators.former.survey.nearness import Nearness
from beamsplit.physics import Band, Combiner, LinearArray, RectangularArray
from beamsplit.physics.pilots import complex_normal
from tests import reference
from tests.numerics.test_geometries import GEOMETRIES, capture

RECEIVER, TRANSMITTER, FIELDS = GEOMETRIES["both ends"]


def problem_of(places, gains, noise_power=0.0, seed=0, subcarriers=32):
    """8 x 8 with 4 x 4. Each of `places` is a delay in taps, then two sines at each end."""
    rng, ends = np.random.default_rng(seed), [RectangularArray((LinearArray(n),) * 2) for n in (8, 4)]
    A, precoder = (np.exp(2j * np.pi * rng.random((40, n))) / np.sqrt(n) for n in (64, 16))
    band, combiner = Band.uniform(100e9, 15e9, subcarriers), Combiner(A, None, precoder, (8, 8))
    silent = Measurement(np.zeros((40, subcarriers), complex), combiner, ends[0], band, transmitter=ends[1])
    waves = Problem.of(silent).waves
    rows = np.zeros((len(places), len(waves.essential)))
    rows[:, waves.essential] = places
    Y = waves.received(rows, np.array(gains, complex)).T + np.sqrt(noise_power) * complex_normal(rng, 40, subcarriers)
    return Problem.of(replace(silent, Y=Y)), rows


def street(rng, count, mirrored=True):
    """Essential parameters of paths near the horizon, which leave as steeply as they arrive or at random."""
    rises = rng.uniform(-0.3, 0.3, (2, count))
    leaving = rises[0] * rng.choice([-1, 1], count) if mirrored else rises[1]
    across = rng.uniform(-0.7, 0.7, (2, count))
    return np.c_[rng.permutation(count) * 30 / count, rises[0], across[0], leaving, across[1]]


def prior_of(places, variance):
    problem, rows = problem_of(places, np.ones(len(places)))
    nearness = Nearness.of(problem.waves, rows, np.full(places.shape, variance))
    return nearness, Mirror.of(problem.waves, nearness.known, nearness.variances)


def test_polishing_takes_each_peak_to_the_top():
    problem, rows = problem_of([[5, 0.2, -0.4, 0.1, 0.6]], [1])
    waves, rng = problem.waves, np.random.default_rng(0)
    starts = rows + waves.essential * rng.uniform(-0.2, 0.2, (6, rows.shape[1])) / waves.resolutions
    found, energies = polished(waves, problem.data, starts, 4)
    assert_allclose(found, rows.repeat(6, axis=0), atol=2e-3)
    assert_allclose(energies, problem.data.size, rtol=1e-3)


@pytest.mark.parametrize("sine", [0.78, 0.85, -0.8, -0.95])
def test_a_peak_in_the_grids_last_cell_is_placed_within_it(sine):
    problem, _ = problem_of([[5, 0.2, -0.4, 0.1, sine]], [1])
    peaks = survey_of(problem, problem.waves, problem.data).peaks(0, 2)
    assert min(abs(peak.row[problem.waves.essential][-1] - sine) for peak in peaks) < 0.05


def test_a_peak_in_the_last_cell_has_the_other_endfire_for_an_alias():
    problem, rows = problem_of([[5, 0, 0.3, 0, 0.88], [5, 0, 0.3, 0, 0.7]], [1, 1])
    near, far = (aliases(problem.waves, row)[:, problem.waves.essential][:, -1] for row in rows)
    assert_allclose(near, [0.88, -1.02])
    assert_allclose(far, [0.7])


def test_a_search_leaves_the_wrong_endfire():
    problem, rows = problem_of([[5, 0.05, 0.3, 0.05, 0.98]], [1], noise_power=1)
    wrong = rows.copy()
    wrong[0, problem.waves.ends[1].direction] = 0.05, -1.01
    found = find_paths(problem, Plan(1), with_gain(problem.waves, problem.data, wrong))
    assert_allclose(found.fit.paths.rows, rows, atol=0.05)


def test_a_start_from_part_of_the_band_is_on_the_right_endfire():
    for seed in range(12):
        places = [[20, 0.05, 0.3, 0.05, -0.99], [70, 0.1, 0.3, -0.1, 0.2], [21, -0.3, 0.5, 0.2, -0.6]]
        problem, _ = problem_of(places, [1, 1, 1], noise_power=1, seed=seed, subcarriers=128)
        found = head_start(problem, Plan()).paths.rows[:, problem.waves.essential]
        assert found[np.abs(found[:, 0] - 20).argmin(), 4] < -0.9


@pytest.mark.parametrize("mirrored", [True, False])
def test_the_priors_slope_is_that_of_its_density(mirrored):
    rng = np.random.default_rng(1)
    nearness, mirror = prior_of(street(rng, 16, mirrored), 1e-4)
    assert (mirror and (mirror.arrival, mirror.departure)) == ((1, 3) if mirrored else None)
    places, variances = nearness.known + rng.normal(0, 0.1, (16, 5)), np.full((16, 5), 0.01)

    def log_density(moved):
        return np.log(nearness.at(readings(mirror, moved, variances)).density)

    steps = [(log_density(places + step) - log_density(places - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    assert_allclose(nearness.at(readings(mirror, places, variances)).slope, np.transpose(steps), atol=1e-4)


@pytest.mark.parametrize("mirrored", [True, False])
def test_the_prior_is_a_density(mirrored):
    rng = np.random.default_rng(2)
    nearness, mirror = prior_of(street(rng, 8, mirrored), 1e-5)
    anywhere = rng.uniform(-0.5, 0.5, (20_000, 5)) * nearness.extents
    belief = nearness.at(readings(mirror, anywhere, np.full(anywhere.shape, 0.05)))
    assert belief.density.mean() == pytest.approx(1, abs=0.15)


def gain_db(mirrored):
    """Of `auto` over `gridless`, on paths that are all strong enough to report."""
    gains_db = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        taps, *sines = street(rng, 10, mirrored).T
        vectors = reference.unit_vectors(sines[1], sines[0]), reference.unit_vectors(sines[3], sines[2])
        gains = 0.3 * np.exp(2j * np.pi * rng.random(10))
        request = capture(seed, RECEIVER, TRANSMITTER, vectors, taps / 15e9, gains) | FIELDS
        auto, gridless = (beamsplit.estimate(**request, algorithm=name) for name in ("auto", "gridless"))
        assert_allclose(auto.tx_vertical_directions, gridless.tx_vertical_directions)
        gains_db.append(gridless.nmse_db - auto.nmse_db)
    return np.mean(gains_db)


def test_paths_that_arrive_as_they_left_give_a_better_channel_and_others_lose_nothing():
    assert gain_db(mirrored=True) > 0.3
    assert gain_db(mirrored=False) > -0.15


def test_paths_are_not_drawn_to_where_they_no_longer_fit():
    rng = np.random.default_rng(0)
    problem, rows = problem_of(street(rng, 10), np.ones(10), noise_power=0.1)
    paths = PathSet(rows, np.tile(problem.waves.essential, (10, 1)), np.full(10, 1 / problem.scale, complex))
    found = find_paths(problem, Plan(), Fit.of(problem.waves, problem.data, paths))
    assert faint.faint_paths(found).drawn is not None
    # A linearisation that is far too loose, as that of a knot of close paths can be.
    loose = replace(found, last_linear=replace(found.linear, normal=found.linear.normal / 100))
    assert faint.faint_paths(loose).drawn is None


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
    assert (False, False) not in narrow
    assert set(outcomes(bandwidth_hz=15e9, snr_db=30)) == {(True, False)}
    assert set(outcomes(bandwidth_hz=1e8, snr_db=5, directions=[0.9])) == {(True, False)}


def weak_clusters(seed):
    spec = {"num_antennas": 64, "num_subcarriers": 128, "rf_chains": 4, "pilot_slots": 8, "max_delay_s": 6e-9}
    spec |= {"rays_per_path": 40, "snr_db": -10, "seed": seed}
    return beamsplit.estimate(**beamsplit.simulate(**spec).fields() | {"noise_power": None}, algorithm="auto")


def test_held_rows_that_drown_in_noise_do_not_lower_the_prediction():
    results = [weak_clusters(seed) for seed in range(12)]
    assert max(result.nmse_db - result.predicted_nmse_db for result in results if result.num_paths > 3) < 5


def test_faint_paths_stand_in_for_a_diffuse_part_only_where_they_leave_noise():
    def fits(rays, snr_db):
        spec = {"num_antennas": 64, "num_subcarriers": 128, "max_delay_s": 6e-9, "rays_per_path": rays}
        for seed in range(8):
            sent = beamsplit.simulate(**spec, snr_db=snr_db, angle_spread_deg=6, seed=seed)
            parts = Combiner(sent.A, 8), LinearArray(64), Band.uniform(100e9, 15e9, 128)
            yield find_paths(Problem.of(Measurement(sent.Y, *parts)), Plan(stop_if_dense=True))

    def served(found):
        patchy = (each for each in found if each.leaves_signal and not (each.dense or each.crowded))
        return [faint.faint_paths(each) is not None for each in patchy if len(each.fit.paths) > 4]

    assert any(served(fits(20, -10)))
    assert not all(served(fits(400, -10)))
