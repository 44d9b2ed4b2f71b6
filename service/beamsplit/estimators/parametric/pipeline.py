"""The order of the steps of `gridless` and `auto`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from beamsplit.estimators.parametric.candidates.explanation import Candidate, Explanation, shortest
from beamsplit.estimators.parametric.candidates.faults import hardware_faults, with_drift
from beamsplit.estimators.parametric.candidates.motion import motion
from beamsplit.estimators.parametric.candidates.readings import other_readings
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.candidates.uneven_noise import uneven_noise
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.model.budget import Budget
from beamsplit.estimators.parametric.multipath import further_multipath
from beamsplit.estimators.parametric.report import report
from beamsplit.estimators.parametric.search import search
from beamsplit.estimators.parametric.validation.assessment import Assessment
from beamsplit.estimators.parametric.validation.mismatch import allowing_for_mismatch
from beamsplit.estimators.parametric.validation.prediction import by_the_model
from beamsplit.estimators.parametric.validation.validate import as_fitted, validated
from beamsplit.estimators.types import Estimate, Measurement, Options

# In the order in which they are tried. A misreading comes before the faults, which could pass it off as hardware.
CANDIDATES: tuple[Candidate, ...] = (uneven_noise, other_readings, hardware_faults, motion)


def estimate(measurement: Measurement, options: Options, paths_only: bool) -> Estimate:
    return estimate_and_explain(measurement, options, paths_only)[0]


def estimate_and_explain(measurement: Measurement, options: Options, paths_only: bool) -> tuple[Estimate, Explanation]:
    """Whiten, search for paths, compare the candidate explanations, validate the best, and report it."""
    task = Task.of(measurement, options, paths_only)
    problem = Problem.of(measurement, options.noise_power, Budget.of(measurement))
    chosen = explain(problem, task, CANDIDATES)
    best, misread = chosen.as_sent or chosen, chosen.misread
    if paths_only:
        assessment = as_fitted(best.solution)
    else:
        rest = further_multipath(best.solution)
        assessment = validated(best.solution, rest, partial(_refit, best.fit, task))
    assessment = allowing_for_mismatch(best.solution, assessment, misread is not None)
    return report(measurement, options, task, best, assessment, misread), best


def explain(problem: Problem, task: Task, candidates: Sequence[Candidate], start: Fit | None = None) -> Explanation:
    """The shortest explanation that the `candidates` find, beginning with a search from nothing or from `start`."""
    with problem.budget.reserving(1 / 3):
        first = search(start or with_drift(problem, task), task.plan)
    return shortest(Explanation(first), candidates, task)


def _refit(whole: Fit, task: Task, fold: Measurement) -> tuple[Fit, Assessment]:
    """A fold of the cross-validation. The rows' faults have been undone in it, and the others are fitted anew."""
    parts = tuple(sorted(whole.faults.parts & {"antennas", "passband"}))
    problem = Problem.of(fold, whole.problem.noise_power, Budget.of(fold, share=1 / 8))
    best = explain(problem, replace(task, parts=parts, expected=parts, drifting=()), [hardware_faults])
    return best.fit, by_the_model(best.solution, further_multipath(best.solution))
