"""The order of the steps of `gridless` and `auto`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from beamsplit.estimators.parametric.candidates.explanation import Candidate, Explanation, shortest
from beamsplit.estimators.parametric.candidates.faults import hardware_faults, with_drift
from beamsplit.estimators.parametric.candidates.fewer_paths import fewer_paths
from beamsplit.estimators.parametric.candidates.given_noise import down_to_the_noise, told
from beamsplit.estimators.parametric.candidates.leakage import leakage
from beamsplit.estimators.parametric.candidates.motion import motion, slower_motion
from beamsplit.estimators.parametric.candidates.readings import other_readings
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.candidates.uneven_noise import empty_subcarriers, uneven_noise
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.model.budget import Budget
from beamsplit.estimators.parametric.multipath import further_multipath
from beamsplit.estimators.parametric.report import report
from beamsplit.estimators.parametric.search import search
from beamsplit.estimators.parametric.validation.assessment import Assessment
from beamsplit.estimators.parametric.validation.measuring import noise_at_paths
from beamsplit.estimators.parametric.validation.prediction import by_the_model
from beamsplit.estimators.parametric.validation.proof import proof_of
from beamsplit.estimators.parametric.validation.validate import as_fitted, validated
from beamsplit.estimators.types import Estimate, Measurement, Options


def proved_faults(best: Explanation, task: Task) -> Explanation | None:
    """`hardware_faults`, unless they leave no path proved and the user expects none.

    A gain for each row lets one path stand for any channel. That is shorter than a row's worth of paths, and as false.
    """
    rival = hardware_faults(best, task)
    if rival is None or task.expected:
        return rival
    chances = proof_of(rival.fit, noise_at_paths(rival.solution, 0), fresh=True).chances
    return rival if (chances > 0.5).any() else None


# In the order in which they are tried. A misreading comes before the faults, which could pass it off as hardware.
CANDIDATES: tuple[Candidate, ...] = (
    uneven_noise,
    empty_subcarriers,
    leakage,
    slower_motion,
    fewer_paths,
    other_readings,
    proved_faults,
    motion,
)


class Explained(NamedTuple):
    estimate: Estimate
    best: Explanation
    assessment: Assessment


def estimate(measurement: Measurement, options: Options, paths_only: bool) -> Estimate:
    return estimate_and_explain(measurement, options, paths_only).estimate


def estimate_and_explain(measurement: Measurement, options: Options, paths_only: bool) -> Explained:
    """Whiten, search for paths, compare the candidate explanations, validate the best, and report it."""
    task = Task.of(measurement, options, paths_only)
    chosen = explain(Problem.of(measurement, None, Budget.of(measurement)), task, CANDIDATES)
    best, misread = chosen.as_sent or chosen, chosen.misread is not None
    if paths_only:
        assessment = as_fitted(best.solution, by_the_model(best.solution), misread)
    else:
        rest = further_multipath(best.solution)
        modelled = by_the_model(best.solution, rest, task.parts)
        assessment = validated(best.solution, modelled, rest, partial(_refit, task), misread)
    return Explained(report(measurement, options, task, best, assessment, chosen.misread), best, assessment)


def explain(problem: Problem, task: Task, candidates: Sequence[Candidate], start: Fit | None = None) -> Explanation:
    """The shortest explanation that the `candidates` find, beginning with a search from nothing or from `start`.

    The `problem` has no noise power. One that the user gave comes in last, so it can only improve on what is found
    without it.
    """
    with problem.budget.reserving(1 / 3):
        first = search(start or with_drift(problem, task), task.plan)
    return told(shortest(Explanation(first), (*candidates, down_to_the_noise), task), task)


def _refit(task: Task, fold: Measurement, proved: Fit) -> tuple[Fit, Assessment]:
    """A fold of the cross-validation. The rows' faults have been undone in it, and the others are fitted anew."""
    parts = tuple(sorted(proved.faults.parts & {"antennas", "passband"}))
    problem = Problem.of(fold, None, Budget.of(fold, share=1 / 8))
    start = Fit.of(problem, proved.paths.times(proved.problem.scale / problem.scale))
    best = explain(problem, replace(task, parts=parts, expected=parts, drifting=()), [hardware_faults], start)
    return best.fit, by_the_model(best.solution, further_multipath(best.solution))
