"""What the tracker makes of a series, through the library."""

from dataclasses import replace

import numpy as np
import pytest

import beamsplit
from beamsplit.estimators.parametric import pipeline
from benchmarks import series as outside
from benchmarks.tracking import tracked
from tests import reference
from tests.samples import without
from tests.testbed import Bench
from tests.tracking import scenes
from tests.tracking.scenes import alone, moving, part, series, warned


@pytest.fixture(scope="module")
def walk():
    return series(map(moving, range(12)), snr_db=25)


def test_paths_keep_their_ids_and_have_dopplers(walk):
    result = beamsplit.track(**walk, shared_clock=True, domain="antenna")
    assert (result.path_ids == [0, 1, 2]).all()
    assert (result.memory, result.warnings) == (["none", *["paths"] * 11], [])
    np.testing.assert_allclose(result.directions, scenes.DIRECTIONS + 0.002 * np.arange(12)[:, None], atol=1e-3)
    np.testing.assert_allclose(result.doppler_hz[-1], scenes.DOPPLERS_HZ, atol=2)
    assert (np.isnan(result.doppler_hz[0]).all(), result.clock_offsets_s.any()) == (True, False)
    errors = [reference.error_db(*pair) for pair in zip(result.H, walk["H_true"], strict=True)]
    np.testing.assert_allclose(result.nmse_db, errors, atol=1e-6)
    assert np.mean(result.nmse_db) == pytest.approx(np.mean(result.predicted_nmse_db), abs=2)


def test_each_capture_may_have_its_own_timing_unless_the_clock_is_said_to_be_shared():
    request = series(map(moving, range(12)), snr_db=25, timing=20)
    result = beamsplit.track(**request)
    assert ((result.path_ids == [0, 1, 2]).all(), result.nmse_db.max() < -40) == (True, True)
    np.testing.assert_allclose(result.doppler_hz[-1], scenes.DOPPLERS_HZ - scenes.DOPPLERS_HZ[0], atol=3)
    smooth = np.unwrap((result.delays_s - result.clock_offsets_s[:, None]), period=result.delay_period_s, axis=0)
    assert np.abs(np.diff(smooth[3:], 2, axis=0)).max() < 2e-11
    assert warned(beamsplit.track(**part(request, slice(4)), shared_clock=True), "track_lost")


def test_memory_and_the_next_rows_each_gain_at_a_low_snr():
    request = series(map(moving, range(20)), snr_db=-8)
    random = beamsplit.track(**request).nmse_db[8:]
    assert np.median(random) < np.median([alone(request, index) for index in range(8, 20)]) - 1.5
    tracker, A, errors = beamsplit.Tracker(**scenes.BAND, rf_chains=8, next_rows=8, phase_bits=2), request["A"][0], []
    for index, h in enumerate(request["H_true"]):
        Y = reference.received(np.random.default_rng(index), A, h, 8, 10**0.8)
        result = tracker.update(Y, A, index * scenes.PERIOD_S, H_true=h)
        A = result.next_A
        errors.append(result.nmse_db[0])
    np.testing.assert_allclose((A * np.sqrt(32)) ** 4, np.ones((8, 32)), atol=1e-9)
    assert np.median(errors[8:]) < np.median(random) - 1.5


def test_a_path_is_born_and_another_dies():
    gains = [scenes.GAINS * [index < 7, 1, index > 2] for index in range(14)]
    request = series([moving(index, each) for index, each in enumerate(gains)], snr_db=15)
    result = beamsplit.track(**request)
    ids = [row[row >= 0].tolist() for row in result.path_ids]
    assert ids == [[0, 1]] * 3 + [[0, 1, 2]] * 4 + [[1, 2]] * 7
    assert (result.warnings, result.nmse_db.max() < -27) == ([], True)
    assert len(result.state) <= len(beamsplit.track(**part(request, slice(7))).state)


