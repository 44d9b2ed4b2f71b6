"""The search for paths: its moves, its start and prior, and its budget."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from beamsplit.estimators.parametric.model import Fit, PathPrior, PathSet, fit_one_path
from beamsplit.estimators.parametric.model.budget import Budget
from beamsplit.estimators.parametric.search import Plan, Solution, search
from beamsplit.estimators.parametric.search.aliases import aliases
from beamsplit.estimators.parametric.search.detection import add_paths
from beamsplit.estimators.parametric.search.glance import with_clear_paths
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.physics import LinearArray
from tests.parametric.problems import of_paths

LINE = {"ends": (LinearArray(32),), "rows": 12}
LARGE = {"ends": (LinearArray(128),), "rows": 64, "subcarriers": 512}


def test_a_peak_in_the_last_cell_has_the_other_endfire_for_an_alias():
    problem, theta = of_paths([[5, 0, 0.3, 0, 0.88], [5, 0, 0.3, 0, 0.7]], [1, 1])
    near, far = (aliases(problem.steering, each)[:, problem.layout.required][:, -1] for each in theta)
    assert_allclose(near, [0.88, -1.02])
    assert_allclose(far, [0.7])


def test_a_search_leaves_the_wrong_endfire():
    problem, theta = of_paths([[5, 0.05, 0.3, 0.05, 0.98]], [1], noise_power=1)
    wrong = theta.copy()
    wrong[0, problem.layout["tx_direction"]] = 0.05, -1.01
    assert_allclose(search(fit_one_path(problem, wrong), Plan(1)).fit.paths.theta, theta, atol=0.05)


def test_a_prior_keeps_a_path_too_weak_to_detect_and_holds_it_in_place():
    """The weak path's matched filter is 8 noise powers, half the detection threshold."""
    blind, errors = 0, []
    for seed in range(20):
        gains = np.array([1, np.sqrt(8 / (12 * 32))])
        problem, theta = of_paths([[5, 0.3], [20, -0.5]], gains, noise_power=1, seed=seed, **LINE)
        layout = problem.layout
        prior = PathPrior(theta[1:], (layout.required * (layout.cells / 0.02) ** 2)[None], np.zeros(1))
        paths = search(Fit.of(problem, PathSet.of(layout, theta[1:], gains[1:], prior)), Plan()).fit.paths
        assert len(paths) == 2
        errors.append(np.abs(layout.offsets(paths.theta[:1], theta[1:])).max())
        blind += len(search(Fit.of(problem), Plan()).fit.paths) == 2
    assert (blind < 8, max(errors) < 0.02) == (True, True)


def test_a_prior_on_a_gain_gives_the_wiener_estimate():
    problem, theta = of_paths([[5, 0.3]], [1], **LINE)
    problem = replace(problem, noise_power=100.0)
    energy = problem.data.size * problem.scale**2 / 100
    prior = PathPrior(theta, 1e6 * np.ones_like(theta) * problem.layout.required, np.array([energy * problem.scale**2]))
    start = PathSet.of(problem.layout, theta, np.zeros(1), prior)
    gain = search(Fit.of(problem, start), Plan()).fit.paths.gains * problem.scale
    assert_allclose(gain, [0.5], atol=0.01)


def test_a_glance_finds_clear_paths_where_the_whole_spectrum_does():
    agreed = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        places = np.c_[rng.uniform([30, 170, 410], [90, 230, 470]), rng.uniform(-0.9, 0.9, 3)]
        problem, _ = of_paths(places, [1, 0.7j, -0.5], noise_power=1, seed=seed, **LARGE)
        empty = Fit.of(problem)
        whole = add_paths(Solution(empty, spectrum_of(empty)), Plan()).paths.theta
        glanced = with_clear_paths(empty, Plan()).paths.theta
        agreed += whole.shape == glanced.shape and np.abs((whole - glanced) * problem.layout.cells).max() < 0.1
    assert agreed >= 9


def test_a_search_finds_the_path_that_its_glance_missed():
    problem, theta = of_paths([[60, 0.3], [72, -0.5]], [1, 0.02], noise_power=0.01, **LARGE)
    assert len(with_clear_paths(Fit.of(problem), Plan()).paths) == 1
    assert_allclose(search(Fit.of(problem), Plan()).fit.paths.theta, theta, atol=0.05)


def test_a_glance_does_not_choose_among_more_paths_than_are_wanted():
    empty = Fit.of(of_paths([[60, 0.3], [300, -0.5]], [1, 0.9], noise_power=0.01, **LARGE)[0])
    assert with_clear_paths(empty, Plan(1)) is empty


def test_a_search_stops_when_its_budget_is_spent():
    rng = np.random.default_rng(0)
    places, gains = np.c_[rng.uniform(0, 30, 20), rng.uniform(-1, 1, 20)], np.geomspace(1, 1e-3, 20)
    problem, _ = of_paths(places, gains, noise_power=1e-7, **LINE)
    rich, poor = (search(Fit.of(replace(problem, budget=Budget(left))), Plan()).fit for left in (1e12, 5e7))
    assert len(poor.paths) < 15 < len(rich.paths)


def test_a_reserve_is_kept_and_given_back():
    budget = Budget(9e9)
    with budget.reserving(1 / 3):
        budget.charge(6e9)
        assert budget.is_spent
    assert 2.9e9 < budget.left < 3e9
