"""Delay lines and Dopplers from end to end, with the estimators that find paths."""

import numpy as np
import pytest

import beamsplit
import beamsplit_client as sdk
from beamsplit.cli import main
from tests import reference, samples
from tests.sweeps.test_arrays_and_faults import measures, stored
from tests.testbed import Bench

SMALL = {"num_antennas": 32, "num_subcarriers": 48, "bandwidth_hz": 10e9, "rf_chains": 4, "pilot_slots": 6, "seed": 1}
PATHS = {"directions": samples.DIRECTIONS, "delays_s": samples.DELAYS_S, "gains": samples.GAINS}
MOVING = {"slot_period_s": 1e-4, "doppler_hz": [300, -450, 100]}
BOTH = pytest.mark.parametrize("algorithm", ["gridless", "auto"])


@BOTH
def test_delays_and_their_table_give_the_same_paths(algorithm):
    for fields in samples.delayed_capture():
        result = beamsplit.estimate(**fields, algorithm=algorithm)
        np.testing.assert_allclose(result.directions, samples.DIRECTIONS, atol=1e-3)
        assert (result.nmse_db < -40, result.warnings) == (True, [])


@BOTH
@pytest.mark.parametrize(
    "spec",
    [
        {"beams": "steered", "delay_lines": 32, "rf_chains": 1, "pilot_slots": 32},
        {"rainbow": True, "pilot_slots": 1},
        {"rainbow": True, "beams": "steered", "pilot_slots": 1},
        {"delay_lines": 4, "array_shape": [4, 8], "element_order": "by_row"},
        {"delay_lines": 4, "tx_num_antennas": 2},
        {"delay_lines": 4, **MOVING},
    ],
)
def test_every_simulated_combiner_is_estimated(spec, algorithm):
    result = beamsplit.estimate(simulation=SMALL | PATHS | spec, algorithm=algorithm)
    assert (result.num_paths, result.nmse_db < -25) == (3, True)


@BOTH
def test_the_client_gets_each_paths_doppler(service, algorithm):
    with sdk.Client(service.url) as client:
        result = client.estimate(**client.simulate(**SMALL, **PATHS, **MOVING).fields(), algorithm=algorithm)
    assert (np.abs(result.doppler_hz - MOVING["doppler_hz"]) < 4 * result.doppler_std_hz).all()
    assert (result.doppler_std_hz.max() < 20, result.nmse_db < -33) == (True, True)


def test_a_still_channel_loses_nothing_by_its_times():
    fields = beamsplit.simulate(**SMALL, **PATHS).fields()
    plain, timed = (beamsplit.estimate(**fields, **more, algorithm="auto") for more in ({}, {"slot_period_s": 1e-4}))
    assert (timed.doppler_hz, timed.nmse_db) == (None, pytest.approx(plain.nmse_db, abs=0.1))


def test_motion_with_no_times_is_named():
    fields = samples.without(beamsplit.simulate(**SMALL, **PATHS, **MOVING).fields(), "slot_times_s")
    result = beamsplit.estimate(**fields, algorithm="auto")
    assert "slot_period_s" in result.warnings[result.warning_codes.index("motion")]


def test_faults_of_the_slots_are_not_called_motion():
    """With as many Dopplers as slots, copies of one path fit any gains that the slots have."""
    result = beamsplit.estimate(**Bench(subcarriers=32).draw(0, ("slots",))[0], algorithm="gridless")
    assert "motion" not in result.warning_codes
    assert any("faults in the slots" in warning for warning in result.warnings)


def test_the_command_prints_the_dopplers(tmp_path, capsys):
    fields = samples.without(beamsplit.simulate(**SMALL, **PATHS, **MOVING).fields(), "slot_times_s")
    (tmp_path / "moving.npz").write_bytes(samples.as_npz(fields))
    assert main(["estimate", str(tmp_path / "moving.npz"), "--algorithm=gridless", "--slot-period-s=1e-4"]) == 0
    printed = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[2:]]
    np.testing.assert_allclose(printed, MOVING["doppler_hz"], atol=40)


