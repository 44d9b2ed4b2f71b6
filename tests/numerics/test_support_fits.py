"""BSPD and its baselines on a rectangle, and behind a sweep of beams."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import beamsplit
from beamsplit.estimators.sight import is_directional
from beamsplit.physics import Combiner
from tests import reference, samples

F = reference.frequencies(100e9, 15e9, 30)
DFT = np.kron(reference.dft(10), reference.dft(16))


def planar(rows=88):
    vectors = reference.unit_vectors([0.85, -0.4, 0.1], [0.2, -0.83, 0.5])
    h = reference.array_channel(F, 100e9, samples.DELAYS_S, samples.GAINS, (reference.rectangle(10, 16), vectors))
    Y, A = reference.observe(np.random.default_rng(0), h, 4, rows // 4, 0.01)
    return {"Y": Y, "A": A, "H_true": h, "array_shape": "10x16", "element_order": "by_row", **samples.BAND}


@pytest.mark.parametrize(
    ("rows", "options", "window"),
    [
        (88, {}, 1),
        (40, {}, 0),
        (112, {}, 1),
        (116, {}, 2),
        (88, {"window": 0}, 0),
        (152, {"window": 5, "num_paths": 1}, 5),
    ],
)
def test_bspd_on_a_rectangle(rows, options, window):
    fields = planar(rows)
    result, A_bar = beamsplit.estimate(**fields, **options), fields["A"] @ DFT.conj().T
    H, found = reference.bspd_on_a_rectangle(fields["Y"], A_bar, (10, 16), F / 100e9, result.num_paths, window)
    assert reference.error_db(result.H, H) < -80
    assert result.grid_indices.tolist() == found
    assert_allclose([result.directions[0], result.vertical_directions[0]], [0.85, 0.2], atol=0.11)


@pytest.mark.parametrize("algorithm", ["somp", "omp", "oracle_ls", "ls"])
def test_the_baselines_on_a_rectangle(algorithm):
    fields = planar()
    truth = [DFT @ fields["H_true"]] * (algorithm == "oracle_ls")
    H = getattr(reference, algorithm)(fields["Y"], fields["A"] @ DFT.conj().T, *truth)
    result = beamsplit.estimate(**fields, algorithm=algorithm)
    assert reference.error_db(result.H, H) < -80
    assert_allclose([result.directions[0], result.vertical_directions[0]], [0.85, 0.2], atol=0.11)


def swept(A, seed=0):
    h = reference.channel(A.shape[1], F, 100e9, samples.DIRECTIONS, samples.DELAYS_S, samples.GAINS)
    return {"Y": reference.received(np.random.default_rng(seed), A, h, 1, 0.01), "A": A, "H_true": h, **samples.BAND}


@pytest.mark.parametrize("algorithm", ["bspd", "somp", "omp", "oracle_ls", "ls"])
@pytest.mark.parametrize("codebook", [(16, 63, 45), (16, 21, 50), (24, 40, 50), (8, 16, 42)], ids=str)
def test_a_sector_of_beams_is_regularised(algorithm, codebook):
    fields = swept(reference.beams(*codebook))
    result = beamsplit.estimate(**fields, algorithm=algorithm, domain="antenna")
    literal = beamsplit.estimate(**fields, algorithm=algorithm, regularise=False)
    assert result.nmse_db < min(-12, literal.nmse_db)
    assert (result.warning_codes, literal.warning_codes.count("regularised")) == (["regularised"], 0)
    assert result.residual_db == pytest.approx(reference.error_db(fields["A"] @ result.H, fields["Y"]), abs=1e-6)


def test_gaps_between_beams_do_no_harm():
    assert beamsplit.estimate(**swept(reference.beams(64, 32, 60))).nmse_db < 0


def test_pairs_of_beams_are_regularised():
    A, precoder = reference.beams(12, 16, 45).repeat(10, axis=0), np.tile(reference.beams(8, 10, 45), (16, 1))
    ends = [(reference.rectangle(1, size), reference.unit_vectors([y], [0])) for size, y in ((12, 0.4), (8, -0.37))]
    h = reference.array_channel(F, 100e9, [0], [1], *ends)
    Y = np.einsum("qn,ntm,qt->qm", A, h, precoder) + reference.received(
        np.random.default_rng(0), A, 0 * h[:, 0], 1, 0.01
    )
    fields = {"precoder": precoder, "H_true": h, "algorithm": "ls", **samples.BAND}
    result = beamsplit.estimate(Y, A, **fields)
    assert result.nmse_db < -12 < 0 < beamsplit.estimate(Y, A, **fields, regularise=False).nmse_db
    assert_allclose([result.directions[0], result.tx_directions[0]], [0.4, -0.37], atol=0.1)


@pytest.mark.parametrize("algorithm", ["bspd", "ls"])
@pytest.mark.parametrize("shape", [(16, 16), (27, 48), (48, 48), (8, 8)], ids=str)
def test_ill_conditioned_random_rows_and_even_beams_stay_literal(algorithm, shape):
    for A in (*np.exp(2j * np.pi * np.random.default_rng(0).random((5, *shape))), reference.dft(shape[1])):
        results = (beamsplit.estimate(**swept(A), algorithm=algorithm, regularise=flag) for flag in (True, False))
        assert_array_equal(*(result.H for result in results))


@pytest.mark.parametrize("levels", [2, 4, 2**20])
def test_random_weights_are_not_directional(levels):
    rng = np.random.default_rng(0)
    for rows in (1, 3, 8, 32, 300):
        for antennas in (1, 2, 4, 6, 16, 64):
            for A in np.exp(2j * np.pi / levels * rng.integers(levels, size=(4, rows, antennas))):
                assert not is_directional(Combiner(A))
                assert not is_directional(Combiner((A * rng.uniform(0, 9, (rows, 1))).repeat(3, axis=0), precoder=A))


def test_beams_are_directional_in_any_form():
    rng, beams = np.random.default_rng(0), reference.beams(32, 64, 40)
    quantised = 1j ** np.rint(np.angle(beams) / (np.pi / 2))
    wide, shuffled = rng.standard_normal((64, 64)) @ beams, beams[:, rng.permutation(32)]
    for A in (beams[:6], reference.dft(32), quantised, wide, shuffled):
        assert is_directional(Combiner(A))
    assert is_directional(Combiner(np.eye(64) + 0j, precoder=beams))
    assert not is_directional(Combiner(np.eye(64) + 0j))
