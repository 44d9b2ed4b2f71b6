"""A wrong description or a wrong model is named, and the prediction stays true."""

from dataclasses import replace

import numpy as np
import pytest

import beamsplit
from benchmarks import codebooks, hardware
from benchmarks.diagnosis import CAUSES
from tests import reference
from tests.testbed import Bench, misdescribed

BENCH = Bench(antennas=36, subcarriers=48, bandwidth_hz=15e9, slots=6)
CASES = misdescribed(BENCH, 3)
REMEDIES = {
    "FFT order": "frequencies_hz",
    "descending": "descending",
    "no squint": "beam_squint",
    "spacing as bandwidth": "times the beam split",
    "twice the bandwidth": "times the beam split",
    "A conjugated": "conjugated",
    "rows chain by chain": "slot by slot",
    "rows late by two": "lagging those of A by 2",
    "delay taps": "the FFT of each row",
    "rectangle": "array_shape to 6x6",
    "I/Q image": "image of -2",
}


@pytest.mark.parametrize("algorithm", ["gridless", "auto"])
@pytest.mark.parametrize("name", CASES)
def test_a_misdescription_is_named_and_not_passed_off_as_hardware(name, algorithm):
    request, code = CASES[name]
    result = beamsplit.estimate(**request, algorithm=algorithm)
    text = result.warnings[result.warning_codes.index(code)]
    assert (text.startswith("Y fits 3 paths"), REMEDIES[name] in text) == (True, True)
    assert "hardware" not in result.warning_codes
    assert result.num_paths != 3  # The reading is left as it was sent.


def test_a_removed_dc_subcarrier_is_named():
    capture = replace(BENCH, subcarriers=49).draw(1)[0]
    sent = capture | {"Y": np.delete(capture["Y"], 24, axis=1), "H_true": None, "bandwidth_hz": 15e9 * 48 / 49}
    assert "a gap of about 1" in beamsplit.estimate(**sent, algorithm="gridless").warnings[0]


def test_a_conjugated_precoder_is_named():
    spec = {"num_antennas": 16, "tx_num_antennas": 8, "num_subcarriers": 32, "rf_chains": 1, "pilot_slots": 48}
    capture = beamsplit.simulate(**spec, max_delay_s=2e-9, seed=1)
    result = beamsplit.estimate(**capture.fields() | {"precoder": capture.precoder.conj()}, algorithm="gridless")
    assert "precoder conjugated" in result.warnings[0]


def test_rich_sound_channels_get_no_cause():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        bench = replace(BENCH, bandwidth_hz=[15e9, 1e9][seed % 2])
        capture = bench.capture(rng, bench.channel(bench.paths(rng, 10)), bench.hardware(rng, ()))
        assert beamsplit.estimate(**capture, algorithm="gridless").warnings == []


def test_a_reading_that_is_only_lucky_with_its_first_paths_is_not_named():
    spec = {"num_antennas": 16, "num_subcarriers": 64, "bandwidth_hz": 2e9, "rf_chains": 4, "pilot_slots": 2}
    spec |= {"max_delay_s": 8e-9, "num_paths": 8}
    results = [beamsplit.estimate(simulation=spec | {"seed": seed}, algorithm="gridless") for seed in range(40)]
    assert not CAUSES & {code for result in results for code in result.warning_codes}


@pytest.mark.parametrize(("antennas", "rows", "taps"), [(32, 16, 1), (32, 8, 2), (8, 4, 3)])
def test_a_channel_with_no_geometry_is_no_worse_than_ls_and_says_so(antennas, rows, taps):
    """Each tap is white over the antennas, so any set of paths that fits the rows is false."""
    for seed in range(2):
        rng = np.random.default_rng(seed)
        spectra = np.exp(-2j * np.pi * np.outer(rng.uniform(0, 1, taps), np.arange(32)))
        h = rng.standard_normal((antennas, 2 * taps)).view(complex) @ spectra
        Y, A = reference.observe(rng, h, 1, rows, 0.01)
        request = {"Y": Y, "A": A, "H_true": h, "carrier_hz": 28e9, "bandwidth_hz": 1e8}
        auto, ls = (beamsplit.estimate(**request, algorithm=name) for name in ("auto", "ls"))
        assert auto.nmse_db < ls.nmse_db + 1
        assert auto.predicted_nmse_db > auto.nmse_db - 3
        assert "poor_fit" in auto.warning_codes
        assert np.median(auto.directions_std) > 0.2 / antennas


