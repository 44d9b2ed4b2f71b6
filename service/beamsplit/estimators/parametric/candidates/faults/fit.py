"""The search for paths with the receiver's faults as further unknowns: self-calibration.

The plain search has patched the faults with false paths, so this one goes back to before it did. Small faults leave its
first paths nearly right, and it starts from those. Large ones do not, and it starts again from one path.
"""

from dataclasses import replace

import numpy as np

from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.faults.signs import Sign, signs_of_faults
from beamsplit.estimators.parametric.candidates.faults.start import best_start
from beamsplit.estimators.parametric.candidates.faults.trials import TRIAL_PATHS, trial_of_part, trials_from_one_path
from beamsplit.estimators.parametric.candidates.score import description_length
from beamsplit.estimators.parametric.candidates.steps import Steps
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.refinement.gauss_newton import refine
from beamsplit.estimators.parametric.search import Plan, Solution, search
from beamsplit.estimators.parametric.search.patching import patches
from beamsplit.estimators.parametric.search.residual import is_dense, is_sparse, leaves_signal
from beamsplit.estimators.sight import has_selective_rows
from beamsplit.physics.receiver import Part


def hardware_faults(best: Explanation, task: Task) -> Explanation | None:
    """Tried where the user expects faults, or the fit shows a sign of one; and again only for a new step."""
    if not task.parts or best.fit.problem.budget.is_spent or best.leak is not None:
        return None
    first_time = not best.fit.faults.learned.any()
    if first_time and (signs := list(signs_of_faults(best, task.parts))):
        return _for_signs(best, task, signs)
    if (first_time and task.expected) or ("passband" in task.parts and best.has_new_steps):
        return _from_one_path(best, task)
    return _for_patches(best, task) if first_time else None


def _for_signs(best: Explanation, task: Task, signs: list[tuple[Sign, Fit]]) -> Explanation | None:
    """The shorter of the two starts. That from the clearest sign is the cheaper, and is enough if it ends sparse.

    It is not enough where each row reads one antenna, since the parts and the directions then stand in for each other.
    """
    sign, shown = max(signs, key=lambda each: (each[0].telltale, each[0].explained / each[1].cost))
    near = _from_first_paths(best, task, sign.part, shown)
    if near is not None and is_sparse(near.solution) and not best.fit.problem.measurement.combiner.is_digital:
        return near
    return min(filter(None, (near, _from_one_path(best, task))), key=lambda each: each.nats, default=None)


def _for_patches(best: Explanation, task: Task) -> Explanation | None:
    """Where paths crowd as patches or copies do, the parts with few unknowns are tried with no sign.

    Faults can soak up part of a real cluster. So unless they leave only noise, most of the paths must go.
    """
    few = tuple(part for part in task.parts if part != "antennas")
    if not (few and (_may_be_copies(best.solution) or patches(best.solution).either.any())):
        return None
    rival = _from_first_paths(best, task, "passband", best.leading[0].fit) if "passband" in few else None
    if rival is None and not is_dense(best.solution) and (trial := _best_trial(best, replace(task, parts=few))):
        rival = _completed(best, trial.fit, task)
    if rival is None or (leaves_signal(rival.solution) and 2 * len(rival.fit.paths) >= len(best.fit.paths)):
        return None
    return rival


def _may_be_copies(solution: Solution) -> bool:
    """Behind beams or switches, a few copies of each path fit a fault of the rows exactly, and leave no sign.

    There are then two paths or more to a delay cell, in the mean.
    """
    fit = solution.fit
    crowded = not is_sparse(solution) and len(fit.paths) >= 2 * len(np.unique(fit.delay_cells))
    return crowded and has_selective_rows(fit.problem.measurement)


def _from_first_paths(best: Explanation, task: Task, part: Part, first: Fit) -> Explanation | None:
    """None unless freeing this `part` gives a fit that is shorter than the `best`, and has shed its patches."""
    with best.fit.problem.budget.reserving(2 / 3):
        trial = trial_of_part(part, first, task, _steps(best, task))
        if trial is None or Explanation(trial).nats > best.nats:
            return None
        rival = _completed(best, trial.fit, task)
    return None if patches(rival.solution).either.any() or rival.nats > best.nats else rival


def _from_one_path(best: Explanation, task: Task) -> Explanation | None:
    """None unless a brief trial finds faults, and is shorter than as many paths alone."""
    if (trial := _best_trial(best, task)) is None:
        return None
    faults, plain = trial.fit.faults, [each.fit for each in best.leading if len(each.fit.paths) <= TRIAL_PATHS]
    if leaves_signal(trial.solution):
        plain.append(refine(trial.fit.with_faults(faults.without(faults.learned)), trial.fit.noise, 2))
    return None if trial.nats > min(map(description_length, plain)) else _completed(best, trial.fit, task)


def _best_trial(best: Explanation, task: Task) -> Explanation | None:
    """The shortest of those from one path, if it has found faults."""
    trials = []
    for solution in trials_from_one_path(best.fit, task, _steps(best, task)):
        trials.append(Explanation(solution))
        if best.fit.problem.budget.is_spent:
            break
    trial = min(trials, key=lambda each: each.nats, default=None)
    return trial if trial is not None and (trial.fit.faults.learned & trial.fit.faults.active).any() else None


def _steps(best: Explanation, task: Task) -> Steps:
    return best.steps if "passband" in task.parts else {}


def _completed(best: Explanation, trial: Fit, task: Task) -> Explanation:
    """Whitening each slot as a whole gains a little, but mixes its chains. So it is done if they have no faults."""
    if "chains" not in trial.faults.parts:
        trial = trial.with_faults(trial.faults.without(trial.faults.model.select("chains"))).on(best.fit.problem)
    return replace(best, solution=search(trial, task.plan))


def with_drift(problem: Problem, task: Task) -> Fit:
    """Where a search starts: with no paths, or with a first path and any phases that the user says are drifting."""
    if not task.drifting:
        return Fit.of(problem)
    faults, guess = replace(task, parts=()).faults(problem), search(Fit.of(problem), Plan(most=1))
    return best_start(problem, faults, guess.fit.paths.theta) or Fit.of(problem, None, faults)
