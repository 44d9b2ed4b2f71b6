"""Known calibrations in requests, the hardware in replies, and variables that only share a new field's name."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import beamsplit
from beamsplit.estimators import ALGORITHMS
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.physics import Hardware, Response
from beamsplit.requests.conventions.capture import read_capture
from beamsplit.requests.conventions.options import options_for
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest, intake
from tests import reference, samples

F = reference.frequencies(100e9, 15e9, 30)
CHAINS = {"chain_gains": np.array([1, 0.7j, -1.3, 0.8 - 0.5j]), "chain_delays_s": np.array([0, 4, -7, 11]) * 1e-11}
PASSBAND = np.linspace(0.6, 1.4, 30) * np.exp(3j * np.linspace(-1, 1, 30) ** 2)


def faulty(noise_power=1e-3):
    fields = samples.capture(noise_power=0)
    noise = reference.received(np.random.default_rng(1), fields["A"], 0 * fields["H_true"], 4, noise_power)
    rows = np.tile(reference.response(*CHAINS.values(), F - 100e9), (9, 1))
    return fields | {"Y": rows * fields["Y"] * PASSBAND + noise, "H_true": fields["H_true"] * PASSBAND}


def read(fields):
    return read_capture(EstimateRequest.parse(fields), DEFAULT_LIMITS)


def from_file(data, query=()):
    taken = intake.read(data, query, EstimateRequest, DEFAULT_LIMITS)
    return EstimateJob.of(EstimateRequest.parse_matched(taken.fields), DEFAULT_LIMITS, taken.held, taken.warnings).run()


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
def test_known_chains_and_passband_restore_the_clean_accuracy(algorithm):
    clean = beamsplit.estimate(**samples.capture(), algorithm=algorithm, window=2)
    result = beamsplit.estimate(**faulty(), **CHAINS, passband=PASSBAND, algorithm=algorithm, window=2)
    assert result.nmse_db < 0.85 * clean.nmse_db
    assert_array_equal(result.passband, PASSBAND)
    assert_array_equal(result.chain_delays_s, CHAINS["chain_delays_s"])


def test_the_noise_left_in_y_is_what_the_measurement_says():
    pilots = np.random.default_rng(0).uniform(0.5, 2, (9, 30))
    unit = {"Y": np.full((36, 30), 1e-7j), "A": np.eye(36), "rf_chains": 4, **samples.BAND}
    capture = read(unit | CHAINS | {"passband": PASSBAND, "pilots": pilots})
    per_antenna = np.abs(capture.Y[0]) ** 2 / (np.abs(capture.combiner.A) ** 2).sum(axis=1)[:, None]
    assert_allclose(per_antenna / capture.measurement(0).noise_shape * capture.noise_gain, 1e-14)
    assert read(unit | {"pilots": 3j ** np.ones(30), "chain_gains": [2, 2j, -2, 2]}).noise_shape is None


def test_a_dead_chain_and_a_zero_in_the_passband_are_left_out():
    fields, passband = faulty(), PASSBAND * (np.arange(30) != 7)
    fields["Y"][2::4], fields["Y"][:, 7] = 1e6, np.nan
    known = CHAINS | {"chain_gains": CHAINS["chain_gains"] * [1, 1, 0, 1], "passband": passband}
    result = beamsplit.estimate(**fields, **known, algorithm="gridless")
    assert result.nmse_db < -45
    assert not result.H[:, 7].any()


@pytest.mark.parametrize(("saved", "floor_db"), [(-20.0, -20), (np.array([[-20.0]]), -20), (np.nan, None), ("a", None)])
def test_a_calibrations_own_error_is_part_of_the_prediction(saved, floor_db):
    fields = samples.capture() | {"algorithm": "auto"}
    gains = {"antenna_gains": np.ones(fields["A"].shape[1])}
    exact = beamsplit.estimate(**fields, calibration=gains)
    result = beamsplit.estimate(**fields, calibration=gains | {"predicted_error_db": saved})
    assert exact.predicted_nmse_db < -35
    assert result.predicted_nmse_db == pytest.approx(floor_db or exact.predicted_nmse_db, abs=0.2)


def test_a_passband_follows_its_own_frequencies():
    order, fields = np.fft.ifftshift(np.arange(30)), faulty()
    stated = {"passband": PASSBAND[order], "calibration_frequencies_hz": F[order], "calibration_carrier_hz": 100e9}
    assert_array_equal(beamsplit.estimate(**fields, **stated).H, beamsplit.estimate(**fields, passband=PASSBAND).H)


def test_the_reply_holds_known_times_fitted_in_the_requests_order(monkeypatch):
    entry, fitted = ALGORITHMS["ls"], np.arange(1, 30) + 0j

    def run(measurement, options):
        estimate, parts = entry.run(measurement, options), Response(np.full(4, 2j), np.full(4, 1e-12))
        if np.abs(measurement.Y).mean() > 50:
            return estimate
        hardware = Hardware(chains=parts, slots=Response(np.exp(1j * np.arange(9)), np.zeros(9)), passband=fitted)
        return replace(estimate, hardware=hardware, ignored_subcarriers=np.array([0, 2]))

    monkeypatch.setitem(ALGORITHMS, "ls", replace(entry, run=run))
    fields = samples.without(samples.capture(), "H_true", "bandwidth_hz") | {"frequencies_hz": F[::-1]}
    fields["Y"] = np.stack([fields["Y"], fields["Y"] * 1000])
    result = beamsplit.estimate(**fields, **CHAINS, passband=3.0 * (np.arange(30) < 29), algorithm="ls")
    assert_allclose(result.chain_gains, np.outer([2j, 1], CHAINS["chain_gains"]))
    assert_allclose(result.chain_delays_s[0], CHAINS["chain_delays_s"] + 1e-12)
    assert_allclose(result.passband[0], np.append(3 * fitted[::-1], 0))
    assert_allclose(result.slot_phases_rad, [np.arange(9), np.zeros(9)])
    assert result.ignored_subcarriers.tolist() == [[26, 28], [-1, -1]]


def test_known_antennas_reach_the_estimator():
    antennas = read(samples.capture() | {"antenna_gains": np.full((48, 1), 2j)}).measurement(0).antennas
    assert (antennas.gains.tolist(), antennas.delays_s.tolist()) == ([2j] * 48, [0] * 48)


@pytest.mark.parametrize(
    ("given", "rf_chains", "parts"),
    [
        (None, 4, None),
        ("none", 4, set()),
        ("Slots, antennas", 4, {"slots", "antennas"}),
        (["passband", "chains"], 4, {"passband", "chains"}),
        ("all", 4, {"antennas", "chains", "slots", "passband"}),
        ("all", None, {"antennas", "passband"}),
    ],
)
def test_self_calibrate(given, rf_chains, parts):
    request = EstimateRequest.parse({"self_calibrate": given, "algorithm": "auto"})
    assert options_for(request, read(samples.capture()).arrays, 36, rf_chains).self_calibrate == parts


REFUSALS = {
    "antenna_gains is 47; expected 48 entries": {"antenna_gains": np.ones(47)},
    "chain_gains is 9; expected 4 entries": {"chain_gains": np.ones(9)},
    "must divide the 36 rows": {"chain_gains": np.ones(5), "rf_chains": None},
    "passband is 2 x 15": {"passband": np.ones((2, 15))},
    "passband holds NaN": {"passband": np.full(30, np.nan)},
    "antenna_gains is all zero": {"antenna_gains": np.zeros(48)},
    "chain_delays_s is complex": {"chain_delays_s": np.full(4, 1j)},
    "expected seconds": {"antenna_delays_s": np.full(48, 0.02)},
    "another band: calibration_carrier_hz": {"antenna_gains": np.ones(48), "calibration_carrier_hz": 140e9},
    "another band: calibration_frequencies_hz has 30": {"passband": PASSBAND, "calibration_frequencies_hz": F + 1e8},
    "another band: calibration_frequencies_hz has 9": {"chain_gains": np.ones(4), "calibration_frequencies_hz": F[:9]},
    "self_calibrate is 'antenna'": {"self_calibrate": "antenna"},
    "chains or slots needs rf_chains": {"self_calibrate": "slots", "rf_chains": None, "algorithm": "auto"},
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.estimate(**samples.capture() | REFUSALS[cause])


_NEW_FIELDS = [name for name in EstimateRequest.model_fields if name not in EstimateRequest.first_fields]


@pytest.mark.parametrize("name", [name for name in _NEW_FIELDS if not name.startswith("true_")])
@pytest.mark.parametrize("value", [np.ones((5, 7)), "the left one", np.array([1, "a"], object)], ids=str)
def test_a_workspace_variable_that_cannot_be_the_field_is_passed_over(name, value):
    data = samples.as_mat(samples.capture() | {name: value})
    result = from_file(data)
    assert_array_equal(result.H, beamsplit.estimate(**samples.capture()).H)
    assert (result.warning_codes, f"{name} was not used" in result.warnings[0]) == (["ignored_variables"], True)
    with pytest.raises(beamsplit.InputError, match=name):
        from_file(data, [("strict", "true")])


def test_only_a_files_misfits_are_passed_over():
    fields = samples.capture()
    assert len(from_file(samples.as_npz(fields | {"passband": [92e9, 107e9], "precoder": np.eye(2)})).warnings) == 2
    for data, query in (
        (samples.as_npz(fields), [("array_shape", "big")]),
        (samples.as_json(fields | {"passband": [1, 2]}), []),
        (samples.as_npz(fields | {"passband": np.full(30, np.nan)}), []),
    ):
        with pytest.raises(beamsplit.InputError):
            from_file(data, query)
