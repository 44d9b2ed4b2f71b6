"""The fast operators of `gridless` and `auto` against dense forms, and their adjoints."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsplit.estimators.parametric.model.grid import Grid
from beamsplit.estimators.parametric.model.waves import DELAY, Waves
from beamsplit.estimators.transforms import direction_transform
from beamsplit.physics import Band, Combiner, LinearArray
from beamsplit.physics.pilots import complex_normal
from tests import reference

arrays = st.builds(LinearArray, st.integers(1, 40), st.sampled_from([0.3, 0.5, 0.9]))


@st.composite
def bands(draw):
    """Full, gapped, or on no lattice."""
    f = reference.frequencies(100e9, 20e9, draw(st.integers(1, 24)))
    jitter = np.random.default_rng(0).uniform(0, 2e8, len(f))
    return Band(100e9, draw(st.sampled_from([f, f[np.arange(len(f)) % 5 != 2], f + jitter])))


def noise(*shape):
    return complex_normal(np.random.default_rng(shape), *shape).astype(np.complex64)


@given(arrays, bands())
def test_chirp_transform_steers_each_subcarrier(array, band):
    transform, rows = direction_transform(array, band), noise(band.num_subcarriers, array.num_antennas)
    phases = np.pi * array.stretch * np.einsum("m,n,d->mnd", band.ratios, array.offsets, transform.directions)
    assert reference.error_db(transform.correlate(rows), np.einsum("mn,mnd->md", rows, np.exp(1j * phases))) < -100


@given(arrays, bands())
def test_grid_has_its_adjoint(array, band):
    A = noise(5, array.num_antennas).astype(complex)
    grid = Grid.of(A, Combiner(A), array, band)
    cells, data = noise(*grid.shape), noise(band.num_subcarriers, 5)
    forward = grid.forward(cells)
    gap = np.vdot(data, forward) - np.vdot(grid.adjoint(data), cells)
    assert abs(gap) < 1e-5 * np.linalg.norm(data) * np.linalg.norm(forward)


@pytest.mark.parametrize("direction", [-1.0, 0.37])
def test_interpolated_wave_is_the_exact_one(direction):
    array, band = LinearArray(256), Band.uniform(100e9, 15e9, 512)
    h = Waves.of(np.eye(256), array, band).channel(np.array([[direction, 0, 0, 0, 0]]), np.ones(1))
    assert reference.error_db(h, np.exp(-1j * np.pi * direction * np.outer(band.ratios, array.offsets))) < -110


def test_wave_derivatives_agree_with_finite_differences():
    waves = Waves.of(np.eye(32), LinearArray(32), Band.uniform(100e9, 15e9, 9))
    row = np.array([0.4, 0, 0.2, 0.1, 0.3])
    steps = 5e-4 * np.delete(np.eye(5), DELAY, axis=0)
    for derivative, step in zip(waves.fronts(row, np.ones(5, bool))[1:], steps, strict=True):
        assert reference.error_db(derivative, (waves.fronts(row + step)[0] - waves.fronts(row - step)[0]) / 1e-3) < -55
