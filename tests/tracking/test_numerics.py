"""The motion filter, the covariance and the simulator's motion, against plain forms of them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamsplit
from beamsplit.estimators import Measurement
from beamsplit.estimators.parametric.model import PathSet
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.physics import Band, Combiner, LinearArray, to_antenna
from beamsplit.tracking import covariance, deleter, initiator, predictor, tuned
from beamsplit.tracking.motion import Motion
from beamsplit.tracking.state import Tracks
from tests import reference
from tests.tracking import scenes


def plain_imm(weights, means, covariances, steps, place, variance):
    """One cycle of the textbook filter: mix, predict, update and weight, model by model."""
    count, F = len(weights), np.array([[1, steps], [0, 1]])
    switch = (1 - tuned.SWITCHING) * np.eye(count) + tuned.SWITCHING * tuned.MODEL_SHARES
    results = []
    for j in range(count):
        prior = weights @ switch[:, j]
        mixing = weights * switch[:, j] / prior
        x = mixing @ means
        P = sum(w * (C + np.outer(m - x, m - x)) for w, m, C in zip(mixing, means, covariances, strict=True))
        Q = tuned.ACCELERATIONS[j] ** 2 * np.array([[steps**3 / 3, steps**2 / 2], [steps**2 / 2, steps]])
        x, P = F @ x, F @ P @ F.T + Q + np.diag([tuned.JITTERS[j] ** 2 * steps, 0])
        S = P[0, 0] + variance
        likelihood = np.exp(-((place - x[0]) ** 2) / (2 * S)) / np.sqrt(S)
        results.append((prior * likelihood, x + P[0] / S * (place - x[0]), P - np.outer(P[0], P[0]) / S))
    weights, means, covariances = map(np.array, zip(*results, strict=True))
    return weights / weights.sum(), means, covariances


@given(st.integers(0, 2**32))
def test_the_motion_filter_is_the_textbooks(seed):
    rng = np.random.default_rng(seed)
    motion = Motion.starting(np.array([0.0, 0.1]), np.array([0.1, 1.0]))
    plain = motion.arrays
    for index in range(1, 6):
        steps, place, variance = rng.uniform(0.5, 2), 0.2 * index + rng.normal(0, 0.05), rng.uniform(1e-4, 1e-2)
        motion = motion.predicted(steps).updated(np.array(place), np.array(variance))
        plain = plain_imm(*plain, steps, place, variance)
    for ours, theirs in zip(motion.arrays, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-12)


def tracks_at(places, clock=0.0):
    """New tracks on a line of 16, for paths at these delays and directions."""
    layout = Layout.of(Band.uniform(100e9, 4e9, 64), (LinearArray(16),))
    paths = PathSet.of(layout, np.pad(places, ((0, 0), (0, layout.width - 2))), np.ones(len(places)))
    return initiator.newborn(layout, paths, 0.01, clock, Tracks.empty(layout.width)), layout


def test_a_new_track_is_on_the_tracks_clock_and_not_on_its_captures():
    tracks, layout = tracks_at([[10.0, 0.5]], clock=3.0)
    np.testing.assert_allclose(predictor.places(tracks, layout)[:, :2], [[7, 0.5]])


def test_of_two_tracks_that_have_run_together_the_older_stays():
    tracks = tracks_at([[10.0, 0.5], [10.01, 0.501], [10.5, 0.5], [10.0, 0.55]])[0]
    kept = deleter.surviving(replace(tracks, ids=np.arange(4), ages=np.array([2, 9, 1, 1])))
    assert sorted(kept.ids) == [1, 2, 3]


def test_a_learned_covariance_comes_near_the_wiener_filter_that_knows_it():
    channels = scenes.dense(10)
    request, band = scenes.series(channels, 20, rows=6), Band.uniform(100e9, 4e9, 64)
    seen = [
        covariance.Observation.of(Measurement(Y, Combiner(A, 6), LinearArray(16), band), None)
        for Y, A in zip(request["Y"], request["A"], strict=True)
    ]
    R = covariance.learn([each.look for each in seen[:9]])
    estimate, ratio = covariance.estimate(seen[9], R)
    A, h, known = request["A"][9], channels[9], np.cov(np.hstack(channels))
    wiener = known @ A.conj().T @ np.linalg.solve(A @ (known + 0.01 * np.eye(16)) @ A.conj().T, request["Y"][9])
    error_db = reference.error_db(to_antenna(estimate.H), h)
    assert (error_db < -12, error_db < reference.error_db(wiener, h) + 6, ratio < 0.1) == (True, True, True)
    assert 10 * np.log10(estimate.predicted_nmse) == pytest.approx(error_db, abs=4)
    other = replace(seen[9], data=scenes.dense(1, seed=1)[0].T @ seen[9].rows.T)
    assert covariance.estimate(other, R)[1] > 0.5


def test_a_simulated_series_follows_its_formulas_in_any_parts():
    paths = {"directions": [0.5, -0.2], "delays_s": [1e-9, 0.4e-9], "gains": [1, 0.5j], "doppler_hz": [130, -410]}
    spec = scenes.SMALL | paths | {"angle_rates_deg_s": [100, -50], "capture_period_s": 0.02, "snr_db": 200}
    whole = beamsplit.simulate(**spec, num_captures=4)
    for index, time_s in enumerate(0.02 * np.arange(4)):
        directions = np.sin(np.arcsin(paths["directions"]) + np.radians([100, -50]) * time_s)
        cycles = np.array(paths["doppler_hz"]) * time_s
        moved = directions, paths["delays_s"] - cycles / 100e9, paths["gains"] * np.exp(2j * np.pi * cycles)
        h = reference.channel(16, reference.frequencies(100e9, 15e9, 32), 100e9, *moved)
        np.testing.assert_allclose(whole.H_true[index], h, atol=1e-9)
        np.testing.assert_allclose(whole.Y[index], whole.A[index] @ h, atol=1e-8)
    later = beamsplit.simulate(**spec, num_captures=2, first_capture=2)
    assert (np.array_equal(later.Y, whole.Y[2:]), list(later.times_s)) == (True, list(whole.times_s[2:]))
    assert not np.allclose(whole.A[0], whole.A[1])


def test_drawn_motion_and_timing_change_a_series_and_the_receiver_lasts():
    spec = scenes.SMALL | {"num_captures": 3, "antenna_phase_std_deg": 10, "slot_gain_std_db": 1}
    still = beamsplit.simulate(**spec)
    np.testing.assert_array_equal(still.H_true[0], still.H_true[2])
    assert not np.allclose(*still.true_slot_gains[:2])
    assert np.ptp(beamsplit.simulate(**spec, max_angle_rate_deg_s=50).true_directions, axis=0).all()
    assert np.ptp(beamsplit.simulate(**spec, max_doppler_hz=50).true_delays_s, axis=0).all()
    lags_s = beamsplit.simulate(**spec, capture_timing_s=1e-10).true_delays_s - still.true_delays_s
    assert (np.ptp(lags_s, axis=1).max() < 1e-20, 0 < np.abs(lags_s).max() <= 1e-10) == (True, True)