def test_a_path_too_weak_for_the_cheap_look_is_found_within_eight_captures():
    spec = {"num_antennas": 64, "num_subcarriers": 64, "pilot_slots": 24, "directions": [0.1, 0.9], "seed": 1}
    state = beamsplit.track(simulation=spec | {"gains": [1, 0], "num_captures": 2}).state
    result = beamsplit.track(
        simulation=spec | {"gains": [1, 0.006], "num_captures": 9, "first_capture": 2}, state=state
    )
    assert result.num_paths[[0, -1]].tolist() == [1, 2]


@pytest.mark.parametrize("places", [[0, 1, 2, 3, 4, 30, 31, 32], [0, 1e-4, 1, 1.0001, 2, 2.0001, 3, 4]])
def test_the_captures_need_not_be_evenly_spaced(places):
    result = beamsplit.track(**series(map(moving, map(int, places))) | {"times_s": np.array(places) * scenes.PERIOD_S})
    assert ((result.path_ids == [0, 1, 2]).all(), result.nmse_db.max() < -24) == (True, True)


def test_a_jump_loses_the_track_and_is_estimated_alone():
    other = np.array([-0.8, 0.1, -0.2])
    request = series([moving(index, directions=scenes.DIRECTIONS if index < 5 else other) for index in range(8)])
    result = beamsplit.track(**request)
    assert (warned(result, "track_lost"), result.memory[5:]) == ([5], ["none", "paths", "paths"])
    assert result.nmse_db[5] == pytest.approx(alone(request, 5), abs=1e-6)
    assert (result.path_ids[5:] == [3, 4, 5]).all()


def test_two_transmitters_that_take_turns_are_offered_as_the_cause_of_a_lost_track():
    sources = scenes.DIRECTIONS, np.array([-0.8, 0.1, -0.2])
    result = beamsplit.track(**series([moving(index, directions=sources[index % 2]) for index in range(4)]))
    assert "alternate between transmitters" in result.warnings[result.warning_codes.index("track_lost")]


@pytest.mark.parametrize("fault", ["empty", "noise", "swamped", "half swamped", "another user"])
def test_one_bad_capture_gets_a_warning_and_does_not_spoil_the_track(walk, fault):
    Y, noise = walk["Y"][:8].copy(), np.random.default_rng(0).standard_normal((8, 128)).view(complex)
    stranger = 0.04 * noise + walk["A"][5] @ moving(0, directions=np.array([-0.8, 0.1, -0.2]))
    Y[5] = {"empty": 0, "noise": 0.04 * noise, "swamped": Y[5] + 1e6 * noise, "half swamped": Y[5] + noise}.get(
        fault, stranger
    )
    result = beamsplit.track(**part(walk, slice(8)) | {"Y": Y})
    assert set(result.warning_captures) == {5}
    # Noise alone can pass for a known path in a deep fade, and is then a poor fit.
    codes = {"another user": ["track_lost"], "noise": ["ignored_data", "poor_fit"]}.get(fault, ["ignored_data"])
    assert set(codes) & set(result.warning_codes)
    assert ((result.path_ids[6:, :3] == [0, 1, 2]).all(), result.nmse_db[6:].max() < -40) == (True, True)


def test_a_dense_channel_uses_its_covariance_until_that_is_stale():
    request = series([*scenes.dense(8), *scenes.dense(1, seed=1)], 20) | {"self_calibrate": "none"}
    result = beamsplit.track(**part(request, slice(8)), next_rows=8)
    assert (result.memory[-3:], result.num_paths[-1], warned(result, "track_lost")) == (["covariance"] * 3, 0, [])
    assert (result.nmse_db[-3:] < -11).all()
    assert (result.nmse_db - result.predicted_nmse_db).max() < 6
    h = request["H_true"][7]
    assert np.linalg.norm(result.next_A @ h) > 1.3 * np.linalg.norm(request["A"][7] @ h)
    after = beamsplit.track(**part(request, 8), state=result.state)
    assert (after.memory, warned(after, "track_lost")) == (["none"], [0])


