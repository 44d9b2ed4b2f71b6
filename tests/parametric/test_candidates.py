"""The score, the loop that compares explanations, and what the candidates must not mistake for faults."""

from dataclasses import replace

import numpy as np
import pytest

import beamsplit
from beamsplit.estimators.parametric.candidates.explanation import Explanation, shortest
from beamsplit.estimators.parametric.candidates.faults.signs import is_white
from beamsplit.estimators.parametric.candidates.score import description_length, residual_nats
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.search import Plan, search
from beamsplit.physics import Band, LinearArray
from tests.parametric.problems import of_noise, of_paths
from tests.testbed import Bench


def test_the_score_of_noise_is_its_gaussian_likelihood_however_it_is_whitened():
    shape = np.linspace(1, 1.5, 64)
    problems = [
        of_noise((LinearArray(16),), Band.uniform(100e9, 1e9, 64), 12, each, noise_shape=shape) for each in (0, 1)
    ]
    Y, A = problems[0].measurement.Y, problems[0].measurement.combiner.A
    variances = np.outer((np.abs(A) ** 2).sum(axis=1), shape)
    variances *= np.mean(np.abs(Y) ** 2 / variances)
    plain = (np.log(variances) + np.abs(Y) ** 2 / variances).sum()
    assert [residual_nats(each, each.data) for each in problems] == pytest.approx([plain] * 2, abs=0.1)


def test_the_shortest_description_has_the_true_number_of_paths():
    places = [[5, 0.3], [20, -0.5], [11, 0.7]]
    for seed in range(5):
        problem, _ = of_paths(places, [1, 0.5, 0.4], noise_power=1, seed=seed, ends=(LinearArray(32),), rows=12)
        lengths = [description_length(search(Fit.of(problem), Plan(count)).fit) for count in range(1, 7)]
        assert np.argmin(lengths) + 1 == 3


@pytest.mark.parametrize("gap", [1, 3, 8])
def test_two_dead_antennas_are_white_and_a_wave_is_not(gap):
    array, index = LinearArray(64), np.arange(64)
    assert is_white(1.0 * ~np.isin(index, [5, 5 + gap]), array)
    assert not is_white(1 + 0.1 * np.exp(1j * index / gap), array)


def test_the_loop_takes_shorter_rivals_until_there_is_none():
    problem, _ = of_paths([[5, 0.3]], [1], noise_power=1, ends=(LinearArray(32),), rows=12)
    start = Explanation(search(Fit.of(problem), Plan()), other_nats=10)

    def longer(best, task):
        return replace(best, other_nats=best.other_nats + 1)

    def shorter(best, task):
        return replace(best, other_nats=best.other_nats - 3) if best.other_nats > 2 else None

    assert shortest(start, [longer, shorter], Task(Plan())).other_nats == 1


@pytest.mark.parametrize(
    ("fault", "directions", "delays_s"),
    [("antennas", [0.3, -0.4, 0.7], [3e-9, 3e-9, 6e-9]), ("passband", [0.3, 0.3, 0.7], [3e-9, 4.1e-9, 6e-9])],
)
def test_a_fault_does_not_swallow_a_path_that_it_could_stand_in_for(fault, directions, delays_s):
    """The antennas can mimic a path at the strongest one's delay, and the passband one from its direction."""
    bench, counts = Bench(), []
    h = bench.channel((np.array(directions), np.array(delays_s), [1, 0.25, 0.4]))
    for seed in range(6):
        counts.append(beamsplit.estimate(**bench.draw(seed, [fault], h)[0], algorithm="auto").num_paths)
    assert counts.count(3) >= 5
