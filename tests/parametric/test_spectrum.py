"""The matched filters against dense forms, and their thresholds against noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter

from beamsplit.estimators.parametric.model import Fit, PathSet
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.estimators.parametric.spectrum.cfar import needed_energy
from beamsplit.estimators.parametric.spectrum.neighbourhood import Neighbourhood
from beamsplit.estimators.parametric.spectrum.peaks import local_maxima
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.transforms.steering import grid_directions, steering_for
from beamsplit.physics import Band, LinearArray, Response
from beamsplit.physics.pilots import complex_normal
from tests import reference
from tests.parametric.problems import FORMS, arrays, assert_adjoint, bands, noise, of_noise, of_paths


@given(arrays, bands())
def test_the_transforms_match_each_subcarriers_own_vectors_and_have_their_adjoints(array, band):
    h, directions, delays = (
        noise(band.num_subcarriers, array.num_antennas),
        steering_for(array, band),
        delay_transform(band),
    )
    phases = np.pi * np.einsum("m,na,da->mnd", band.ratios, array.coordinates, grid_directions(array))
    assert reference.error_db(directions.correlate(h), np.einsum("mn,mnd->md", h, np.exp(1j * phases))) < -100
    assert_adjoint(directions.radiate, directions.correlate, noise(len(h), phases.shape[2]), h)
    assert_adjoint(delays.radiate, delays.correlate, noise(len(delays.delays_s), h.shape[1]), h)


@given(bands(), st.sampled_from([3, 64]))
def test_the_delay_transform_is_the_dense_one_whether_or_not_its_rows_are_set_apart(band, columns):
    grid, x = delay_transform(band), noise(band.num_subcarriers, columns)
    dense = np.exp(2j * np.pi * np.outer(grid.delays_s, band.frequencies_hz - band.frequencies_hz[0]))
    assert reference.error_db(grid.correlate(x), dense @ x) < -100
    assert_adjoint(grid.radiate, grid.correlate, noise(len(dense), columns), x)


@given(st.lists(st.integers(1, 6), min_size=1, max_size=3), st.booleans())
def test_the_local_maxima_are_those_of_a_maximum_filter(sides, circular):
    surface = np.random.default_rng(sides).random(sides)
    modes = ["wrap" if circular else "nearest", *["nearest"] * (len(sides) - 1)]
    found = local_maxima(surface, np.arange(surface.size), circular)
    assert found.points.tolist() == np.argwhere(surface == maximum_filter(surface, 3, mode=modes)).tolist()


@given(arrays, bands(), st.booleans(), st.sampled_from(FORMS))
def test_the_dictionaries_have_their_adjoints(array, band, both_ends, form):
    antennas = Response(noise(array.num_antennas), np.linspace(0, 1e-11, array.num_antennas))
    shape = np.linspace(1, 3, band.num_subcarriers)
    problem = of_noise((array, LinearArray(2))[: 1 + both_ends], band, form=form, antennas=antennas, noise_shape=shape)
    dictionary = spectrum_of(Fit.of(problem)).dictionary
    x = noise(*dictionary.shape)
    assert_adjoint(dictionary.forward, dictionary.adjoint, x, problem.data)
    gap = problem.sensing.forward(dictionary.channel(x)) - dictionary.forward(x)
    assert np.linalg.norm(gap) <= 3e-5 * np.linalg.norm(dictionary.forward(x))


@given(st.integers(1, 12), st.sampled_from([1, 3, 5, 9, 15]), st.integers(0, 2))
def test_the_moving_mean_is_circular(size, width, axis):
    values = np.random.default_rng(size).random((size, 4, 7))
    plain = np.mean([np.roll(values, shift - width // 2, axis) for shift in range(width)], axis=0)
    np.testing.assert_allclose(moving_mean(values, width, axis), plain)


def test_the_false_alarm_rate_holds_when_few_samples_give_the_noise_power():
    """Of 8 samples of noise, one is a path's matched filter and six estimate the noise."""
    problem = of_noise((LinearArray(4),), Band.uniform(100e9, 1e9, 4), rows=2)
    powers = np.abs(complex_normal(np.random.default_rng(0), 200_000, 7)) ** 2
    needed = needed_energy(problem, cost=1, unknowns=0, threshold=np.log(100)) * powers[:, 1:].sum(axis=1)
    assert np.mean(powers[:, 0] > needed) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("sine", [0.78, 0.85, -0.8, -0.95])
def test_a_peak_in_the_grids_last_cell_is_placed_within_it(sine):
    problem, _ = of_paths([[5, 0.2, -0.4, 0.1, sine]], [1])
    peaks = spectrum_of(Fit.of(problem)).peaks(0, 2)
    assert min(abs(peak.theta[problem.layout.required][-1] - sine) for peak in peaks) < 0.05


def test_with_both_ends_a_path_too_weak_for_the_delay_profiles_is_found_near_the_others():
    found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        places = np.c_[rng.permutation(240)[:7], rng.normal([0.1, 0.3, -0.1, 0.2], 0.04, (7, 4))]
        gains = np.r_[np.ones(6), np.sqrt(30 / (160 * 256))]
        problem, theta = of_paths(places, gains, noise_power=1, seed=seed, rows=160, subcarriers=256)
        known = Fit.of(problem, PathSet.of(problem.layout, theta[:6], gains[:6] / problem.scale))
        best = spectrum_of(known).peaks(0, 1)[0].theta
        found += np.abs(problem.layout.offsets(best[None], theta[6:])).max() < 0.7
    assert found >= 8


def test_the_prior_on_where_paths_lie_is_a_density_that_favours_the_known_ones():
    rng = np.random.default_rng(2)
    problem, theta = of_paths(np.c_[rng.uniform(0, 30, 8), rng.normal(0, 0.3, (8, 4))], np.ones(8))
    prior = Neighbourhood.of(problem.layout, theta)
    anywhere = rng.uniform(-0.5, 0.5, (20_000, 5)) * prior.extents / prior.cells
    assert prior.density(anywhere, np.full(anywhere.shape, 0.05)).mean() == pytest.approx(1, abs=0.15)
    assert prior.density(theta[:, problem.layout.required], np.full((8, 5), 0.05)).min() > 2