def test_the_receivers_responses_sharpen_behind_slots_that_are_new_each_time():
    spec = scenes.SMALL | {"pilot_slots": 4, "num_captures": 8, "max_doppler_hz": 100, "capture_timing_s": 1e-10}
    spec |= {"antenna_phase_std_deg": 15, "chain_phase_std_deg": 40, "slot_phase_std_rad": 1, "passband_droop_db": 3}
    results = [beamsplit.track(simulation=spec | {"seed": seed}) for seed in range(6)]
    assert sum(each.memory[2:] == ["paths"] * 6 for each in results) >= 5
    assert np.median([each.nmse_db[-3:].mean() - each.nmse_db[0] for each in results]) < -1.5


@pytest.mark.parametrize("fault", [{"num_dead_antennas": 1}, {"antenna_phase_std_deg": 10}, {"chain_gain_std_db": 2}])
def test_a_part_may_have_one_kind_of_fault_alone(fault):
    results = [
        beamsplit.track(simulation=scenes.SMALL | fault | {"num_captures": 2, "seed": seed}) for seed in range(5)
    ]
    assert np.median([each.nmse_db[1] for each in results]) < -24
    assert (
        max(each.nmse_db[1] - each.predicted_nmse_db[1] for each in results if "poor_fit" not in each.warning_codes)
        < 12
    )


def test_the_chains_of_one_slot_are_proved_by_paths_at_three_delays():
    request = series(map(moving, range(5)), 20)
    request["Y"] *= np.exp(0.5j * np.array([0, 1, -1, 0.5, -0.7, 1.2, 0.2, -1.3]))[:, None]
    result, first = (
        beamsplit.track(**request),
        beamsplit.estimate(**without(part(request, 0), "times_s"), algorithm="auto"),
    )
    assert (result.predicted_nmse_db[0], result.nmse_db[0]) == (first.predicted_nmse_db, first.nmse_db)
    assert (result.memory[-1], warned(result, "poor_fit")) == ("paths", [])
    assert max(result.nmse_db[-1], result.predicted_nmse_db[-1]) < -30


