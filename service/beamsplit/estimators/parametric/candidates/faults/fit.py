"""The search for paths with the receiver's faults as further unknowns: self-calibration.

The plain search has patched the faults with false paths, so this one starts again from one path. Some faults can
stand in for paths: the antennas for a wave at the same delay, the passband or a slot's delay for an echo from the same
direction. Those are held back at first, and brief trials decide how many must be.
"""

from collections.abc import Iterator
from dataclasses import replace

from beamsplit.arrays import BoolArray
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.faults.alignment import ROW_PARTS, aligned_with_model, with_steps
from beamsplit.estimators.parametric.candidates.faults.signs import (
    is_white,
    signs_of_faults,
)
from beamsplit.estimators.parametric.candidates.faults.start import best_start
from beamsplit.estimators.parametric.candidates.score import description_length, has_wild_antennas
from beamsplit.estimators.parametric.candidates.steps import Steps
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.refinement.gauss_newton import refine
from beamsplit.estimators.parametric.refinement.model_order import refine_and_prune
from beamsplit.estimators.parametric.search import Plan, Solution, search
from beamsplit.estimators.parametric.search.patching import patches
from beamsplit.estimators.parametric.search.residual import is_dense, leaves_signal
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.estimators.parametric.tuned import FAULT_NATS

_TRIAL_PATHS = 8


def hardware_faults(best: Explanation, task: Task) -> Explanation | None:
    """Tried where the user expects faults, or the residual shows a sign of one; and again only for a new step.

    Where many paths crowd as patches do, the parts with few unknowns are tried with no sign. Most must then go.
    """
    if not task.parts or best.fit.problem.budget.is_spent or best.leak is not None:
        return None
    first_time = not best.fit.faults.learned.any()
    if (first_time and (task.expected or any(signs_of_faults(best, task.parts)))) or (
        "passband" in task.parts and best.has_new_steps
    ):
        return _with_faults(best, task)
    few = tuple(part for part in task.parts if part != "antennas")
    if not (first_time and few and patches(best.solution).either.any()) or is_dense(best.solution):
        return None
    rival = _with_faults(best, replace(task, parts=few))
    return rival if rival is not None and 2 * len(rival.fit.paths) < len(best.fit.paths) else None


def _with_faults(best: Explanation, task: Task) -> Explanation | None:
    """None unless a brief trial finds faults, and is shorter than as many paths alone."""
    steps = best.steps if "passband" in task.parts else {}
    trial = min(map(Explanation, _trials(best.fit, task, steps)), key=lambda each: each.nats, default=None)
    if trial is None or not ((faults := trial.fit.faults).learned & faults.active).any():
        return None
    plain = [each.fit for each in best.leading if len(each.fit.paths) <= _TRIAL_PATHS]
    if leaves_signal(trial.solution):
        plain.append(refine(trial.fit.with_faults(faults.without(faults.learned)), trial.fit.noise, 2))
    if trial.nats > min(map(description_length, plain)):
        return None
    return replace(best, solution=search(_whitened_as(best.fit.problem, trial.fit), task.plan))


def _whitened_as(problem: Problem, fit: Fit) -> Fit:
    """Whitening each slot as a whole gains a little, but mixes its chains. So it is done if they have no faults."""
    if "chains" in fit.faults.parts:
        return fit
    return fit.with_faults(fit.faults.without(fit.faults.model.select("chains"))).on(problem)


def with_drift(problem: Problem, task: Task) -> Fit:
    """Where a search starts: with no paths, or with a first path and any phases that the user says are drifting."""
    if not task.drifting:
        return Fit.of(problem)
    faults, guess = replace(task, parts=()).faults(problem), search(Fit.of(problem), Plan(most=1))
    return best_start(problem, faults, guess.fit.paths.theta) or Fit.of(problem, None, faults)


def _trials(plain: Fit, task: Task, steps: Steps) -> Iterator[Solution]:
    """Up to four, each of which holds back other kinds of fault at its start.

    The later ones run only if the first has used the faults that they hold back.
    """
    problem = plain.problem.restated(by_row="chains" in task.parts)
    prior, guesses = with_steps(task.faults(problem, tuple(steps)), steps), plain.paths.theta[:1]
    antennas, passband = prior.model.select("antennas"), prior.model.select("passband") & ~prior.active
    delays = prior.model.select(*ROW_PARTS, quantity="delay")
    start = best_start(problem, prior.without(antennas | passband), guesses)
    if start is None:
        return
    yield (first := _trial(start.with_faults(start.faults.learning(passband)), passband | delays, task))
    if leaves_signal(first) and (first.fit.faults.active & passband).any():
        yield _trial(start, passband | delays, task)
    if (abs(first.fit.faults.values[delays]) > 1).any():
        start = best_start(problem, prior.without(antennas | passband | delays), guesses)
        yield from [] if start is None else [_trial(start, passband | delays, task)]
    if "antennas" in first.fit.faults.parts and first.fit.faults.parts & set(ROW_PARTS):
        # Behind beams, the rows' faults may have taken up the antennas' before those were freed.
        even = prior.without(antennas | passband | prior.model.select(*ROW_PARTS))
        start = best_start(problem, even, guesses)
        yield from [] if start is None else [_trial(start, passband, task)]


def _trial(start: Fit, later: BoolArray, task: Task) -> Solution:
    """A few paths, and then the faults that were held back for `later`, and last the antennas."""
    plan = replace(task.plan, until_dense=False, most=_TRIAL_PATHS)
    fit = search(start, plan).fit
    fit = fit.with_faults(fit.faults.learning(later))
    # With several paths in the model, a slot that settled on a wrong lobe shows.
    aligned = aligned_with_model(fit)
    fit = aligned if aligned.cost < fit.cost - FAULT_NATS * fit.noise else fit
    return search(_with_antennas(fit, task), plan)


def _with_antennas(fit: Fit, task: Task) -> Fit:
    """Free antennas could take the shape of any cluster at the strongest path's delay.

    So they stay free only if they leave noise, or if their errors are moderate and independent from one to the next.
    """
    antennas = fit.faults.model.select("antennas")
    if not antennas.any():
        return fit
    freed = refine_and_prune(fit.with_faults(fit.faults.learning(antennas)), task.plan.threshold(fit.problem), 1, 3).fit
    errors = freed.faults.response("antennas")
    plausible = (
        errors is not None
        and is_white(errors.gains, fit.steering.ends[0].array)
        and not has_wild_antennas(freed.faults)
    )
    if "antennas" in task.expected or plausible or not leaves_signal(Solution(freed, spectrum_of(freed))):
        return freed
    return fit