def test_paths_of_an_overloaded_fit_do_not_make_a_measured_channel_worse_than_ls(shared):
    """Behind 16 rows, a few of its many false paths can pass for proved."""
    snapshots, band = hardware.recording(shared / "measured/kuleuven_ula.npz")
    for seed in range(6):
        run = hardware.behind_random_rows(np.random.default_rng(seed), snapshots[1], 16) | band
        auto, ls = (beamsplit.estimate(**run, algorithm=name).nmse_db for name in ("auto", "ls"))
        assert auto < ls + 0.5


def test_antennas_of_any_phase_are_warned_of_on_a_digital_array():
    rng, bench = np.random.default_rng(0), replace(BENCH, chains=36, slots=1)
    hardware = bench.hardware(rng, ()) | {"antenna_gains": np.exp(2j * np.pi * rng.random(36))}
    result = beamsplit.estimate(
        **bench.capture(rng, bench.channel(bench.paths(rng)), hardware, A=np.eye(36)), algorithm="auto"
    )
    assert {"hardware", "poor_fit"} & set(result.warning_codes)
    assert result.directions_std.min() > 0.2 / 36


def test_paths_in_the_nulls_between_beams_are_found():
    """The codebook leaves gaps between its beams. No draw may be far over its bound, and their mean is near it."""
    draws = [codebooks.draw(reference.beams(64, 32, 60), seed) for seed in range(40)]
    excess = np.array([beamsplit.estimate(**capture, algorithm="auto").nmse_db - bound for capture, bound in draws])
    assert (excess.max() < 8, 10 * np.log10(np.mean(10 ** (excess / 10))) < 1.5) == (True, True)


def test_a_direction_that_two_beams_see_alike_is_warned_of():
    rng, f = np.random.default_rng(0), reference.frequencies(100e9, 1e8, 32)
    A, h = reference.beams(32, 3, 40), reference.channel(32, f, 100e9, [0.03], [2e-8], [1])
    result = beamsplit.estimate(
        reference.received(rng, A, h, 1, 3.0), A, carrier_hz=100e9, bandwidth_hz=1e8, algorithm="gridless"
    )
    assert "ambiguous" in result.warning_codes


@pytest.mark.parametrize("count", [1, 3])
def test_pilot_symbols_left_in_y_are_warned_of(count):
    rng = np.random.default_rng(count)
    capture = BENCH.capture(rng, BENCH.channel(BENCH.paths(rng, count)), BENCH.hardware(rng, ()))
    result = beamsplit.estimate(**capture | {"Y": capture["Y"] * 1j ** rng.integers(4, size=48)}, algorithm="gridless")
    assert any("send pilots" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(6))
def test_a_wrong_element_order_is_named_for_a_single_source(seed):
    rng, f = np.random.default_rng(seed), reference.frequencies(100e9, 10e9, 64)
    source = reference.rectangle(4, 8), reference.unit_vectors(rng.uniform(-0.6, 0.6, 1), rng.uniform(-0.5, 0.5, 1))
    Y, A = reference.observe(rng, reference.array_channel(f, 100e9, [2e-9], [1], source), 4, 6, 0.01)
    fields = {"carrier_hz": 100e9, "bandwidth_hz": 10e9, "rf_chains": 4, "algorithm": "gridless"}
    assert (
        "4x8 with element_order by_row"
        in beamsplit.estimate(Y, A, **fields, array_shape="4x8", element_order="by_column").warnings[0]
    )


@pytest.mark.parametrize("slip", [None, "no rf_chains", "A conjugated"])
def test_a_calibration_that_leaves_signal_says_so(slip):
    rng, bench = np.random.default_rng(0), replace(BENCH, slots=18)
    source = bench.reference_capture(rng, bench.wild_hardware(rng), 0) | {"H_true": None}
    source |= {"no rf_chains": {"rf_chains": None}, "A conjugated": {"A": source["A"].conj()}}.get(slip, {})
    assert ("poor_fit" in beamsplit.calibrate(**source, reference_angles_deg=0).warning_codes) == (slip is not None)
