"""The normal equations against a Jacobian of finite differences, and the algebra that is done on them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beamsplit.estimators import Measurement
from beamsplit.estimators.parametric.model import Faults, Fit, PathPrior, PathSet, Problem
from beamsplit.estimators.parametric.model.faults import QUANTITIES, FaultModel
from beamsplit.estimators.parametric.refinement.linearisation import linearise
from beamsplit.estimators.parametric.refinement.model_order import refine_and_prune
from beamsplit.estimators.parametric.refinement.quadratic import Quadratic
from beamsplit.estimators.parametric.refinement.single_paths import refine_each
from beamsplit.estimators.parametric.search import Plan, search
from beamsplit.physics import Band, Combiner, LinearArray
from beamsplit.physics.receiver import PARTS
from tests import reference
from tests.parametric.problems import ENDS, FORMS, noise, of_noise, of_paths


def shifted(fit, linear, change):
    gains, theta, faults = linear.unpack(change)
    paths = replace(fit.paths, theta=fit.paths.theta + theta, gains=fit.paths.gains + gains)
    return Fit.of(fit.problem, paths, replace(fit.faults, values=fit.faults.values + faults))


def some_fit(problem, kinds):
    """A plane wave and a near one, with a prior on everything."""
    rng, layout = np.random.default_rng(0), problem.layout
    model = FaultModel.of(problem.sensing, 2, kinds)
    size = len(model.targets)
    faults = Faults(model, 0.05 * rng.standard_normal(size), rng.uniform(1e-3, 1e-2, size), np.ones(size, bool))
    theta = rng.uniform(0.1, 0.4, (2, layout.width))
    theta[0] *= layout.required
    prior = PathPrior(rng.random(theta.shape), rng.uniform(10, 100, theta.shape), np.array([30.0, 70.0]))
    return Fit.of(problem, PathSet.of(layout, theta, np.array([1 + 0.5j, -0.7j]), prior), faults)


@pytest.mark.parametrize(
    "kinds", [[], [(part, each) for part in PARTS for each in QUANTITIES]], ids=["ideal", "faulty"]
)
@pytest.mark.parametrize(
    ("ends", "form"), [*((each, "flat") for each in ENDS), *(("line", each) for each in FORMS[1:])]
)
def test_the_normal_equations_agree_with_a_jacobian_of_finite_differences(ends, form, kinds):
    fit = some_fit(
        of_noise(ENDS[ends], Band.uniform(100e9, 15e9, 40), form=form, noise_shape=np.linspace(1, 2, 40)), kinds
    )
    linear = linearise(fit, fit.layout.testable(fit.paths.free), fit.faults.active)
    pairs = [[shifted(fit, linear, sign * step) for sign in (1, -1)] for step in 4e-3 * np.eye(len(linear.equations))]
    J = np.array([(ahead.model - behind.model).ravel() / 8e-3 for ahead, behind in pairs], complex)
    sizes = np.linalg.norm(J, axis=1)
    gradient, normal = (J.conj() @ fit.residual.ravel()).real, (J.conj() @ J.T).real
    assert np.abs((linear.equations.gradient - gradient) / sizes).max() < 2e-3 * np.linalg.norm(fit.residual)
    assert np.abs((linear.equations.normal - normal) / np.outer(sizes, sizes)).max() < 0.03
    of_priors = [
        (ahead.objective(2) - ahead.cost - behind.objective(2) + behind.cost) / 8e-3 for ahead, behind in pairs
    ]
    pull = linear.with_priors(fit, 2).equations.gradient - linear.equations.gradient
    assert_allclose(pull, -np.array(of_priors) / 2, atol=1e-5)


def test_a_quadratics_marginal_step_and_draws_are_those_of_its_inverse():
    rng = np.random.default_rng(0)
    J = rng.standard_normal((30, 6)) * np.logspace(-2, 2, 6)
    whole, kept = Quadratic(J.T @ J, J.T @ rng.standard_normal(30)), np.arange(6) % 2 == 0
    inverse = np.linalg.inv(whole.normal)
    assert_allclose(whole.inverse, inverse, rtol=1e-3)
    assert_allclose(whole.marginal(kept).inverse, inverse[kept][:, kept], rtol=1e-3)
    assert_allclose(whole.marginal(kept).step, (inverse @ whole.gradient)[kept], rtol=1e-3)
    assert whole.log_determinant == pytest.approx(np.linalg.slogdet(whole.normal)[1], abs=1e-3)
    scale = np.sqrt(np.outer(inverse.diagonal(), inverse.diagonal()))
    assert_allclose(np.cov(whole.draw(rng, 20_000).T) / scale, inverse / scale, atol=0.03)


def test_a_fault_that_could_scale_every_gain_excuses_no_path():
    """Every path lies on a beam of the second chain. The first is the reference, so nothing fixes the second's gain."""
    A, band = reference.dft(16), Band.uniform(100e9, 1e9, 32)
    Y = np.zeros((16, 32), complex)
    Y[[1, 5, 11]] = np.exp(-2j * np.pi * np.outer([3, 9, 15], np.arange(32)) / 32) * [[4], [3], [2]]
    problem = Problem.of(Measurement(Y + 0.1 * noise(16, 32), Combiner(A, 2), LinearArray(16), band), by_row=True)
    model = FaultModel.of(problem.sensing, 2, [("chains", "gain"), ("chains", "phase")])
    size = len(model.targets)
    faults = Faults(model, np.zeros(size), np.ones(size), np.zeros(size, bool))
    paths = search(Fit.of(problem), Plan(num_paths=3)).fit.paths
    assert len(refine_and_prune(Fit.of(problem, paths, faults), threshold=15, tolerance=1, steps=3).fit.paths) == 3


def test_each_of_many_peaks_is_taken_to_its_top():
    problem, theta = of_paths([[5, 0.2, -0.4, 0.1, 0.6]], [1])
    layout, rng = problem.layout, np.random.default_rng(0)
    found, energies = refine_each(
        problem, theta + layout.required * rng.uniform(-0.2, 0.2, (6, layout.width)) / layout.cells, 4
    )
    assert_allclose(found, theta.repeat(6, axis=0), atol=2e-3)
    assert_allclose(energies, problem.data.size, rtol=1e-3)
