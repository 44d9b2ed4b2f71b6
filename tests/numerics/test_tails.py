"""Correctly described captures on which a greedy search, or a check of it, can go wrong."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import beamsplit
from benchmarks import tails
from tests import reference
from tests.testbed import Bench

BENCH = Bench(antennas=32, subcarriers=64, slots=6)


def auto(capture, **more):
    return beamsplit.estimate(**{"algorithm": "auto"} | dict(capture) | more)


def captured(bench, seed, count=3, A=None, faults=(), **hardware):
    """Paths within 6 dB of each other."""
    rng = np.random.default_rng(seed)
    directions, delays_s, gains = bench.paths(rng, count)
    gains = gains / np.abs(gains) * np.geomspace(1, 0.5, count)
    h = bench.channel((0.95 * directions, delays_s, gains / np.linalg.norm(gains)))
    return bench.capture(rng, h, bench.hardware(rng, faults) | hardware, A=A)


def is_silently_worse(result, by_db=6):
    return result.nmse_db > result.predicted_nmse_db + by_db and set(result.warning_codes) <= tails.REASSURING


def test_a_fit_that_brings_few_rows_down_to_the_noise_is_kept_and_believed():
    results = [auto(captured(Bench(48, 128, 10e9, 4, 1, 1e-4), seed, 5)) for seed in range(10)]
    assert sum(each.nmse_db < -45 and abs(each.predicted_nmse_db - each.nmse_db) < 6 for each in results) >= 8


def test_a_prediction_at_a_very_high_snr_is_not_far_too_cautious():
    results = [auto(captured(Bench(24, 64, 10e9, 4, 2, 1e-7), seed)) for seed in range(30)]
    assert max(each.predicted_nmse_db - each.nmse_db for each in results) < 10


def test_one_path_through_a_passband_is_proved_by_four_rows():
    results = [auto(captured(Bench(48, 64, 10e9, 1, 4, 1e-4), seed, 1, faults=["passband"])) for seed in range(6)]
    assert all(each.nmse_db < -40 and each.predicted_nmse_db < -40 for each in results)


def test_a_rippled_passband_on_32_subcarriers_is_no_mismatch():
    results = [auto(captured(Bench(32, 32, 5e9, 4, 4, 1e-5), seed, faults=["passband"])) for seed in range(5)]
    assert sum(each.warning_codes == ["hardware"] for each in results) >= 4


def test_the_chains_are_found_among_a_dozen_paths_behind_switches():
    """So many paths hide them in about two captures of five."""
    results = [auto(captured(Bench(48, 32, 2e9, 2, 24), seed, 12, np.eye(48), ["chains"])) for seed in range(5)]
    assert sum(each.num_paths == 12 and each.chain_gains is not None for each in results) >= 3


def test_copies_of_two_paths_behind_switches_give_way_to_the_chains_faults():
    """Where half a turn between the chains passes for another direction, a warning says so."""
    results = [auto(captured(Bench(24, 16, 2e9, 2, 12, 1e-4), seed, 2, np.eye(24), ["chains"])) for seed in range(10)]
    assert sum(each.nmse_db < -50 for each in results) >= 8
    assert not any(is_silently_worse(each, by_db=10) for each in results)


def test_slots_that_drift_too_faintly_to_be_fitted_count_in_the_prediction():
    captures = [captured(Bench(24, 16, 10e9, 4, 3, 2), seed, 1, faults=["slots"]) for seed in range(40)]
    assert sum(is_silently_worse(auto(each)) for each in captures) <= 3


def test_faint_faults_cost_a_sound_receivers_prediction_little_and_none_if_ruled_out():
    captures = [captured(Bench(24, 16, 10e9, 4, 3, 0.3), seed, 2) for seed in range(20)]
    rises = [auto(each).predicted_nmse_db - auto(each, self_calibrate="none").predicted_nmse_db for each in captures]
    assert min(rises) > 0
    assert np.median(rises) < 0.5


def test_two_paths_in_one_cell_are_two_and_no_mismatch():
    bench, results = replace(BENCH, chains=32, slots=1, noise_power=1e-4), []
    for rng in map(np.random.default_rng, range(10)):
        apart = np.array([0, rng.uniform(0.2, 0.4)])
        h = bench.channel((0.2 + apart / 16, 2e-9 + apart / 10e9, [0.7, 0.7 * np.exp(2j * np.pi * rng.random())]))
        results.append(auto(bench.capture(rng, h, bench.hardware(rng, ()), A=np.eye(32))))
    assert sum((each.num_paths, each.warnings) == (2, []) for each in results) >= 9


def test_a_doppler_that_switches_cannot_tell_from_a_direction_counts_in_the_prediction():
    results, misses = [], []
    for seed in range(12):
        capture = captured(Bench(24, 32, 2e9, 2, 12, 0.1), seed, 1, np.eye(24))
        direction = auto(capture, algorithm="gridless").directions[0]
        turns = np.exp(2j * np.pi * 0.006 * np.arange(12)).repeat(2)[:, None]
        results.append(result := auto(capture, Y=capture["Y"] * turns, slot_period_s=1e-4))
        misses.append(abs(result.directions[0] - direction) / result.directions_std[0])
    assert sum(map(is_silently_worse, results)) <= 2
    assert np.median(misses) < 3


def test_switches_in_order_hide_a_doppler_and_shuffled_ones_do_not():
    for seed in range(6):
        orders = np.arange(32), np.random.default_rng(seed).permutation(32)
        captures = [captured(Bench(32, 32, 2e9, 2, 16, 1e-2), seed, 1, np.eye(32)[order]) for order in orders]
        in_order, shuffled = ("ambiguous" in auto(each, slot_period_s=1e-4).warning_codes for each in captures)
        assert in_order
        assert not shuffled


def test_a_moving_path_behind_a_planes_sweep_finds_its_lobe():
    sweep, results = np.kron(reference.dft(4), reference.dft(4)), []
    for seed in range(8):
        spec = {"array_shape": "4x4", "element_order": "by_row", "num_subcarriers": 32, "num_paths": 1, "seed": seed}
        drawn = beamsplit.simulate(**spec, rf_chains=1, pilot_slots=16, max_delay_s=1e-9).fields()
        Y = sweep @ drawn["H_true"] * np.exp(0.3j * np.arange(16))[:, None]
        Y += reference.received(np.random.default_rng(seed), sweep, 0 * drawn["H_true"], 1, 1e-3)
        results.append(auto(drawn, Y=Y, A=sweep, slot_period_s=1e-4, noise_power=None))
    assert sum(each.nmse_db < -20 for each in results) >= 7


def test_slow_paths_behind_a_sweep_are_not_taken_for_fast_ones():
    bench, sweep, counts = Bench(16, 32, 2e9, 2, 8, 1e-4), reference.dft(16), []
    for rng in map(np.random.default_rng, range(8)):
        paths = [bench.channel(bench.paths(rng, 1)) for _ in range(6)]
        turns = np.exp(2j * np.pi * np.outer(rng.uniform(-0.01, 0.01, 6), np.arange(8).repeat(2)))
        capture = bench.capture(rng, sum(paths), bench.hardware(rng, ()), A=sweep)
        capture["Y"] += sum((turn[:, None] - 1) * (sweep @ path) for turn, path in zip(turns, paths, strict=True))
        counts.append(auto(capture, slot_period_s=1e-4).num_paths)
    assert counts.count(6) >= 7


def test_the_noise_power_does_no_harm_behind_guards_and_an_interferer():
    spec = {"num_antennas": 16, "num_subcarriers": 32, "rf_chains": 4, "pilot_slots": 4, "max_delay_s": 1e-9}
    for seed in range(6):
        drawn = beamsplit.simulate(**spec, num_guard_subcarriers=4, num_interfered_subcarriers=2, seed=seed).fields()
        assert auto(drawn).nmse_db < auto(drawn, noise_power=None).nmse_db + 3


def test_guards_of_two_subcarriers_are_not_taken_for_a_passband():
    spec = {"num_antennas": 16, "num_subcarriers": 32, "rf_chains": 4, "pilot_slots": 4, "max_delay_s": 1e-9}
    results = [auto({"simulation": spec | {"num_guard_subcarriers": 4, "seed": seed}}) for seed in range(8)]
    assert sum(each.nmse_db < -30 and each.passband is None for each in results) >= 7


def test_the_noise_power_finds_paths_that_one_subcarrier_cannot_show_without_it():
    bench = Bench(32, 1, 1e8, 1, 24, 1e-4)
    pairs = [[auto(captured(bench, seed, 4), noise_power=each).nmse_db for each in (None, 1e-4)] for seed in range(10)]
    blind, told = np.median(pairs, axis=0)
    assert told < min(blind - 10, -25)


def test_chains_that_differ_by_a_decibel_in_two_slots_are_not_silently_missed():
    spec = {"num_antennas": 64, "num_subcarriers": 128, "bandwidth_hz": 4e9, "pilot_slots": 2, "snr_db": 10}
    results = [auto({"simulation": spec | {"chain_gain_std_db": 1, "seed": seed}}) for seed in range(12)]
    assert sum(map(is_silently_worse, results)) <= 2


@pytest.mark.parametrize("seed", range(3))
def test_a_dead_antenna_of_a_digital_array_is_zero_in_h(seed):
    bench, gains = replace(BENCH, chains=32, slots=1, noise_power=1e-5), 1.0 * (np.arange(32) != 7)
    result = auto(captured(bench, seed, 8, np.eye(32), antenna_gains=gains))
    assert result.nmse_db < -50


def test_errors_behind_one_switched_chain_could_be_either_parts():
    captures = [captured(Bench(16, 32, 10e9, 1, 16), seed, A=np.eye(16), faults=["slots"]) for seed in range(4)]
    codes = [auto(each).warning_codes for each in captures]
    assert all({"ambiguous", "model_mismatch"} & set(each) for each in codes)
    assert any("ambiguous" in each for each in codes)
    told = auto(captures[0], self_calibrate="slots")
    assert (told.antenna_gains, told.slot_gains.shape, "ambiguous" in told.warning_codes) == (None, (16,), False)


def test_a_taper_that_falls_to_zero_costs_few_unknowns():
    taper = np.sin(np.pi * (np.arange(64) + 1) / 65)
    assert np.median([auto(captured(BENCH, seed, passband=taper)).nmse_db for seed in range(5)]) < -38.5


@pytest.mark.parametrize("size", [0.2, 3])
@pytest.mark.parametrize("seed", range(2))
def test_a_leak_into_the_chains_is_taken_out(seed, size):
    capture, rng = captured(BENCH, seed), np.random.default_rng(seed)
    leak = size * np.outer(np.tile(np.exp(2j * np.pi * rng.random(4)), 6), np.exp(-0.03j * np.arange(64)))
    result = auto(capture, Y=capture["Y"] + leak)
    assert (result.num_paths, result.warning_codes, result.ignored_rows) == (3, ["hardware"], None)
    assert result.nmse_db < -37


def test_a_simulated_leak_has_its_power_and_is_the_same_in_every_slot():
    spec = {"num_antennas": 32, "num_subcarriers": 64, "rf_chains": 4, "pilot_slots": 6, "max_delay_s": 2e-9, "seed": 0}
    leak = (beamsplit.simulate(**spec, leak_db=-6).Y - beamsplit.simulate(**spec).Y).reshape(6, 4, 64)
    np.testing.assert_allclose(abs(leak), 10**-0.3)
    np.testing.assert_allclose(leak, np.broadcast_to(leak[:1, :, :1], leak.shape))
    result = auto({"simulation": spec | {"leak_db": -6}})
    assert (result.warning_codes, result.nmse_db < -35) == (["hardware"], True)


def test_slots_that_repeat_one_combiner_are_no_leak():
    A = np.tile(np.exp(2j * np.pi * np.random.default_rng(0).random((12, 32))), (2, 1)) / np.sqrt(32)
    for seed in range(3):
        assert "hardware" not in auto(captured(replace(BENCH, chains=12, slots=2), seed, 8, A)).warning_codes


@pytest.mark.parametrize("step", [2, 3, 8])
def test_columns_that_were_interpolated_are_named_by_every_algorithm(step):
    capture, columns = captured(BENCH, 0), np.arange(64)
    Y = np.array([np.interp(columns, columns[1::step], row[1::step]) for row in capture["Y"]]).astype(np.complex64)
    result = auto(capture, Y=Y, algorithm="ls")
    assert result.warning_codes == ["pilots"]
    assert f"columns 1, {1 + step}, {1 + 2 * step} and so on" in result.warnings[0]


def test_smooth_or_spurred_columns_were_not_interpolated():
    capture, comb = captured(replace(BENCH, noise_power=0), 0), np.arange(64) % 8 == 0
    for Y in (capture["Y"], capture["Y"] * comb, capture["Y"] + 1e3 * comb, np.ones((24, 1)) * (1j + np.arange(64))):
        assert "pilots" not in auto(capture, Y=Y, algorithm="ls").warning_codes


FILTERS = {
    "three taps": lambda Y: (np.roll(Y, 1, axis=1) + Y + np.roll(Y, -1, axis=1)) / 3,
    "a window over the delays": lambda Y: np.fft.fft(np.fft.ifft(Y) * (abs(np.fft.fftfreq(64)) < 0.2)),
    "a cubic spline": lambda Y: CubicSpline(np.arange(0, 64, 3), Y[:, ::3], axis=1)(np.arange(64)),
}


@pytest.mark.parametrize("name", FILTERS)
def test_columns_that_were_smoothed_are_named(name):
    captures = [captured(replace(BENCH, bandwidth_hz=1e9), seed) for seed in range(4)]
    results = [auto(each, Y=FILTERS[name](each["Y"]), algorithm="gridless") for each in captures]
    assert sum("pilots" in each.warning_codes for each in results) >= 3


@pytest.mark.parametrize("delay_s", [0, -1e-9])
def test_clusters_around_delay_zero_were_not_smoothed(delay_s):
    spec = {"num_antennas": 16, "num_subcarriers": 64, "bandwidth_hz": 4e9, "rays_per_path": 40, "pilot_slots": 2}
    for seed in range(3):
        drawn = beamsplit.simulate(**spec, delays_s=[0, 0, 0], delay_spread_s=1e-9, seed=seed)
        Y = drawn.Y * np.exp(-2j * np.pi * np.arange(64) * 4e9 / 64 * delay_s)
        assert "pilots" not in auto(drawn.fields(), Y=Y).warning_codes


@pytest.mark.parametrize("subcarriers", [1, 16])
def test_a_converging_wave_may_be_conjugated(subcarriers):
    spec = {"num_antennas": 64, "num_subcarriers": subcarriers, "num_paths": 1, "bandwidth_hz": 1e9, "snr_db": 30}
    near = {"distances_m": [0.4], "directions": [0.2], "gains": [1]}
    captures = [beamsplit.simulate(**spec, **near, seed=seed).fields() | {"noise_power": None} for seed in range(4)]
    assert not any("geometry" in auto(each).warning_codes for each in captures)
    conjugated = [auto(each, Y=each["Y"].conj(), A=each["A"].conj(), H_true=None) for each in captures]
    assert sum("converges" in " ".join(each.warnings) for each in conjugated) >= 3


def test_one_frequency_cannot_tell_noise_from_an_imperfect_wavefront():
    shortfalls = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        ripple = 1 + 0.03 * rng.standard_normal((64, 2)) @ [1, 1j]
        result = auto(captured(Bench(64, 1, 1e8, 1, 32, 1e-3), seed, 1, antenna_gains=ripple))
        shortfalls.append(result.nmse_db - result.predicted_nmse_db)
    assert 0 < np.mean(shortfalls) < 6


def test_the_bands_edge_sent_as_its_carrier_is_named():
    captures = [captured(Bench(), seed) | {"carrier_hz": 95e9, "spacing_wavelengths": 0.475} for seed in range(4)]
    assert sum("band" in auto(each).warning_codes for each in captures) >= 3


def test_the_reported_doppler_that_switches_hide_is_doubted(shared):
    assert "ambiguous" in auto(np.load(shared / "tails/doppler_switched_1.npz")).warning_codes


@pytest.mark.parametrize(
    ("name", "at_most_db", "codes"),
    [
        ("tails/few_rows_1", -39, set()),
        ("tails/few_rows_2", -66, set()),
        ("tails/few_rows_3", -35, {"ignored_data"}),
        ("tails/few_rows_4", -50, set()),
        ("tails/doubted_1", -57, set()),
        ("tails/doubted_2", -62, set()),
        ("tails/close_pair_1", -60, {"axes"}),
        ("tails/close_pair_2", -57, set()),
        ("tails/close_pair_3", -55, set()),
        ("tails/doppler_switched_2", -7, {"poor_fit"}),
        ("tails/doppler_sweep_1", -20, set()),
        ("tails/doppler_sweep_2", -60, set()),
        ("tails/dead_and_passband", -12, {"hardware"}),
        ("tails/dead_digital", -60, {"hardware", "ignored_data"}),
        ("tails/noise_power_given", -39, {"ignored_data"}),
        ("reports/leak_weak", -40, {"hardware"}),
        ("reports/leak_strong", -40, {"hardware"}),
    ],
)
def test_the_reported_captures(shared, name, at_most_db, codes):
    result = auto(np.load(shared / f"{name}.npz"))
    assert result.nmse_db < at_most_db
    assert abs(result.predicted_nmse_db - result.nmse_db) < 6
    assert set(result.warning_codes) <= codes