CHANGES = {
    "drift": lambda rng, count: np.exp(1j * np.radians(2) * rng.standard_normal((count, 8)).cumsum(axis=0)),
    "a gain control": lambda rng, count: 10 ** (rng.integers(-1, 2, (count, 8)) / 20),
    "a step": lambda rng, count: np.exp(1j * np.outer(np.arange(count) >= count // 2, rng.uniform(-1, 1, 8))),
}


@pytest.mark.parametrize("name", CHANGES)
def test_chains_that_change_are_followed(name):
    errors, optimism = [], []
    for seed in range(4):
        request, gains = (
            series(map(moving, range(12)), 20, 16, seed=seed),
            CHANGES[name](np.random.default_rng(seed), 12),
        )
        request["Y"] *= np.tile(gains / gains[:, :1], 2)[:, :, None]
        result = beamsplit.track(**request | {"rf_chains": 8})
        assert (result.path_ids[:, :3] == [0, 1, 2]).all()
        errors += list(result.nmse_db)
        optimism += list(result.nmse_db - result.predicted_nmse_db)
    assert np.median(errors) < -34
    assert np.count_nonzero(np.array(optimism) > 8) <= 1


@pytest.mark.parametrize("name", ["chains_drift", "chains_agc"])
def test_the_reported_series(shared, name):
    result = beamsplit.track(**np.load(shared / f"series/{name}.npz"))
    assert np.median(result.nmse_db[8:]) < -30
    assert (result.nmse_db - result.predicted_nmse_db).max() < 7


@pytest.mark.parametrize("seed", range(3))
def test_a_covariance_is_learned_on_one_frequency_with_no_noise_power(seed):
    rng, tracker = np.random.default_rng(seed), beamsplit.Tracker(carrier_hz=60e9, frequencies_hz=[60e9])
    h = rng.standard_normal((32, 2)).view(complex) / np.sqrt(2)
    results = [tracker.update(*reference.observe(rng, h, 16, 1, 0.01), index * 0.01, H_true=h) for index in range(14)]
    assert not any("track_lost" in each.warning_codes for each in results)
    assert np.median([each.nmse_db for each in results[-4:]]) < -15


def test_a_measured_array_that_turns(shared):
    replies = tracked(outside.measured(shared, "wigig_60ghz_turn"), seed=0, snr_db=20, rows=16)
    assert np.median([each.nmse_db for each in replies[10:]]) < -9


@pytest.mark.parametrize("seed", range(3))
def test_a_gain_for_each_row_does_not_pass_a_dense_channel_off_as_paths(shared, seed):
    channels = outside.measured(shared, "ka_band_line")
    replies = tracked(replace(channels, times_s=channels.times_s[:5]), seed, snr_db=20, rows=8, timing=0.5)
    assert replies[-1].memory == ["covariance"]
    assert replies[-1].nmse_db < replies[-1].predicted_nmse_db + 6


def test_rows_that_are_aimed_at_steady_paths_never_call_for_auto(monkeypatch):
    """Such rows see neighbouring directions alike, so noise behind them has patches, unlike that of random rows."""
    calls, estimate = [], pipeline.estimate_and_explain
    monkeypatch.setattr(
        pipeline, "estimate_and_explain", lambda *given, **named: calls.append(1) or estimate(*given, **named)
    )
    for seed in range(4):
        rng, tracker = np.random.default_rng(seed), beamsplit.Tracker(next_rows=8, phase_bits=4, domain="none")
        bench = Bench(128, 128, 15e9, 8, 1, 0.1)
        h, A = bench.channel((*bench.paths(rng)[:2], [0.8, 0.5, 0.03])), None
        for index in range(25):
            A = tracker.update(**bench.capture(rng, h, bench.hardware(rng, ()), A=A), times_s=index * 0.01).next_A
    assert len(calls) <= 4 + 1


def test_a_step_in_the_passband_is_carried_in_the_state():
    request = series([moving(index) * np.where(np.arange(64) < 24, 1, 1j) for index in range(4)], 20, rows=16)
    first = beamsplit.track(**part(request, slice(2)))
    result = beamsplit.track(**part(request, slice(2, 4)), state=first.state)
    assert (result.memory, (result.path_ids == [0, 1, 2]).all(), result.nmse_db.max() < -35) == (
        ["paths"] * 2,
        True,
        True,
    )
    np.testing.assert_allclose(result.passband_steps_hz, scenes.FREQUENCIES_HZ[23:25].mean(), atol=5e7)


GEOMETRIES = {
    "rectangle": {"array_shape": "4x4", "element_order": "by_row"},
    "circle": {"positions_m": reference.circle(16)},
    "both ends": {"tx_num_antennas": 4, "pilot_slots": 8},
    "near": {"distances_m": [0.05, 0.1, np.inf]},
    "delay lines": {"delay_lines": 4},
    "slot times": {"slot_period_s": 1e-4},
    "damage": {"num_subcarriers": 64, "num_guard_subcarriers": 8, "num_lost_slots": 1, "pilot_slots": 5},
}


@pytest.mark.parametrize("name", GEOMETRIES)
def test_any_geometry_gives_the_same_numbers_whole_and_in_parts(name):
    spec = scenes.SMALL | GEOMETRIES[name] | {"max_doppler_hz": 300, "max_angle_rate_deg_s": 20, "gains": [1, 0.7, 0.5]}
    whole = beamsplit.track(**beamsplit.simulate(**spec, num_captures=5).fields(), next_rows=2)
    assert whole.memory[1:] == ["paths"] * 4
    assert np.isin([0, 1], whole.path_ids[-1]).all()
    assert np.median(whole.nmse_db) < -33
    first = beamsplit.track(**beamsplit.simulate(**spec, num_captures=2).fields())
    rest = beamsplit.simulate(**spec, num_captures=3, first_capture=2).fields()
    second = beamsplit.track(**rest, state=first.state, next_rows=2)
    np.testing.assert_array_equal(np.concatenate([first.H, second.H]), whole.H)
    np.testing.assert_array_equal(second.next_A, whole.next_A)
    np.testing.assert_array_equal(second.state, whole.state)


def test_a_ray_traced_walk_at_10_metres_a_second(shared):
    walk, tracker = outside.walks(shared)[5], beamsplit.Tracker()
    errors = [tracker.update(**walk.capture(index, 0, 0, 8, 2), times_s=index).nmse_db[0] for index in range(20)]
    assert np.median(errors[10:]) < -16
