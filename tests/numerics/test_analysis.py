import numpy as np
import pytest
from numpy.testing import assert_allclose

from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.analysis.lemmas import captured_power, detection_bound, sub_coherence
from beamsplit.physics import Band, Combiner, LinearArray, Paths, split_patterns
from beamsplit.physics.pilots import random_combiner, with_unit_columns
from tests import reference

ARRAY, BAND = LinearArray(256), Band.uniform(100e9, 15e9, 512)


def test_bound_agrees_with_finite_differences():
    """One plane wave and one spherical one, with the noise's covariance written out."""
    band, combiner = Band.uniform(100e9, 15e9, 11), random_combiner(np.random.default_rng(0), 24, 3, 2)
    A, f = combiner.A, band.frequencies_hz

    def channel(p):
        plane = reference.channel(24, f, 100e9, [p[4]], [p[6] * 1e-9], [p[0] + 1j * p[2]])
        return plane + reference.spherical_channel(24, f, 100e9, p[5], p[7] * 1e-9, p[1] + 1j * p[3], p[8])

    p = np.array([0.7, -0.2, 0.3, 0.5, 0.4, -0.55, 0.2, 0.45, 0.15])
    D = np.array([(channel(p + 1e-6 * e) - channel(p - 1e-6 * e)) / 2e-6 for e in np.eye(9)])
    precision = np.linalg.inv(0.01 * np.kron(np.eye(2), np.ones((3, 3))) * (A @ A.conj().T))
    covariance = np.linalg.inv(2 * np.einsum("iqm,qr,jrm->ij", (A @ D).conj(), precision, A @ D).real)
    variances, error = covariance.diagonal(), np.einsum("inm,ij,jnm->", D.conj(), covariance, D).real

    paths = Paths(p[4:6], p[6:8] * 1e-9, p[:2] + 1j * p[2:4], np.array([np.inf, p[8]]))
    bound = cramer_rao_bound(LinearArray(24), band, combiner, paths, 0.01)
    assert bound.nmse == pytest.approx(error / np.sum(np.abs(channel(p)) ** 2), rel=1e-5)
    assert_allclose(bound.gains**2, variances[:2] + variances[2:4], rtol=1e-5)
    assert_allclose(bound.directions**2, variances[4:6], rtol=1e-5)
    assert_allclose((bound.delays_s * 1e9) ** 2, variances[6:8], rtol=1e-5)
    assert_allclose(bound.distances_m**2, [np.nan, variances[8]], rtol=1e-5)


def test_one_subcarrier_cannot_determine_a_delay():
    paths = Paths(np.array([0.3]), np.array([1e-9]), np.array([1j]), np.array([np.inf]))
    bound = cramer_rao_bound(LinearArray(8), Band.uniform(100e9, 1e9, 1), Combiner(np.eye(8) + 0j, 8), paths, 0.1)
    assert np.isinf(bound.delays_s[0])
    assert bound.nmse == pytest.approx(3 * 0.1 / 2 / 8)


def test_lemma_1_directions_and_patterns_match_one_to_one():
    patterns, F = split_patterns(ARRAY, BAND), reference.dft(256)
    assert len(np.unique(patterns, axis=0)) == 256
    for index in range(0, 256, 5):
        H = F @ reference.channel(256, BAND.frequencies_hz, 100e9, [reference.grid(256)[index]], [0], [1])
        assert (np.abs(H[patterns, np.arange(512)]) ** 2).sum(axis=1).argmax() == index


def test_lemma_2_example():
    point_40, point_50 = reference.grid(256)[[39, 49]]
    assert captured_power(ARRAY, BAND, point_40, point_40, 4) == pytest.approx(0.977, abs=5e-4)
    assert captured_power(ARRAY, BAND, point_40, point_50, 4) == pytest.approx(0.006, abs=5e-4)


def test_lemma_3_bound_rises_from_0_to_1_with_the_snr():
    combiner = with_unit_columns(random_combiner(np.random.default_rng(0), 256, 8, 10))
    A_bar = combiner.A @ reference.dft(256).conj().T
    assert sub_coherence(combiner) == pytest.approx(np.abs(A_bar.conj().T @ A_bar - np.eye(256)).max())
    paths = Paths(reference.grid(256)[[192, 16, 89]], np.zeros(3), np.full(3, 3**-0.5 + 0j), np.full(3, np.inf))
    bounds = [detection_bound(ARRAY, BAND, combiner, paths, 10 ** (-snr_db / 10)) for snr_db in range(-60, 0, 2)]
    assert bounds == sorted(bounds)
    assert (bounds[0], bounds[-1]) == pytest.approx((0, 1), abs=1e-6)
