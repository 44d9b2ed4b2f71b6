"""The signal model against plain formulas: each operator by its adjoint, every derivative by finite differences."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from beamsplit.estimators.parametric.model.nodes import chebyshev_nodes
from beamsplit.estimators.parametric.model.steering import column_owners
from beamsplit.physics import Band, LinearArray, Response
from tests import reference
from tests.parametric.problems import ENDS, FORMS, arrays, assert_adjoint, bands, noise, of_noise

BAND = Band.uniform(100e9, 15e9, 40)


@given(arrays, bands(), st.booleans(), st.sampled_from(FORMS))
def test_the_combiner_has_its_adjoints(array, band, both_ends, form):
    ends, count = (array, LinearArray(2))[: 1 + both_ends], band.num_subcarriers
    problem = of_noise(ends, band, by_row=False, form=form, noise_shape=np.linspace(1, 3, count))
    sensing = problem.sensing.times(noise(count, 6))
    assert_adjoint(sensing.forward, sensing.adjoint, noise(count, problem.elements), problem.data)
    nodes = problem.steering.nodes.frequencies_hz
    for index, end in enumerate(ends):
        pair = (partial(each, index, frequencies_hz=nodes) for each in (sensing.combine, sensing.combine_adjoint))
        assert_adjoint(*pair, noise(len(nodes), 2, end.num_antennas), noise(len(nodes), 2, 6))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("by_row", [True, False])
def test_whitening_is_undone_and_leaves_the_applied_rows_orthonormal(by_row, form):
    problem = of_noise(ENDS["line"], BAND, by_row=by_row, form=form)
    assert reference.error_db(problem.as_y(problem.data), problem.measurement.Y) < -120
    rows = np.stack(
        [problem.sensing.forward(np.tile(each, (40, 1))) for each in np.eye(12, dtype=np.complex64)], axis=2
    )
    applied = np.stack([problem.sensing.whiten(each) for each in problem.measurement.combiner.weights(BAND).T], axis=2)
    together = np.eye(6) if by_row else np.kron(np.eye(3), np.ones((2, 2)))
    assert_allclose(rows @ rows.conj().swapaxes(1, 2) * together, np.tile(np.eye(6), (40, 1, 1)), atol=1e-3)
    assert reference.error_db(rows, applied) < -100


def test_interpolation_has_its_adjoint():
    nodes = chebyshev_nodes(BAND, 9)
    assert_adjoint(nodes.interpolate, nodes.adjoint, noise(9, 3), noise(40, 3))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ends", ENDS.values(), ids=ENDS)
def test_the_antennas_jacobian_is_the_dense_one(ends, form):
    steering, count = of_noise(ends, BAND, form=form).steering, ends[0].num_antennas
    theta, gains = np.random.default_rng(0).uniform(0.1, 0.4, (2, steering.layout.width)), noise(2)
    alone = (replace(steering.sensing, antennas=Response(each, np.zeros(count))) for each in np.eye(count))
    dense = np.stack([steering.behind(each).combined(theta, gains) for each in alone], axis=2)
    jacobian = steering.sensing.antenna_jacobian(steering.incident(theta, gains)(slice(None)))
    values, weights = noise(40, 6), (np.arange(40.0), np.arange(6.0))
    gram = np.einsum("mqn,m,q,mqk->nk", dense.conj(), *weights, dense)
    pairs = [
        (jacobian.apply(noise(count)), dense @ noise(count)),
        (jacobian.over_rows(values[:, None])[:, 0], np.einsum("mqn,mq->mn", dense.conj(), values)),
        (jacobian.over_band(values), np.einsum("mqn,mq->qn", dense.conj(), values)),
        (jacobian.gram(*weights), gram),
        (jacobian.energies(*weights), gram.diagonal()),
    ]
    assert max(reference.error_db(*pair) for pair in pairs) < -100


@pytest.mark.parametrize("antennas", [None, Response.ideal(256)], ids=["table", "general"])
@pytest.mark.parametrize("direction", [-1.0, 0.37])
def test_an_interpolated_plane_wave_is_the_exact_one(direction, antennas):
    array, band = LinearArray(256), Band.uniform(100e9, 15e9, 512)
    steering, theta = of_noise((array,), band, antennas=antennas).steering, np.array([[0, direction, 0, 0, 0]])
    exact = np.exp(-1j * np.pi * direction * np.outer(band.ratios, array.offsets))
    assert reference.error_db(steering.channel(theta, np.ones(1)), exact) < -110
    assert reference.error_db(steering.received(theta, np.ones(1)), steering.sensing.forward(exact)) < -110


@pytest.mark.parametrize("near", [0, 1, 2], ids=["plane waves", "one near", "two near"])
@pytest.mark.parametrize("array", [LinearArray(2), LinearArray(13, 0.9), LinearArray(64, 0.3)], ids=str)
def test_a_lines_table_gives_what_its_steering_vectors_do(array, near):
    """Antennas with a response, even an ideal one, have no table."""
    known = (None, Response.ideal(array.num_antennas))
    fast, plain = (of_noise((array,), BAND, antennas=each).steering for each in known)
    layout, gains = fast.layout, noise(3)
    theta = np.random.default_rng(0).uniform(0.1, 0.6, (3, layout.width)) * [[1], [1.5], [1]]
    theta[1, layout["rx_direction"]] *= -1
    theta[near:] *= layout.required
    only_delays = np.broadcast_to(np.arange(layout.width) == layout.delay, theta.shape)
    for wanted in (None, only_delays, theta != 0, layout.testable(theta != 0)):
        assert reference.error_db(fast.responses(theta, wanted), plain.responses(theta, wanted)) < -100
    assert reference.error_db(fast.channel(theta, gains), plain.channel(theta, gains)) < -110
    assert not fast.channel(theta[:0], gains[:0]).any()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ends", ENDS.values(), ids=ENDS)
def test_every_derivative_of_a_response_agrees_with_a_finite_difference(ends, form):
    """A plane wave, whose curvature is about to be tested, and a near one with every parameter."""
    steering = of_noise(ends, BAND, form=form).steering
    layout = steering.layout
    theta = np.random.default_rng(0).uniform(0.3, 0.6, (2, layout.width))
    theta[0] *= layout.required
    wanted = layout.testable(layout.required | (theta != 0))
    responses, (paths, parameters) = steering.responses(theta, wanted), column_owners(wanted)
    for column in range(2, len(paths)):
        path, step = theta[[paths[column]]], 2e-3 * (np.arange(layout.width) == parameters[column])
        ahead, behind = (steering.combined(path + sign * step, np.ones(1)) for sign in (1, -1))
        derivative = steering.nodes.interpolate(responses[:, column]) * steering.spectra(path[:, layout.delay])
        assert reference.error_db(derivative, (ahead - behind) / 4e-3) < -55


def test_the_layout_names_its_columns_and_knows_their_ranges():
    layout = of_noise(ENDS["both ends"], BAND).layout
    assert (layout.delay, layout["rx_direction"], layout["tx_direction"]) == (0, slice(1, 3), slice(8, 9))
    assert np.flatnonzero(layout.required).tolist() == [0, 1, 2, 8]
    theta = np.zeros((2, layout.width))
    theta[0, layout["rx_direction"]], theta[0, layout["tx_curvature"]], theta[:, layout.delay] = (3, 4), -1, (0.5, 38)
    assert_allclose(layout.clip(theta)[0, 1:], np.r_[0.612, 0.816, np.zeros(layout.width - 3)])
    assert layout.offsets(theta[:1], theta[1:])[0, 0, layout.delay] == pytest.approx(1.5)


def test_other_factors_leave_the_weights_alone():
    sensing = of_noise(ENDS["line"], BAND).sensing
    assert sensing.times(noise(40, 6)).key == sensing.key != replace(sensing, antennas=Response.ideal(12)).key
