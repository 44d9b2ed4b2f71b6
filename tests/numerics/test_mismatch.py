"""Mistakes that `auto` has no model of, captures with too little in them, and steps across the band."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from benchmarks.diagnosis import CAUSES
from tests import reference
from tests.corruptions import corrupted, is_honest
from tests.testbed import Bench

BENCH = Bench(antennas=32, subcarriers=64, slots=6)


def auto(capture, **more):
    return beamsplit.estimate(**capture | more, algorithm="auto")


def warning(result, code):
    return result.warnings[result.warning_codes.index(code)]


@pytest.mark.parametrize(
    ("name", "beams", "side"),
    [
        ("shifters that turn 10% too little", True, "the rows are not"),
        ("leakage between subcarriers", False, "the columns are not"),
    ],
)
def test_a_patched_error_is_a_mismatch_on_its_own_side_and_gets_no_cause(name, beams, side):
    capture = corrupted(name, 0, beams)
    result, sound = auto(capture, self_calibrate="none"), auto(capture, Y=capture["A"] @ capture["H_true"])
    assert side in warning(result, "model_mismatch")
    assert not CAUSES & set(result.warning_codes)
    assert result.predicted_nmse_db > result.nmse_db - 6
    assert (result.directions_std.min() > 0.2 / 32, sound.warnings) == (True, [])


@pytest.mark.parametrize("name", ["a clipping converter", "a compressing amplifier"])
def test_a_receiver_that_compresses_is_named_and_one_that_is_only_noisy_is_not(name):
    for seed in range(3):
        capture = corrupted(name, seed)
        assert "compresses" in " ".join(auto(capture, self_calibrate="none").warnings)
        noisy = reference.received(np.random.default_rng(seed), capture["A"], capture["H_true"], 4, 0.1)
        assert not auto(capture, Y=noisy).warnings


def test_delay_line_beams_sent_as_phase_shifters_are_not_blamed_on_the_band():
    spec = {"num_antennas": 32, "num_subcarriers": 48, "rf_chains": 1, "pilot_slots": 32, "max_delay_s": 2e-9}
    fields = beamsplit.simulate(**spec, beams="steered", delay_lines=32, seed=0).fields()
    codes = set(beamsplit.estimate(**fields | {"combiner_delays_s": None}, algorithm="gridless").warning_codes)
    assert (bool(codes & {"model_mismatch", "poor_fit"}), codes & CAUSES) == (True, set())


@pytest.mark.parametrize("A", [None, np.eye(32)], ids=["random rows", "digital"])
def test_many_paths_in_a_narrow_band_are_no_mismatch(A):
    """They all share one delay cell, as an error's patches would."""
    bench = replace(BENCH, subcarriers=16, bandwidth_hz=2e7, chains=32, slots=1)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        directions, delays_s, gains = bench.paths(rng, 6)
        capture = bench.capture(rng, bench.channel((directions, delays_s / 100, gains)), bench.hardware(rng, ()), A=A)
        assert "model_mismatch" not in beamsplit.estimate(**capture, algorithm="gridless").warning_codes


@pytest.mark.parametrize("seed", range(2))
def test_faults_that_leave_signal_do_not_stand_alone(seed):
    """No fault of the receiver stands for an error in each entry of A."""
    capture = BENCH.draw(seed, ("chains",))[0]
    errors = np.exp(0.3j * np.random.default_rng(seed).standard_normal(capture["A"].shape))
    assert auto(capture).warning_codes == ["hardware"]
    assert {"poor_fit", "model_mismatch"} & set(auto(capture | {"A": capture["A"] * errors}).warning_codes)


@pytest.mark.parametrize("rows", [1, 2, 4])
def test_few_rows_give_no_worse_than_zero_and_say_so(rows):
    bench, bad = Bench(64, 64, 2e9, rows, 1, 0.1), 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        directions, delays_s, gains = bench.paths(rng, 6)
        h = bench.channel((directions, delays_s, gains * np.geomspace(1, 0.1, 6)))
        result = auto(bench.capture(rng, h / np.std(h), bench.hardware(rng, ())))
        bad += result.nmse_db > 1 or not is_honest(result)
    assert bad <= 1


@pytest.mark.parametrize("subcarriers", [1, 3])
def test_a_dense_channel_on_a_few_subcarriers_gets_what_the_rows_support(subcarriers):
    rng = np.random.default_rng(0)
    h = rng.standard_normal((64, 2 * subcarriers)).view(complex)
    Y, A = reference.observe(rng, h, 1, 32, 1e-3)
    capture = {"Y": Y, "A": A, "H_true": h, "carrier_hz": 60e9, "bandwidth_hz": 1e9}
    for told in ({}, {"noise_power": 1e-3}):
        result = auto(capture, **told)
        assert result.nmse_db < beamsplit.estimate(**capture, algorithm="ls").nmse_db + 0.5
        assert ("poor_fit" in result.warning_codes, result.predicted_nmse_db > result.nmse_db - 3) == (True, True)


def stitched(rng, bench, places):
    """Any phase and up to 3 dB in each stretch; and the frequencies of the steps."""
    turns = np.cumsum(rng.uniform(0.5, 2 * np.pi - 0.5, len(places) + 1))
    levels = 10 ** (rng.uniform(-3, 3, len(places) + 1) / 20) * np.exp(1j * turns)
    f = bench.frequencies_hz
    return levels[np.searchsorted(places, np.arange(len(f)), side="right")], (f[places] + f[np.array(places) - 1]) / 2


