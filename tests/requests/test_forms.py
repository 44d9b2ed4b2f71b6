"""Raw I and Q, slots by chains, surplus axes, and the checks that every algorithm makes."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import beamsplit
from tests import reference, samples

FIELDS = samples.capture()
Y, A, TRUTH = FIELDS["Y"], FIELDS["A"], FIELDS["H_true"]
PAIRS = np.stack([Y.real, Y.imag], axis=-1)
BY_SLOT = {"Y": Y.reshape(9, 4, 30), "A": A.reshape(9, 4, 48)}
FORMS = {
    "interleaved": {"Y": PAIRS.reshape(36, 60), "complex_layout": "interleaved"},
    "interleaved, transposed": {"Y": PAIRS.reshape(36, 60).T, "complex_layout": "interleaved"},
    "interleaved, with frequencies": {
        "Y": PAIRS.reshape(36, 60),
        "complex_layout": "interleaved",
        "frequencies_hz": reference.frequencies(100e9, 15e9, 30),
    },
    "last axis": {"Y": PAIRS, "complex_layout": "last_axis"},
    "first axis": {"Y": np.moveaxis(PAIRS, 2, 0), "complex_layout": "first_axis"},
    "slot by chain": BY_SLOT | {"rf_chains": None, "pilots": np.ones((9, 4, 30))},
    "slot by chain, in pairs": BY_SLOT | {"Y": PAIRS.reshape(9, 4, 30, 2), "complex_layout": "last_axis"},
    "slot by chain, interleaved": BY_SLOT | {"Y": PAIRS.reshape(9, 4, 60), "complex_layout": "interleaved"},
    "slot by chain, with surplus axes": BY_SLOT | {"Y": Y.reshape(1, 9, 4, 1, 30)},
    "as from Sionna": {"Y": Y.reshape(1, 1, 36, 1, 1, 1, 30), "H_true": TRUTH.reshape(1, 1, 48, 1, 1, 1, 30)},
    "as from DeepMIMO": {"Y": Y[:, None], "H_true": TRUTH[:, None]},
    "a surplus axis in both": {"Y": Y[:, None], "A": A[:, None]},
    "a batch of one": {"Y": Y[None], "A": A[None]},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_plain_result(form):
    result, plain = (beamsplit.estimate(**FIELDS | each, algorithm="gridless") for each in (FORMS[form], {}))
    assert result.H.shape == plain.H.shape
    assert reference.error_db(result.H, plain.H) < -100
    assert result.nmse_db == pytest.approx(plain.nmse_db, abs=0.01)
    assert set(result.warning_codes) <= {"axes"}


def test_users_by_slot_and_chain():
    both = np.stack([Y, 2 * Y[:, ::-1]])
    fields = samples.without(FIELDS, "H_true")
    result = beamsplit.estimate(**fields | BY_SLOT | {"Y": both.reshape(2, 9, 4, 30)})
    assert_array_equal(result.H, beamsplit.estimate(**fields | {"Y": both}).H)


@pytest.mark.parametrize(
    ("shape", "channel"),
    [
        ((1, 36, 30), (1, 48, 30)),
        ((36, 30, 1), (1, 48, 30)),
        ((36, 1), (48, 1)),
        ((36,), (48, 1)),
        ((5, 36, 1), (5, 48, 1)),
    ],
)
def test_a_shape_that_had_a_reading_keeps_it(shape, channel):
    axes = {"y_axes": "kqm"} if shape[0] == 5 else {}
    assert beamsplit.estimate(np.full(shape, 1j), A, **samples.BAND, **axes).H.shape == channel


REFUSALS = {
    "expected an even number of columns": {"Y": PAIRS.reshape(36, 60)[:, 1:], "complex_layout": "interleaved"},
    "expected a first axis of 2": {"Y": PAIRS, "complex_layout": "first_axis"},
    "already complex": {"complex_layout": "interleaved"},
    "has 9 chains, but rf_chains is 4": {"Y": Y.reshape(4, 9, 30), "A": A.reshape(4, 9, 48)},
    "or slot x chain x N and slot x chain x M": BY_SLOT | {"Y": Y.reshape(4, 9, 30)},
    "Y must be slot x chain x M": BY_SLOT | {"y_axes": "qmk"},
    "slot x chain x M, of one user, reshape it to 36 x 36": {"Y": np.ones((9, 4, 36))},
    r"if it is Q x K x M \(y_axes=qkm: 14 users, 64 subcarriers\)": {"Y": np.ones((1, 36, 1, 14, 64))},
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.estimate(**samples.without(FIELDS, "H_true") | REFUSALS[cause])


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
def test_a_real_y_is_warned_of_by_every_algorithm(algorithm):
    assert "real_valued" in beamsplit.estimate(**FIELDS | {"Y": Y.real + 0j}, algorithm=algorithm).warning_codes


@pytest.mark.parametrize(
    ("real", "remedy"),
    [
        (PAIRS, "=last_axis"),
        (np.moveaxis(PAIRS, 2, 0), "=first_axis"),
        (Y.real, "=interleaved"),
        (abs(Y), "magnitudes"),
    ],
)
def test_the_warning_names_the_likely_layout(real, remedy):
    assert remedy in beamsplit.estimate(real, A, **samples.BAND).warnings[-1]


@pytest.mark.parametrize(
    ("carrier_hz", "bandwidth_hz", "warned"),
    [(100e9, 15e3, True), (140e9, 2e3, True), (3.5e9, 20, True), (3.5e9, 20e6, False), (28e9, 180e3, False)],
)
def test_a_band_too_narrow_to_be_in_hertz(carrier_hz, bandwidth_hz, warned):
    assert (
        "band" in beamsplit.estimate(Y, A, carrier_hz=carrier_hz, bandwidth_hz=bandwidth_hz).warning_codes
    ) == warned
