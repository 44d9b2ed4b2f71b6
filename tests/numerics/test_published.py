"""BSPD and its baselines against their line-by-line forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamsplit
from tests import reference, samples


def literal(algorithm, capture, num_paths, window, wrap=True, group_size=16):
    """H, and for bspd the grid indices."""
    Y, (antennas, subcarriers) = capture.Y, capture.H_true.shape
    F, sparsity = reference.dft(antennas), num_paths * (2 * window + 1)
    A_bar, ratios = capture.A @ F.conj().T, reference.frequencies(1, capture.bandwidth_hz / 100e9, subcarriers)
    if algorithm == "bspd":
        return reference.bspd(Y, A_bar, reference.patterns(antennas, ratios, wrap), num_paths, window)
    return {
        "somp": lambda: reference.somp(Y, A_bar, sparsity),
        "omp": lambda: reference.omp(Y, A_bar, sparsity, group_size),
        "oracle_ls": lambda: reference.oracle_ls(Y, A_bar, F @ capture.H_true, sparsity),
        "ls": lambda: reference.ls(Y, A_bar),
        "gsomp": lambda: reference.gsomp(Y, capture.A, ratios, 2 * num_paths),
    }[algorithm](), None


def assert_agrees(result, expected):
    H, indices = expected
    assert reference.error_db(result.H, H) < -80
    assert indices is None or result.grid_indices.tolist() == indices


@pytest.mark.parametrize("algorithm", ["bspd", "somp", "omp", "oracle_ls", "ls"])
@pytest.mark.parametrize("snr_db", [-5, 20])
def test_agrees_at_the_papers_setting(algorithm, snr_db):
    capture = beamsplit.simulate(seed=7, snr_db=snr_db)
    assert_agrees(beamsplit.estimate(**capture.fields(), algorithm=algorithm), literal(algorithm, capture, 3, 4))


@pytest.mark.parametrize("algorithm", ["bspd", "somp", "omp", "oracle_ls", "ls", "gsomp"])
@given(
    sizes=st.tuples(st.integers(17, 70), st.integers(1, 37), st.integers(17, 45)),
    num_paths=st.integers(1, 3),
    window=st.integers(0, 2),
    wrap=st.booleans(),
    group_size=st.integers(1, 20),
    seed=st.integers(0, 2**32),
)
def test_agrees_at_any_size(algorithm, sizes, num_paths, window, wrap, group_size, seed):
    spec = dict(zip(("num_antennas", "num_subcarriers", "pilot_slots"), sizes, strict=True))
    capture = beamsplit.simulate(**spec, rf_chains=1, bandwidth_hz=15.0137e9, snr_db=15, seed=seed)
    options = {"num_paths": num_paths, "window": window, "group_size": group_size, "y_axes": "qm"}
    result = beamsplit.estimate(
        **capture.fields(), **options, algorithm=algorithm, pattern_edge="wrap" if wrap else "clamp"
    )
    assert_agrees(result, literal(algorithm, capture, num_paths, window, wrap, group_size))


@pytest.mark.parametrize("algorithm", ["bspd", "oracle_ls"])
def test_more_bins_than_rows_gives_the_minimum_norm_solution_and_a_warning(algorithm):
    capture = beamsplit.simulate(**samples.SMALL | {"pilot_slots": 3}, directions=samples.DIRECTIONS, seed=2)
    result = beamsplit.estimate(**capture.fields(), algorithm=algorithm)
    assert_agrees(result, literal(algorithm, capture, 3, 4))
    assert "minimum-norm" in result.warnings[0]


def test_bspd_agrees_for_an_array_too_large_for_a_table_of_its_gram_matrix():
    capture = beamsplit.simulate(num_antennas=601, num_subcarriers=7, directions=[0.3, 0.31, -0.8], seed=1)
    assert_agrees(beamsplit.estimate(**capture.fields()), literal("bspd", capture, 3, 4))


def test_bspd_agrees_when_rows_repeat():
    capture = beamsplit.simulate(**samples.SMALL, directions=samples.DIRECTIONS, seed=3)
    capture.A[20:], capture.Y[20:] = capture.A[:16], capture.Y[:16]
    assert_agrees(beamsplit.estimate(**capture.fields()), literal("bspd", capture, 3, 4))


def test_wrapping_keeps_a_path_near_endfire():
    simulation = {"directions": [0.99], "seed": 1}
    wrapped, clamped = (
        beamsplit.estimate(simulation=simulation, num_paths=1, pattern_edge=edge).nmse_db for edge in ("wrap", "clamp")
    )
    assert wrapped < clamped - 5


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
def test_every_algorithm_finds_the_scene_and_reports_its_own_errors(algorithm):
    fields = samples.capture()
    result = beamsplit.estimate(**fields, algorithm=algorithm, window=2, domain="antenna")
    np.testing.assert_allclose(np.sort(result.directions), np.sort(samples.DIRECTIONS), atol=2 / 48)
    np.testing.assert_allclose(np.sin(np.radians(result.angles_deg)), result.directions)
    assert result.grid_indices.tolist() == [np.abs(reference.grid(48) - d).argmin() for d in result.directions]
    assert result.nmse_db == pytest.approx(reference.error_db(result.H, fields["H_true"]), abs=1e-6)
    assert result.nmse_db < -4
    residual_db = reference.error_db(fields["A"] @ result.H, fields["Y"])
    assert max(result.residual_db, -100) == pytest.approx(max(residual_db, -100), abs=1e-3)


@pytest.mark.parametrize("algorithm", sorted(set(samples.ALGORITHMS) - {"oracle_ls"}))
def test_only_the_oracle_looks_at_the_truth(algorithm):
    fields = samples.capture()
    told, blind = (beamsplit.estimate(**f, algorithm=algorithm) for f in (fields, samples.without(fields, "H_true")))
    np.testing.assert_array_equal(told.H, blind.H)