@pytest.mark.parametrize("places", [[16], [32], [11, 30, 47]])
@pytest.mark.parametrize("others", [(), ("chains",)])
def test_steps_across_the_band_are_fitted_and_located(places, others):
    """About one capture in thirty keeps some false paths beside its step."""
    found = 0
    for rng in map(np.random.default_rng, range(3)):
        passband, steps_hz = stitched(rng, BENCH, places)
        hardware = BENCH.hardware(rng, others) | {"passband": passband}
        result = auto(BENCH.capture(rng, BENCH.channel(BENCH.paths(rng)), hardware))
        if result.num_paths == 3 and result.nmse_db < -35:
            found += 1
            assert set(result.warning_codes) == {"hardware"}
            assert_allclose(result.passband_steps_hz, steps_hz)
    assert found >= 2


def test_deep_fades_and_a_smooth_passband_have_no_steps():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        h = BENCH.channel((np.array([0.3, 0.3, -0.5]), np.array([1e-9, 1.4e-9, 3e-9]), [1, -0.98, 0.1]))
        assert auto(BENCH.capture(rng, h, BENCH.hardware(rng, ["passband"] * (seed % 2)))).passband_steps_hz is None


def calibrated(rng, hardware):
    source = replace(BENCH, slots=16).reference_capture(rng, hardware, 10) | {"H_true": None}
    return beamsplit.calibrate(**source, reference_angles_deg=10)


def link(rng, hardware):
    slots = {"slot_gains": np.ones(6), "slot_delays_s": np.zeros(6)}
    return BENCH.capture(rng, BENCH.channel(BENCH.paths(rng)), hardware | slots)


def test_a_calibration_finds_steps_too():
    rng = np.random.default_rng(0)
    passband, steps_hz = stitched(rng, BENCH, [16, 40])
    hardware = BENCH.wild_hardware(rng) | {"passband": passband}
    calibration = calibrated(rng, hardware)
    assert_allclose(calibration.passband_steps_hz, steps_hz)
    result = auto(link(rng, hardware), calibration=calibration)
    assert (result.num_paths, result.nmse_db < -33, "calibration" in result.warning_codes) == (3, True, False)


def test_a_calibration_that_is_worse_than_none_is_named():
    rng = np.random.default_rng(0)
    stale = calibrated(rng, BENCH.wild_hardware(rng))
    for faults in ((), ("antennas",)):
        result = auto(link(rng, BENCH.hardware(rng, faults)), calibration=stale)
        assert "worse than none" in warning(result, "calibration")


@pytest.mark.parametrize(
    ("name", "codes", "paths"),
    [
        ("tone_rotation_80", {"hardware"}, 3),
        ("stitched_bands", {"hardware"}, 3),
        ("stale_buffer_beams", {"combiner"}, None),
        ("impulse_response", {"delay_taps"}, None),
        ("mutual_coupling", {"model_mismatch"}, None),
        ("cfo_switched", {"model_mismatch"}, None),
        ("doppler_fast", {"motion"}, 3),
        ("doppler_beam_sweep", {"motion"}, 3),
    ],
)
def test_the_reported_captures(shared, name, codes, paths):
    result = auto(dict(np.load(shared / f"reports/{name}.npz")))
    assert set(result.warning_codes) - {"poor_fit"} == codes
    assert paths is None or (result.num_paths, result.nmse_db < -35) == (paths, True)


def test_the_same_echo_on_every_path_is_a_mismatch_and_different_echoes_are_not():
    rng, hardware = np.random.default_rng(0), BENCH.hardware(np.random.default_rng(0), ())

    def codes(second_lag_s):
        delays_s = np.array([1e-9, 2e-9, 4.2e-9, 2e-9 + second_lag_s])
        h = BENCH.channel((np.array([0.3, -0.4, 0.3, -0.4]), delays_s, [1, 0.7j, 0.4, 0.28j]))
        return auto(BENCH.capture(rng, h, hardware)).warning_codes

    assert (codes(3.2e-9), codes(2.9e-9)) == (["model_mismatch"], [])


@pytest.mark.parametrize("seed", range(3))
def test_a_gain_for_each_row_does_not_pass_for_a_good_fit(seed):
    """In one slot, the chains' gains can turn one plane wave into any field at all."""
    rng = np.random.default_rng(seed)
    h = np.outer(rng.standard_normal(64) + 1j * rng.standard_normal(64), np.exp(-0.5j * np.arange(32)))
    Y, A = reference.observe(rng, h, 8, 1, 0.01)
    result = beamsplit.estimate(Y, A, H_true=h, rf_chains=8, carrier_hz=100e9, bandwidth_hz=1e9, algorithm="auto")
    assert (result.predicted_nmse_db > -6, "poor_fit" in result.warning_codes) == (True, True)


@pytest.mark.parametrize("combiner", [{"beams": "steered"}, {}])
def test_one_path_behind_one_drifting_chain_is_no_poor_fit(combiner):
    spec = {"num_antennas": 32, "num_subcarriers": 32, "rf_chains": 1, "pilot_slots": 32, "num_paths": 1, "seed": 2}
    fields = beamsplit.simulate(**spec, **combiner, max_delay_s=1e-9).fields()
    drift = np.exp(2j * np.pi * np.random.default_rng(0).random((32, 1)))
    result = auto(fields | {"Y": fields["Y"] * drift / drift[0]})
    assert "poor_fit" not in result.warning_codes
