"""The fast operators of `gridless` and `auto` against dense forms, and their adjoints."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsplit.estimators import Measurement
from beamsplit.estimators.former.model.faults import Faults, Layout
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.paths.fit import Fit, PathSet
from beamsplit.estimators.former.paths.newton import linearise
from beamsplit.estimators.former.survey import survey_of
from beamsplit.estimators.transforms.steering import grid_directions, steering_for
from beamsplit.physics import Band, Combiner, IrregularArray, LinearArray, RectangularArray, Response
from beamsplit.physics.pilots import complex_normal
from beamsplit.physics.receiver import PARTS
from tests import reference

lines = st.builds(LinearArray, st.integers(1, 40), st.sampled_from([0.3, 0.5, 0.9]))
sides = st.builds(LinearArray, st.integers(2, 6), st.sampled_from([0.5, 0.7]))
scattered = st.builds(
    lambda axes: IrregularArray(np.random.default_rng(axes).uniform(-4, 4, (9, axes))), st.integers(1, 2)
)
arrays = st.one_of(lines, st.builds(RectangularArray, st.tuples(sides, sides)), scattered)
PLANE = RectangularArray((LinearArray(3), LinearArray(4)))
ENDS = {"line": (LinearArray(40),), "plane": (PLANE,), "both ends": (PLANE, LinearArray(3))}


@st.composite
def bands(draw):
    """Full, gapped, or on no lattice."""
    f = reference.frequencies(100e9, 20e9, draw(st.integers(1, 24)))
    jitter = np.random.default_rng(0).uniform(0, 2e8, len(f))
    return Band(100e9, draw(st.sampled_from([f, f[np.arange(len(f)) % 5 != 2], f + jitter])))


def noise(*shape):
    return complex_normal(np.random.default_rng(shape), *shape)


def problem_of(ends, band, rows=6, **known):
    array, *others = ends
    precoder = noise(rows, others[0].num_antennas) if others else None
    combiner, Y = Combiner(noise(rows, array.num_antennas), 2, precoder), noise(rows, band.num_subcarriers, 1)[..., 0]
    return Problem.of(Measurement(Y, combiner, array, band, transmitter=(*others, None)[0], **known), by_row=True)


@given(arrays, bands())
def test_steering_matches_each_subcarriers_own_vectors(array, band):
    rows = noise(band.num_subcarriers, array.num_antennas).astype(np.complex64)
    phases = np.pi * np.einsum("m,na,da->mnd", band.ratios, array.coordinates, grid_directions(array))
    dense = np.einsum("mn,mnd->md", rows, np.exp(1j * phases))
    assert reference.error_db(steering_for(array, band).correlate(rows), dense) < -100


@given(arrays, bands(), st.booleans())
def test_grids_have_their_adjoints(array, band, both_ends):
    antennas = Response(noise(array.num_antennas), np.linspace(0, 1e-11, array.num_antennas))
    shape = np.linspace(1, 3, band.num_subcarriers)
    problem = problem_of((array, LinearArray(2))[: 1 + both_ends], band, antennas=antennas, noise_shape=shape)
    grid = survey_of(problem, problem.waves, problem.data).grid
    cells = noise(*grid.shape).astype(np.complex64)
    forward, observer = grid.forward(cells), problem.waves.observer
    gap = np.vdot(problem.data, forward) - np.vdot(grid.adjoint(problem.data), cells)
    assert abs(gap) < 1e-5 * np.linalg.norm(problem.data) * np.linalg.norm(forward)
    assert reference.error_db(observer.shape(grid.channel(cells) @ observer.joint.T), forward) < -90


@pytest.mark.parametrize("tabulated", [True, False])
@pytest.mark.parametrize("direction", [-1.0, 0.37])
def test_interpolated_wave_is_the_exact_one(direction, tabulated):
    array, band = LinearArray(256), Band.uniform(100e9, 15e9, 512)
    waves, rows = replace(problem_of((array,), band).waves, lasting=tabulated), np.array([[0, direction, 0, 0, 0]])
    exact = np.exp(-1j * np.pi * direction * np.outer(band.ratios, array.offsets))
    assert reference.error_db(waves.channel(rows, np.ones(1)), exact) < -110
    assert reference.error_db(waves.received(rows, np.ones(1)), exact @ waves.observer.A.T) < -110


@pytest.mark.parametrize("ends", ENDS.values(), ids=ENDS)
def test_normal_equations_agree_with_a_jacobian_of_finite_differences(ends):
    """One plane wave and one near wave, with every fault present and uneven noise."""
    rng, band = np.random.default_rng(0), Band.uniform(100e9, 15e9, 40)
    problem = problem_of(ends, band, noise_shape=np.linspace(1, 2, 40))
    layout = Layout.of(problem.waves, 2, [(part, each) for part in PARTS for each in ("gain", "phase", "delay")])
    faults = replace(Faults.none(layout), values=0.05 * rng.standard_normal(len(layout.targets)))
    rows = rng.uniform(0.1, 0.4, (2, len(problem.waves.essential)))
    rows[0] *= problem.waves.essential
    free = (rows != 0) | (np.arange(rows.shape[1]) == problem.waves.ends[0].curvature)
    for present in (None, faults):
        fit = Fit.of(problem.waves, problem.data, PathSet(rows, free, np.array([1 + 0.5j, -0.7j])), present)
        linear = linearise(fit, free)
        count, columns = len(linear.gradient), []
        for step in 4e-3 * np.eye(count + (0 if present is None else len(faults.values))):
            gains, moves = linear.unpack(step[:count])
            ahead, behind = (
                fit.moved(
                    PathSet(rows + sign * moves, free, fit.paths.gains + sign * gains),
                    present and replace(faults, values=faults.values + sign * step[count:]),
                ).model
                for sign in (1, -1)
            )
            columns.append((ahead - behind).ravel() / 8e-3)
        J, system = np.array(columns, complex), linear.system
        normal, gradient = linear.normal, linear.gradient
        if system is not None:
            normal, gradient = (
                np.block([[normal, system.cross.T], [system.cross, system.normal]]),
                np.r_[gradient, system.gradient],
            )
        sizes = np.linalg.norm(J, axis=1)
        assert np.abs((gradient - (J.conj() @ fit.residual.ravel()).real) / sizes).max() < 0.01 * np.linalg.norm(
            fit.residual
        )
        assert np.abs((normal - (J.conj() @ J.T).real) / np.outer(sizes, sizes)).max() < 0.03


@given(st.integers(1, 12), st.sampled_from([1, 3, 5, 9, 15]), st.integers(0, 2))
def test_box_is_a_circular_mean(size, width, axis):
    values = np.random.default_rng(size).random((size, 4, 7))
    plain = np.mean([np.roll(values, shift - width // 2, axis) for shift in range(width)], axis=0)
    np.testing.assert_allclose(box(values, width, axis), plain)
