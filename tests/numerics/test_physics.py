import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import beamsplit
from beamsplit import cache
from beamsplit.interrupt import interruptible
from beamsplit.physics import Band, Combiner, LinearArray, Paths, split_patterns, synthesize, to_angle, to_antenna
from beamsplit.physics.combiner import angle_adjoint, whiten
from beamsplit.physics.patterns import pattern_table
from beamsplit.physics.pilots import complex_normal, receive
from tests import reference
from tests.samples import SMALL

sizes, seeds = st.integers(1, 40), st.integers(0, 2**32)


@given(sizes, sizes, seeds, st.sampled_from([0.3, 0.5, 0.8]))
def test_channel_follows_the_formula(antennas, subcarriers, seed, spacing):
    rng = np.random.default_rng(seed)
    paths = rng.uniform(-1, 1, 4), rng.uniform(0, 2e-8, 4), complex_normal(rng, 4)
    band, f = Band.uniform(100e9, 15e9, subcarriers), reference.frequencies(100e9, 15e9, subcarriers)
    h = synthesize(LinearArray(antennas, spacing), band, Paths(*paths, np.full(4, np.inf)))
    assert_allclose(h, reference.channel(antennas, f, 100e9, *paths, spacing), atol=1e-9)


@given(sizes, seeds)
def test_angle_domain_is_the_contracts_dft(antennas, seed):
    h = complex_normal(np.random.default_rng(seed), antennas, 3)
    assert_allclose(to_angle(h), reference.dft(antennas) @ h, atol=1e-12)
    assert_allclose(to_antenna(to_angle(h)), h, atol=1e-12)


@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize(("antennas", "subcarriers"), [(256, 512), (33, 17)])
def test_patterns_are_the_nearest_bins(antennas, subcarriers, wrap):
    band = Band.uniform(100e9, 15.1e9, subcarriers)
    table = reference.patterns(antennas, band.ratios, wrap)
    assert_array_equal(split_patterns(LinearArray(antennas), band, wrap), table)


def test_spherical_wave_follows_the_geometry():
    capture = beamsplit.simulate(**SMALL, directions=0.6, delays_s=1e-9, gains=1 - 2j, distances_m=0.3)
    expected = reference.spherical_channel(48, reference.frequencies(100e9, 15e9, 30), 100e9, 0.6, 1e-9, 1 - 2j, 0.3)
    assert_allclose(capture.H_true, expected, atol=1e-9)


def test_noise_enters_at_the_antennas_anew_in_each_slot():
    rng = np.random.default_rng(0)
    A = complex_normal(rng, 4, 3)
    noise = receive(rng, Combiner(A, 2), np.zeros((3, 200_000)), 0.5)
    same_slot = np.kron(np.eye(2), np.ones((2, 2)))
    assert_allclose(noise @ noise.conj().T / 200_000, 0.5 * same_slot * (A @ A.conj().T), atol=0.02)
    white = whiten(Combiner(A, 2), noise)
    assert_allclose(white @ white.conj().T / 200_000, 0.5 * np.eye(4), atol=0.01)


def test_simulator_draws_the_papers_laws():
    capture = beamsplit.simulate(num_antennas=8, num_subcarriers=2, num_users=64, num_paths=200, seed=1)
    assert_allclose(np.abs(capture.A), 8**-0.5)
    assert np.mean(np.abs(capture.true_gains) ** 2) == pytest.approx(1 / 200, rel=0.03)
    assert np.std(np.degrees(np.arcsin(capture.true_directions))) == pytest.approx(180 / 12**0.5, rel=0.02)
    assert np.mean(capture.true_delays_s) == pytest.approx(10e-9, rel=0.02, abs=0)


def test_simulator_is_seeded_and_users_share_a_combiner():
    first = beamsplit.simulate(**SMALL, num_users=2, snr_db=300)
    assert_array_equal(beamsplit.simulate(**SMALL, num_users=2, snr_db=300, seed=first.seed).Y, first.Y)
    assert_allclose(first.Y, first.A @ first.H_true, atol=1e-12)
    assert not np.allclose(*first.H_true)


def test_slot_phases_turn_each_slot():
    capture = beamsplit.simulate(**SMALL, slot_phase_std_rad=0.6, snr_db=300, seed=1)
    turns = np.exp(1j * capture.true_slot_phases_rad).repeat(4)[:, None]
    assert capture.true_slot_phases_rad[0] == 0
    assert_allclose(capture.Y, turns * (capture.A @ capture.H_true), atol=1e-12)


def test_blas_runs_on_one_thread_during_an_estimate_and_is_put_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    during = set()
    with threadpool_limits(2), interruptible(lambda: during.update(threads())):
        before = threads()
        beamsplit.estimate(simulation=SMALL)
        assert (during, threads()) == ({1}, before)


def test_cache_stays_within_its_bytes_and_tells_combiners_apart():
    cache.reset(100_000)
    try:
        A = complex_normal(np.random.default_rng(0), 20, 64)
        for row in range(20):
            A[row, 5] += 1
            assert_allclose(angle_adjoint(Combiner(A.copy())), reference.dft(64) @ A.conj().T, atol=1e-12)
            assert 0 < cache.stored_bytes() <= 100_000
    finally:
        cache.reset()


def test_a_remembered_digest_is_of_the_contents_as_they_are_now():
    A = complex_normal(np.random.default_rng(0), 40, 128)
    first, kept = cache.digest(A), A.copy()
    A[-1, -1] += 1e-12
    assert cache.digest(A) != first
    assert cache.digest(A[:20]) == cache.digest(kept[:20]) != first
    assert cache.digest(kept) == cache.digest(np.asfortranarray(kept)) == first != cache.digest(kept.reshape(128, 40))
    shorter = cache.digest(A[:20])
    cache.reset()
    assert cache.digest(A[:20]) == shorter


@pytest.mark.parametrize("subcarriers", [1, 7, 8, 61, 256])
@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize(("antennas", "spacing"), [(1, 0.5), (9, 0.8), (64, 0.5), (64, 0.3)])
def test_power_along_the_patterns_is_the_plain_sum(antennas, spacing, wrap, subcarriers):
    array, band = LinearArray(antennas, spacing), Band.uniform(100e9, 40e9, subcarriers)
    H = complex_normal(np.random.default_rng(0), antennas, subcarriers)
    plain = (np.abs(H[split_patterns(array, band, wrap), np.arange(subcarriers)]) ** 2).sum(axis=1)
    assert_allclose(pattern_table(array, band, wrap).power(H.T), plain, rtol=1e-12)
    assert_allclose(pattern_table(array, band, wrap).power(H.T.astype(np.complex64)), plain, rtol=1e-6)
