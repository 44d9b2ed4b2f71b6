"""The data beam in a track's reply, and `ahead_s`."""

import numpy as np
import pytest

import beamsplit
from tests import reference
from tests.tracking import scenes
from tests.tracking.scenes import moving, part, series

SNR_DB = -10
BEAM = {"beam_snr_db": SNR_DB, "beam_delay_lines": 4}


def rate(result, h, frequencies_hz=scenes.FREQUENCIES_HZ):
    """Of the reply's weights, from their formula."""
    sent = h if h.ndim == 2 else np.einsum("t,ntm->nm", result.beam_precoder[0], h)
    weights = reference.delayed_weights(result.beam_A, result.beam_delays_s, frequencies_hz, 100e9)
    return np.log2(
        1 + 10 ** (SNR_DB / 10) * np.abs(reference.through(weights, sent)) ** 2 / np.mean(np.abs(h) ** 2)
    ).mean()


SPECS = {
    "a line": {},
    "a wide band and no lines": {"num_antennas": 64, "bandwidth_hz": 30e9, "max_delay_s": 5e-10},
    "a plane": {"array_shape": "4x4", "element_order": "by_column", "steering_sign": 1},
    "both ends": {"tx_num_antennas": 4, "pilot_slots": 8},
    "near sources": {"distances_m": 0.05},
    "faults": {"antenna_phase_std_deg": 25, "passband_droop_db": 3, "pilot_slots": 6},
    "guards": {"num_guard_subcarriers": 6},
}


@pytest.mark.parametrize("name", SPECS)
def test_the_beam_is_as_good_as_one_from_beamform_and_has_the_rate_that_it_states(name):
    lines, ratios = 0 if "no lines" in name else 4, []
    for seed in range(3):
        spec = scenes.SMALL | SPECS[name] | {"num_captures": 3, "seed": seed}
        result = beamsplit.track(simulation=spec, domain="antenna", beam_snr_db=SNR_DB, beam_delay_lines=lines)
        assert result.beam_rate_bps_hz == pytest.approx(rate(result, result.H[-1], result.frequencies_hz), rel=1e-4)
        ratios.append(
            result.beam_rate_bps_hz / beamsplit.beamform(result, snr_db=SNR_DB, delay_lines=lines).rate_bps_hz
        )
    assert np.mean(ratios) > 0.97


@pytest.mark.parametrize(("count", "memory"), [(1, "none"), (7, "covariance")])
def test_a_channel_with_no_paths_to_follow_gets_a_good_beam_too(count, memory):
    result = beamsplit.track(**series(scenes.dense(count), 20), **BEAM, self_calibrate="none", ahead_s=0.01)
    assert result.memory[-1] == memory
    assert result.beam_rate_bps_hz > 0.97 * beamsplit.beamform(result, snr_db=SNR_DB, delay_lines=4).rate_bps_hz


def test_an_empty_capture_leaves_the_beam_on_the_known_path():
    request = series(map(moving, range(4)), 20)
    before = beamsplit.track(**part(request, slice(3)), **BEAM)
    after = beamsplit.track(**part(request, 3) | {"Y": 0 * request["Y"][3]}, **BEAM, state=before.state)
    assert rate(after, moving(3)) > 0.95 * rate(before, moving(3))
    assert np.isfinite(beamsplit.track(**part(request, 3) | {"Y": 0 * request["Y"][3]}, **BEAM).beam_A).all()


@pytest.mark.parametrize("seed", range(3))
def test_ahead_s_aims_the_beam_and_the_next_rows_at_where_the_paths_will_be(seed):
    """The paths move by a beamwidth in five captures."""
    request, later = (
        series([moving(index, turning=0.012) for index in range(8)], 15, seed=seed),
        moving(12, turning=0.012),
    )
    now, ahead = (beamsplit.track(**request, **BEAM, next_rows=32, ahead_s=each) for each in (0, 5 * scenes.PERIOD_S))
    assert rate(ahead, later) > 0.97 * now.beam_rate_bps_hz
    assert rate(now, later) < 0.5 * now.beam_rate_bps_hz
    assert np.linalg.norm(ahead.next_A @ later) > 1.5 * np.linalg.norm(now.next_A @ later)
    np.testing.assert_array_equal(ahead.state, now.state)


def test_the_hardwares_limits_hold():
    spec = scenes.SMALL | {"num_captures": 2, "directions": [0.8]}
    free = beamsplit.track(simulation=spec, **BEAM)
    assert len(np.unique(free.beam_delays_s)) == 4
    assert beamsplit.track(simulation=spec, **BEAM, beam_max_delay_s=1e-11).beam_delays_s.max() == pytest.approx(1e-11)
    assert free.beam_delays_s.max() > 3e-11
    steps = beamsplit.track(simulation=spec, **BEAM, beam_delay_step_s=7e-12).beam_delays_s / 7e-12
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)
    for at_rf in (False, True):
        result = beamsplit.track(simulation=spec, **BEAM, phase_bits=2, beam_rf_delay_lines=at_rf)
        shifters = np.exp(1j * result.beam_shifter_phases_rad)
        np.testing.assert_allclose(shifters**4, 1, atol=1e-9)
        np.testing.assert_allclose(
            4 * result.beam_A, shifters * np.exp(-2j * np.pi * 100e9 * result.beam_delays_s * at_rf)
        )


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"beam_delay_lines": 4}, "beam_delay_lines has no effect without beam_snr_db"),
        ({"ahead_s": 1}, "ahead_s has no effect without next_rows or beam_snr_db"),
        (
            {"beam_snr_db": 0, "beam_max_delay_s": 1e-10},
            "beam_max_delay_s has no effect with fewer than two beam_delay",
        ),
    ],
)
def test_a_field_with_no_effect_is_warned_of(fields, text):
    result = beamsplit.track(simulation=scenes.SMALL | {"num_captures": 1}, **fields)
    assert result.warning_codes == ["unused_field"]
    assert result.warnings[0].startswith(text)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"beam_delay_lines": 5}, "beam_delay_lines is 5, which does not divide"),
        ({"beam_max_delay_s": 1e-12, "beam_delay_step_s": 1e-11}, "beam_delay_step_s.*longer than beam_max_delay_s"),
        ({"ahead_s": -0.01}, "ahead_s"),
        ({"beam_snr_db": 1000}, "beam_snr_db"),
    ],
)
def test_a_beam_that_cannot_be_built_is_refused(fields, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.track(simulation=scenes.SMALL | {"num_captures": 1}, **BEAM | fields)
