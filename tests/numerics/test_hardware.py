"""Self-calibration, on captures built from the contract's formulas. The accuracy table is a benchmark."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from tests import reference, samples
from tests.testbed import FAULTS, Bench

BENCH = Bench()
SMALL = Bench(antennas=32, subcarriers=64, slots=6)
FIELDS = ("antenna_gains", "chain_gains", "slot_gains", "passband")


def auto(capture, **options):
    return beamsplit.estimate(**capture, **{"algorithm": "auto", "domain": "antenna"} | options)


def fitted(result):
    return {name for name in FIELDS if getattr(result, name) is not None}


@pytest.mark.parametrize(
    ("fault", "field", "target_db"),
    [
        ("antennas", "antenna_gains", -33),
        ("dead antennas", "antenna_gains", -41),
        ("chains", "chain_gains", -42),
        ("slots", "slot_gains", -40),
        ("slot timing", "slot_gains", -42),
        ("passband", "passband", -37),
    ],
)
def test_each_fault_is_found_fitted_and_named_alone(fault, field, target_db):
    errors = []
    for seed in range(3):
        capture, truth, paths = BENCH.draw(seed, [fault])
        result = auto(capture)
        assert (result.num_paths, result.warning_codes, fitted(result)) == (3, ["hardware"], {field})
        errors.append((result.nmse_db, abs(result.predicted_nmse_db - result.nmse_db)))
        assert_allclose(np.sort(result.directions), np.sort(paths[0]), atol=2e-3)
        if field in ("chain_gains", "slot_gains"):
            assert_allclose(getattr(result, field), truth[field], atol=0.04)
        if fault == "slot timing":
            assert_allclose(result.slot_delays_s, truth["slot_delays_s"], atol=2e-12)
        if fault == "dead antennas":
            assert f"dead: {', '.join(map(str, np.flatnonzero(truth[field] == 0)))}." in result.warnings[0]
    assert (np.median(errors, axis=0) < [target_db, 6]).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_all_faults_at_once_and_the_reply_rebuilds_y(seed):
    capture = BENCH.draw(seed, FAULTS)[0]
    result, offsets = auto(capture), BENCH.frequencies_hz - 100e9
    assert (result.num_paths, result.warning_codes) == (3, ["ignored_data", "hardware"])
    assert result.nmse_db < -24
    h = BENCH.channel((result.directions, result.delays_s, result.gains))
    antennas = reference.response(result.antenna_gains, result.antenna_delays_s, offsets)
    assert reference.error_db(antennas * result.passband * h, result.H) < -35  # H also holds any faint paths.
    slots = reference.response(result.slot_gains, result.slot_delays_s, offsets)
    rows = (slots[:, None] * reference.response(result.chain_gains, result.chain_delays_s, offsets)).reshape(32, -1)
    kept = np.delete(np.arange(128), result.ignored_subcarriers)
    assert reference.error_db((rows * (capture["A"] @ result.H))[:, kept], capture["Y"][:, kept]) < -16


def test_slots_of_any_phase_and_several_samples_of_timing_are_found():
    rng = np.random.default_rng(2)
    hardware = BENCH.hardware(rng, ["chains"])
    hardware["slot_gains"] = np.exp(2j * np.pi * np.append(0, rng.random(7)))
    hardware["slot_delays_s"] = np.append(0, rng.uniform(-4, 4, 7)) / BENCH.bandwidth_hz
    result = auto(BENCH.capture(rng, BENCH.channel(BENCH.paths(rng)), hardware))
    assert (result.num_paths, result.nmse_db < -40) == (3, True)


@pytest.mark.parametrize(
    "spec",
    [
        {},
        {"snr_db": 60},
        {"num_paths": 9},
        {"distances_m": [0.3, 0.6, 2]},
        {"rays_per_path": 20, "delay_spread_s": 0},
        {"rays_per_path": 20, "delay_spread_s": 0.1e-9, "angle_spread_deg": 0.3},
    ],
    ids=["plain", "high SNR", "rich", "near", "clusters", "echoes"],
)
def test_a_sound_receiver_gets_no_fault(spec):
    size = {"num_antennas": 64, "num_subcarriers": 64, "rf_chains": 8, "pilot_slots": 6, "max_delay_s": 4e-9}
    for seed in range(3):
        result = beamsplit.estimate(simulation=size | spec | {"seed": seed}, algorithm="auto")
        allowed = {"model_mismatch"} if "rays_per_path" in spec else set()  # A real cluster looks like patches.
        assert (set(result.warning_codes) - allowed, fitted(result)) == (set(), set())


def test_self_calibrate_chooses_the_parts():
    capture = SMALL.draw(3, ["chains"])[0]
    told, untold = (
        auto(capture, algorithm="gridless", self_calibrate="chains,passband"),
        auto(capture, algorithm="gridless"),
    )
    assert (told.nmse_db < -38, fitted(told)) == (True, {"chain_gains", "passband"})
    assert_allclose(told.passband, 1)
    assert (untold.nmse_db > -10, fitted(untold)) == (True, set())
    assert "poor_fit" in untold.warning_codes
    assert fitted(auto(capture, self_calibrate="none")) == set()


def test_without_rf_chains_a_drift_is_warned_of_and_not_guessed_at():
    capture = beamsplit.simulate(**samples.SMALL, slot_phase_std_rad=0.2, seed=1).fields()
    result = auto(samples.without(capture, "rf_chains", "noise_power"))
    assert result.slot_gains is None
    assert any("Give rf_chains" in warning for warning in result.warnings)


def test_known_values_are_fitted_on_top_of():
    capture, truth, _ = SMALL.draw(4, ["antennas", "chains"])
    result = auto(capture, antenna_gains=truth["antenna_gains"], chain_gains=truth["chain_gains"] * [1, 1, 1j, 1])
    assert result.nmse_db < -39
    assert_allclose(result.chain_gains, truth["chain_gains"], atol=0.02)
    assert_allclose(result.antenna_gains, truth["antenna_gains"])


def test_a_digital_arrays_rows_are_its_antennas_delays_included():
    rng, bench = np.random.default_rng(5), replace(SMALL, chains=32, slots=1)
    hardware = bench.hardware(rng, ["antennas", "dead antennas"]) | {
        "antenna_delays_s": 1e-11 * rng.standard_normal(32)
    }
    result = auto(bench.capture(rng, bench.channel(bench.paths(rng)), hardware, A=np.eye(32)))
    assert (result.num_paths, fitted(result), result.ignored_rows) == (3, {"antenna_gains"}, None)
    assert result.nmse_db < -32
    assert np.corrcoef(result.antenna_delays_s, hardware["antenna_delays_s"])[0, 1] > 0.85


@pytest.mark.parametrize("geometry", [{}, {"tx_num_antennas": 4}], ids=["one end", "both ends"])
def test_a_plane_calibrates_itself(geometry):
    faults = {"antenna_gain_std_db": 1, "antenna_phase_std_deg": 10, "chain_phase_std_deg": 60, "passband_bend_rad": 2}
    plane = {"array_shape": "6x6", "element_order": "by_row", "num_subcarriers": 64, "max_delay_s": 4e-9}
    result = beamsplit.estimate(simulation=plane | geometry | faults | {"seed": 2}, algorithm="auto")
    assert (result.num_paths, fitted(result)) == (3, {"antenna_gains", "chain_gains", "passband"})
    assert result.nmse_db < -30


def test_chains_are_found_under_clusters():
    """In about three captures of four. The others are warned of."""
    spec = {"num_antennas": 64, "num_subcarriers": 64, "rf_chains": 8, "pilot_slots": 6, "max_delay_s": 4e-9}
    spec |= {"rays_per_path": 60, "angle_spread_deg": 2, "delay_spread_s": 0.1e-9, "chain_phase_std_deg": 50}
    results = [beamsplit.estimate(simulation=spec | {"seed": seed}, algorithm="auto") for seed in range(3)]
    assert all(
        each.nmse_db < -15 if each.chain_gains is not None else "poor_fit" in each.warning_codes for each in results
    )
    assert min(each.nmse_db for each in results) < -18


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
@pytest.mark.parametrize("digital", [False, True])
def test_every_algorithm_honours_known_antennas_or_says_that_it_cannot(algorithm, digital):
    bench = replace(SMALL, antennas=48, chains=48, slots=1) if digital else replace(SMALL, antennas=48, slots=9)
    rng, A = np.random.default_rng(6), np.eye(48) if digital else None
    h, ideal = bench.channel(bench.paths(rng)), bench.hardware(rng, ())
    gains = {"antenna_gains": np.exp(2j * np.pi * rng.random(48))}

    def run(known):
        """The mean NMSE over some combiners and noises, and the last result."""
        captures = (bench.capture(np.random.default_rng(seed), h, ideal | known, A=A) for seed in range(6))
        results = [beamsplit.estimate(**capture, **known, algorithm=algorithm, window=2) for capture in captures]
        return np.mean([each.nmse_db for each in results]), results[-1]

    (sound_db, _), (turned_db, _) = run({}), run(gains)
    delayed_db, delayed = run(gains | {"antenna_delays_s": 1e-10 * rng.standard_normal(48)})
    assert turned_db < sound_db + 3
    if digital or algorithm in ("ls", "gsomp", "gridless", "auto"):
        assert delayed_db < sound_db + 3
        assert "hardware" not in delayed.warning_codes
    else:
        assert any("antenna_delays_s" in warning for warning in delayed.warnings)


def test_slots_do_not_lock_on_a_paths_echo():
    rng = np.random.default_rng(8)
    directions = rng.uniform(-1, 1, 6)[[0, 0, 2, 3, 4, 5]]
    gains = np.array([1, 0.9, 0.6, 0.5, 0.5, 0.4]) * np.exp(2j * np.pi * rng.random(6))
    h = BENCH.channel((directions, np.array([5, 5.21, 2, 3.1, 2.3, 8]) * 1e-9, gains / np.linalg.norm(gains)))
    assert auto(BENCH.draw(8, ("chains", "slots", "slot timing", "passband"), h)[0]).nmse_db < -33
