"""Each way of writing a capture gives the result of the clean request, with every algorithm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import beamsplit
from tests import reference, samples

F = reference.frequencies(100e9, 15e9, 30)


@pytest.fixture(params=samples.ALGORITHMS)
def fields(request):
    return samples.capture() | {"algorithm": request.param}


def columns_of(fields, columns):
    chosen = {"Y": fields["Y"][:, columns], "H_true": fields["H_true"][:, columns], "frequencies_hz": F[columns]}
    return samples.without(fields, "bandwidth_hz") | chosen


def assert_same(result, clean, columns=slice(None)):
    assert reference.error_db(result.H[:, columns], clean.H) < -100
    assert_allclose(result.directions, clean.directions, atol=1e-6)
    assert result.nmse_db == pytest.approx(clean.nmse_db, abs=0.01)


@pytest.mark.parametrize("order", [np.fft.ifftshift(np.arange(30)), np.arange(30)[::-1], np.arange(30) * 7 % 30])
def test_frequencies_in_any_order(fields, order):
    assert_same(beamsplit.estimate(**columns_of(fields, order)), beamsplit.estimate(**fields), np.argsort(order))


@pytest.mark.parametrize("shape", [(30,), (30, 1), (9, 30), (30, 9)])
def test_pilots_are_divided_out(fields, shape):
    pilots = 3 * np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
    by_slot = pilots.T if shape[0] == 30 else pilots
    Y = fields["Y"] * (by_slot.repeat(4, axis=0) if 9 in shape else by_slot)
    assert_same(beamsplit.estimate(**fields | {"Y": Y, "pilots": pilots}), beamsplit.estimate(**fields))


@pytest.mark.parametrize("junk", [1e9, np.nan])
def test_junk_under_a_zero_pilot_touches_nothing(fields, junk):
    used = ~np.isin(np.arange(30), [0, 1, 15, 29])
    result = beamsplit.estimate(**fields | {"Y": np.where(used, fields["Y"], junk), "pilots": used})
    assert_same(result, beamsplit.estimate(**columns_of(fields, used)), used)
    assert not result.H[:, ~used].any()


def test_steering_sign_flips_the_directions_alone(fields):
    clean, flipped = beamsplit.estimate(**fields), beamsplit.estimate(**fields, steering_sign=1)
    assert_array_equal(flipped.H, clean.H)
    assert_array_equal(flipped.grid_indices, clean.grid_indices)
    assert_array_equal(flipped.directions, -clean.directions)
    assert_array_equal(flipped.angles_deg, -clean.angles_deg)


def test_combiner_in_the_angle_domain(fields):
    dft = reference.dft(48)
    angle = {"A": fields["A"] @ dft.conj().T, "H_true": dft @ fields["H_true"], "combiner_domain": "angle"}
    assert_same(beamsplit.estimate(**fields | angle), beamsplit.estimate(**fields))


def test_transposed_y_is_read_with_a_warning_and_not_conjugated(fields):
    result = beamsplit.estimate(**fields | {"Y": fields["Y"].T})
    assert_same(result, beamsplit.estimate(**fields))
    assert "read as M x Q" in result.warnings[0]


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0)])
def test_users_get_what_each_would_get_alone(fields, axes):
    h = np.stack([fields["H_true"], samples.capture(directions=[-0.2, 0.8, 0.5])["H_true"]])
    Y = np.stack([reference.received(np.random.default_rng(1), fields["A"], each, 4, 1e-3) for each in h])
    result = beamsplit.estimate(**fields | {"Y": Y.transpose(axes), "H_true": h.transpose(axes)})
    for user in range(2):
        alone = beamsplit.estimate(**fields | {"Y": Y[user], "H_true": h[user]})
        assert_array_equal(result.H[user], alone.H)
        assert_array_equal(result.directions[user], alone.directions)
    assert any("Q x M x K" in warning for warning in result.warnings) == (axes[0] == 1)


def test_single_precision_in_single_precision_out(fields):
    result = beamsplit.estimate(**fields | {"Y": fields["Y"].astype(np.complex64)})
    assert result.H.dtype == np.complex64
    assert_same(result, beamsplit.estimate(**fields))


def test_all_zero_y_gives_a_zero_channel_and_a_warning(fields):
    result = beamsplit.estimate(**fields | {"Y": 0 * fields["Y"]})
    assert (result.H.any(), result.num_paths, result.H.shape) == (False, 0, (48, 30))
    assert "all zero" in result.warnings[0]


@pytest.mark.parametrize("spacing", [0.3, 0.7])
def test_spacing_scales_the_directions(fields, spacing):
    h = reference.channel(48, F, 100e9, samples.DIRECTIONS, samples.DELAYS_S, samples.GAINS, spacing)
    Y = reference.received(np.random.default_rng(0), fields["A"], h, 4, 1e-3)
    result = beamsplit.estimate(**fields | {"Y": Y, "H_true": h}, spacing_wavelengths=spacing, window=2)
    assert_allclose(np.sort(result.directions[:2]), np.sort(samples.DIRECTIONS[:2]), atol=1 / (48 * spacing))
    assert any("ambiguous" in warning for warning in result.warnings) == (spacing > 0.5)


def test_users_with_fewer_paths_are_padded():
    simulation = samples.SMALL | {"num_users": 2, "gains": [[1, 0.5], [1, 0]], "seed": 1}
    result = beamsplit.estimate(simulation=simulation, algorithm="gridless")
    assert result.num_paths.tolist() == [2, 1]
    assert (np.isnan(result.directions[1, 1]), result.grid_indices[1, 1]) == (True, -1)


def test_a_comb_shortens_the_delay_period():
    fields = samples.capture() | {"algorithm": "gridless"}
    result = beamsplit.estimate(**fields, pilots=np.arange(30) % 2)
    assert (beamsplit.estimate(**fields).delay_period_s * 1e9, result.delay_period_s * 1e9) == pytest.approx((2, 1))
    assert_allclose(result.delays_s, np.mod(samples.DELAYS_S, 1e-9), atol=1e-12)
    assert "modulo 1 ns" in result.warnings[0]


def test_frequencies_on_no_lattice():
    f = np.sort(np.random.default_rng(0).uniform(92e9, 108e9, 60))
    h = reference.channel(48, f, 100e9, samples.DIRECTIONS, samples.DELAYS_S, samples.GAINS)
    Y, A = reference.observe(np.random.default_rng(0), h, 4, 9, 1e-3)
    result = beamsplit.estimate(Y, A, carrier_hz=100e9, frequencies_hz=f, algorithm="auto")
    assert_allclose(result.delays_s, samples.DELAYS_S, atol=1e-12)


def test_a_square_truth_beside_a_transposed_y_is_read_like_it_with_a_warning():
    fields = samples.capture(subcarriers=48)
    result = beamsplit.estimate(**fields | {"Y": fields["Y"].T, "H_true": fields["H_true"].T}, y_axes="mq")
    assert_same(result, beamsplit.estimate(**fields))
    assert "as M x N" in result.warnings[0]
    assert beamsplit.estimate(**fields).warnings == []


def test_a_transposed_combiner_is_suspected_when_m_equals_n():
    fields = samples.capture(subcarriers=48)
    with pytest.raises(beamsplit.InputError, match="If A is N x Q"):
        beamsplit.estimate(**fields | {"A": fields["A"].T}, frequencies_hz=reference.frequencies(100e9, 15e9, 48))


def test_a_square_y_follows_the_contract_unless_told():
    fields = samples.capture(subcarriers=36)
    clean = beamsplit.estimate(**fields)
    assert "y_axes=mq" in clean.warnings[0]
    assert_same(beamsplit.estimate(**fields | {"Y": fields["Y"].T}, y_axes="mq"), clean)