def test_a_calibration_is_found_behind_delays_and_their_table():
    spec = SMALL | {"num_antennas": 16, "pilot_slots": 8, "directions": [0], "gains": [1], "delay_lines": 4}
    drawn = beamsplit.simulate(**spec, antenna_phase_std_deg=60)
    table = reference.delayed_weights(drawn.A, drawn.combiner_delays_s, reference.frequencies(100e9, 10e9, 48), 100e9)
    listed = samples.without(drawn.fields(), "A", "combiner_delays_s") | {"A_by_subcarrier": table}
    for fields in (drawn.fields(), listed):
        gains = beamsplit.calibrate(**fields, reference_angles_deg=0).antenna_gains
        assert abs(np.vdot(gains, drawn.true_antenna_gains)) / np.linalg.norm(gains) / 4 > 0.999


def test_a_sweep_comes_near_the_bound():
    spec = samples.without(SMALL, "seed") | PATHS | MOVING | {"delay_lines": 4}
    found, bound = measures(stored(simulation=spec, algorithms=["auto", "crb"]))[0, :, 0]
    assert found < 4 * bound


@pytest.mark.parametrize(
    "more", [{"slot_phase_std_rad": 0.6}, {"antenna_phase_std_deg": 10, "chain_phase_std_deg": 60}]
)
@pytest.mark.parametrize("combiner", [{}, {"delay_lines": 4}], ids=["flat", "delay lines"])
def test_faults_and_dopplers_are_fitted_together(more, combiner):
    for seed in range(1 if "chain_phase_std_deg" in more else 3):
        result = beamsplit.estimate(
            simulation=SMALL | PATHS | MOVING | combiner | more | {"seed": seed}, algorithm="auto"
        )
        assert (result.num_paths, result.warning_codes, result.nmse_db < -28) == (3, ["hardware"], True)
        relative = result.doppler_hz - MOVING["doppler_hz"]
        assert np.ptp(relative) < 30


@pytest.mark.parametrize("times", [{}, {"slot_period_s": 1e-4}], ids=["as slots", "as a Doppler"])
def test_a_frequency_offset_is_either_a_drift_or_a_doppler(times):
    fields = beamsplit.simulate(**SMALL, **PATHS, slot_period_s=1e-4, doppler_hz=[700] * 3).fields()
    result = beamsplit.estimate(**samples.without(fields, "slot_times_s"), **times, algorithm="auto")
    assert (result.num_paths, result.nmse_db < -35, result.warning_codes) == (3, True, [] if times else ["hardware"])


def test_a_doppler_is_told_up_to_half_a_turn_a_slot():
    fast = {"slot_period_s": 1e-4, "doppler_hz": [4000, -1667, -3333]}
    result = beamsplit.estimate(simulation=SMALL | PATHS | fast, algorithm="gridless")
    np.testing.assert_allclose(result.doppler_hz, fast["doppler_hz"], atol=30)


def test_delays_of_the_wrong_sign_are_named():
    fields = beamsplit.simulate(**SMALL, **PATHS, delay_lines=4).fields()
    result = beamsplit.estimate(**fields | {"combiner_delays_s": -fields["combiner_delays_s"]}, algorithm="gridless")
    assert "sign of combiner_delays_s" in result.warnings[result.warning_codes.index("combiner")]


def test_the_table_that_delay_lines_need_counts_against_the_limits():
    fields, limits = beamsplit.simulate(**SMALL, delay_lines=4).fields(), beamsplit.Limits(max_elements=10_000)
    assert beamsplit.estimate(**fields, algorithm="ls", limits=limits).H.shape == (32, 48)
    with pytest.raises(beamsplit.LimitError, match="Q N M"):
        beamsplit.estimate(**fields, algorithm="auto", limits=limits)
