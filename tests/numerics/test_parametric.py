"""`gridless` and `auto`. The full accuracy table is a benchmark; these are its quick, seeded cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.physics import Band, Combiner, LinearArray, Paths
from tests import reference, samples

MEDIUM = {"num_antennas": 64, "num_subcarriers": 64, "rf_chains": 4, "pilot_slots": 6, "max_delay_s": 4e-9}
FIXED = {"directions": samples.DIRECTIONS, "delays_s": samples.DELAYS_S, "gains": samples.GAINS}
CLUSTERED = MEDIUM | {"rays_per_path": 150, "angle_spread_deg": 5, "pilot_slots": 8, "snr_db": 15}
both = pytest.mark.parametrize("algorithm", ["gridless", "auto"])


def run(algorithm, seed, spec, **options):
    return beamsplit.estimate(simulation=spec | {"seed": seed}, algorithm=algorithm, **options)


@both
@pytest.mark.parametrize("snr_db", [0, 30])
def test_meets_the_bound_and_knows_its_own_errors(algorithm, snr_db):
    paths = Paths(*map(np.array, FIXED.values()), np.full(3, np.inf))
    errors, bounds, scores, noises = [], [], [], []
    for seed in range(40):
        capture = beamsplit.simulate(**MEDIUM, **FIXED, snr_db=snr_db, seed=seed)
        result = beamsplit.estimate(**samples.without(capture.fields(), "noise_power"), algorithm=algorithm)
        band, combiner = Band.uniform(100e9, 15e9, 64), Combiner(capture.A, 4)
        bounds.append(cramer_rao_bound(LinearArray(64), band, combiner, paths, capture.noise_power).nmse)
        errors.append(10 ** (result.nmse_db / 10))
        noises.append(result.noise_power / capture.noise_power)
        assert (result.num_paths, result.warnings) == (3, [])
        scores.append(
            [
                (result.directions - paths.directions) / result.directions_std,
                (result.delays_s - paths.delays_s) / result.delays_std_s,
                (result.gains - paths.gains) / result.gains_std,
            ]
        )
    assert abs(10 * np.log10(np.mean(errors) / np.mean(bounds))) < 1
    assert np.mean(noises) == pytest.approx(1, abs=0.02)
    assert_allclose(np.sqrt(np.mean(np.abs(scores) ** 2, axis=(0, 2))), 1, atol=0.2)


@both
def test_reported_paths_rebuild_the_channel(algorithm):
    result = run(algorithm, 5, {}, domain="antenna")
    f = reference.frequencies(100e9, 15e9, 512)
    rebuilt = reference.channel(256, f, 100e9, result.directions, result.delays_s, result.gains)
    assert reference.error_db(rebuilt, result.H) < -100
    assert np.isinf(result.distances_m).all()
    assert result.nmse_db < -50


@both
@pytest.mark.parametrize("directions", [[0.3, 0.303], [-0.99, 0.99], [-1.0, 0.2]])
def test_finds_close_paths_and_paths_at_endfire(algorithm, directions):
    result = run(algorithm, 1, {"directions": directions, "delays_s": [3e-9, 9e-9], "gains": [0.7, 0.6j]})
    assert_allclose(result.directions, directions, atol=1e-4)


@both
def test_one_pilot_slot_is_enough(algorithm):
    assert run(algorithm, 1, {"pilot_slots": 1}).nmse_db < -42


@both
def test_near_source_gets_its_distance_and_a_far_one_none(algorithm):
    spec = {"directions": [0.3, -0.5], "gains": [1, 0.5], "distances_m": [4, np.inf], "snr_db": 10}
    result = run(algorithm, 1, spec)
    assert_allclose(result.distances_m, [4, np.inf], rtol=0.005)
    assert result.nmse_db < -43


@both
def test_slot_phases_are_tracked_or_warned_of(algorithm):
    capture = beamsplit.simulate(slot_phase_std_rad=0.6, snr_db=10, seed=2)
    tracked = beamsplit.estimate(**capture.fields(), algorithm=algorithm, track_slot_phase=True)
    assert (tracked.nmse_db < -40, tracked.warnings) == (True, [])
    assert_allclose(tracked.slot_phases_rad, capture.true_slot_phases_rad, atol=0.03)
    untracked = run(algorithm, 2, MEDIUM | {"slot_phase_std_rad": 0.6})
    if algorithm == "auto":
        assert (untracked.num_paths, untracked.warning_codes) == (3, ["hardware"])
    else:
        assert any("track_slot_phase" in warning for warning in untracked.warnings)


@both
def test_noise_alone_has_no_path(algorithm):
    assert sum(run(algorithm, seed, MEDIUM | {"gains": [0]}).num_paths for seed in range(100)) <= 1


@both
def test_a_conjugated_combiner_is_a_poor_fit(algorithm):
    fields = samples.capture()
    result = beamsplit.estimate(**fields | {"A": fields["A"].conj()}, algorithm=algorithm)
    assert any("conjugated" in warning for warning in result.warnings)


@both
def test_pilots_applied_to_the_wrong_rows_are_a_poor_fit(algorithm):
    capture = beamsplit.simulate(**MEDIUM, **FIXED, seed=1)
    pilots = 1j ** np.random.default_rng(0).integers(4, size=(6, 64))
    fields = samples.without(capture.fields(), "noise_power") | {"Y": capture.Y * np.tile(pilots, (4, 1))}
    assert any("pilots" in text for text in beamsplit.estimate(**fields, pilots=pilots, algorithm=algorithm).warnings)
    assert beamsplit.estimate(**fields, pilots=np.tile(pilots, (4, 1)), algorithm=algorithm).warnings == []


def test_pilots_applied_to_the_wrong_rows_do_not_pass_for_hardware():
    """A row that was given its own pilots by luck stands out, as if the other chains were dead."""
    blamed = 0
    for seed in range(8):
        capture = beamsplit.simulate(**MEDIUM, **FIXED, seed=seed)
        pilots = 1j ** np.random.default_rng(seed).integers(4, size=(6, 64))
        fields = samples.without(capture.fields(), "noise_power") | {"Y": capture.Y * np.tile(pilots, (4, 1))}
        blamed += "poor_fit" in beamsplit.estimate(**fields, pilots=pilots, algorithm="auto").warning_codes
    assert blamed >= 7


@both
@pytest.mark.parametrize("snr_db", [-5, 300])
def test_plain_noise_is_no_poor_fit(algorithm, snr_db):
    fields = samples.without(beamsplit.simulate(snr_db=snr_db, seed=3).fields(), "noise_power")
    for given in (fields, samples.without(fields, "rf_chains")):
        assert beamsplit.estimate(**given, algorithm=algorithm).warnings == []


@both
def test_a_fit_that_explains_little_says_so_unless_noise_power_accounts_for_it(algorithm):
    fields = beamsplit.simulate(**MEDIUM, directions=0.3, gains=1, snr_db=-12, seed=1).fields() | {
        "algorithm": algorithm
    }
    assert beamsplit.estimate(**fields).warnings == []
    assert "under a tenth" in beamsplit.estimate(**samples.without(fields, "noise_power")).warnings[0]


@both
def test_num_paths_and_noise_power_override(algorithm):
    assert [run(algorithm, 1, MEDIUM | FIXED, num_paths=count).num_paths for count in (2, 5)] == [2, 5]
    assert run(algorithm, 1, MEDIUM | FIXED, noise_power=25).num_paths == 2


def test_knowing_the_slots_whitens_the_noise():
    rng, fields = np.random.default_rng(0), samples.capture()
    A = fields["A"][::4].repeat(4, axis=0) + 0.1 * fields["A"]
    fields |= {"A": A, "Y": reference.received(rng, A, fields["H_true"], 4, 0.01), "algorithm": "gridless"}
    blind = beamsplit.estimate(**samples.without(fields, "rf_chains"), num_paths=3)
    assert beamsplit.estimate(**fields).nmse_db < blind.nmse_db - 3


@pytest.mark.parametrize("seed", range(3))
def test_auto_fits_clusters_and_predicts_its_error(seed):
    auto, gridless, bspd = (run(name, seed, CLUSTERED) for name in ("auto", "gridless", "bspd"))
    assert auto.nmse_db < min(gridless.nmse_db, bspd.nmse_db - 5)
    # A narrow cluster looks like an error in the columns. The prediction then allows for that, and a warning says so.
    excess = auto.predicted_nmse_db - auto.nmse_db
    assert -3 < excess < 3 or (excess > 0 and "model_mismatch" in auto.warning_codes)
    assert any("algorithm auto" in warning for warning in gridless.warnings)


def test_auto_warns_when_few_rows_face_a_dense_channel():
    result = run("auto", 50, MEDIUM | {"rays_per_path": 40, "pilot_slots": 1, "snr_db": 10})
    assert any("more pilot slots" in warning for warning in result.warnings)
    assert result.nmse_db < 0
    assert run("auto", 1, {"pilot_slots": 1}).warnings == []


def test_auto_predicts_its_error_on_discrete_paths():
    results = [run("auto", seed, MEDIUM) for seed in range(20)]
    assert abs(np.mean([result.predicted_nmse_db - result.nmse_db for result in results])) < 1


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
@pytest.mark.parametrize(("of_y", "of_a"), [(1e-12, 1), (1e12, 1), (1, 1e-12), (3e-9, 7e8)])
def test_scale_does_not_matter(algorithm, of_y, of_a):
    fields = samples.capture() | {"algorithm": algorithm}
    scaled = {"Y": fields["Y"] * of_y, "A": fields["A"] * of_a, "H_true": fields["H_true"] * of_y / of_a}
    clean, result = beamsplit.estimate(**fields), beamsplit.estimate(**fields | scaled)
    assert reference.error_db(result.H * of_a / of_y, clean.H) < -100
    assert_allclose(result.directions, clean.directions, atol=1e-6)
    if clean.noise_power is not None:
        assert result.noise_power * (of_a / of_y) ** 2 == pytest.approx(clean.noise_power, rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(45, 55))
def test_auto_stays_bounded_when_two_rows_cannot_settle_the_channel(seed):
    spec = {"num_antennas": 128, "num_subcarriers": 16, "rf_chains": 2, "pilot_slots": 1, "bandwidth_hz": 1e9}
    assert run("auto", seed, spec | {"max_delay_s": 9.6e-9, "snr_db": 70}).nmse_db < 10


def test_the_same_request_gives_the_same_reply():
    np.testing.assert_array_equal(run("auto", 1, CLUSTERED).H, run("auto", 1, CLUSTERED).H)


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 5, 3), (2, 1, 1), (7, 2, 1), (3, 3, 9), (16, 1, 16)])
def test_tiny_problems_give_finite_answers(algorithm, sizes):
    spec = dict(zip(("num_antennas", "num_subcarriers", "pilot_slots"), sizes, strict=True)) | {"rf_chains": 1}
    for options in ({}, {"num_paths": 4, "track_slot_phase": True}):
        result = run(algorithm, 1, spec, **options)
        assert result.H.shape == sizes[:2]
        assert np.isfinite(result.H).all()
        assert np.isfinite(result.directions).all()
