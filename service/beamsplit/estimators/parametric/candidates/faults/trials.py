"""Brief searches with faults as unknowns, from several starts.

Some faults can stand in for paths: the antennas for a wave at the same delay, the passband or a slot's delay for an
echo from the same direction. So each trial holds some back at first.
"""

from collections.abc import Iterator
from dataclasses import replace

from beamsplit.arrays import BoolArray
from beamsplit.estimators.parametric.candidates.faults.alignment import ROW_PARTS, aligned_with_model, with_steps
from beamsplit.estimators.parametric.candidates.faults.signs import is_white
from beamsplit.estimators.parametric.candidates.faults.start import best_start
from beamsplit.estimators.parametric.candidates.score import has_wild_antennas
from beamsplit.estimators.parametric.candidates.steps import Steps
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Faults, Fit, Problem
from beamsplit.estimators.parametric.refinement.model_order import refine_and_prune
from beamsplit.estimators.parametric.search import Solution, search
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.estimators.parametric.tuned import FAULT_NATS
from beamsplit.physics.receiver import Part

TRIAL_PATHS = 8


def trial_of_part(part: Part, first: Fit, task: Task, steps: Steps) -> Solution | None:
    """From the `first` paths of the plain search, with all but this `part` held back.

    None if the evidence does not keep the part.
    """
    problem, prior = _posed(first.problem, task, steps)
    antennas, others = prior.model.select("antennas"), ~(prior.model.select(part) | prior.active)
    fit = first.on(problem).with_faults(prior.without(antennas | others))
    fit = _with_antennas(fit, task) if part == "antennas" else _settled(fit, task)
    return _trial(fit, others & ~antennas, task) if part in fit.faults.parts else None


def trials_from_one_path(plain: Fit, task: Task, steps: Steps) -> Iterator[Solution]:
    """Up to four, each of which holds back other kinds of fault at its start.

    The later ones run only if the first has used the faults that they hold back.
    """
    (problem, prior), guesses = _posed(plain.problem, task, steps), plain.paths.theta[:1]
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


def _posed(problem: Problem, task: Task, steps: Steps) -> tuple[Problem, Faults]:
    """Whitened so that the chains stay apart; and the prior of all the faults."""
    problem = problem.restated(by_row="chains" in task.parts)
    return problem, with_steps(task.faults(problem, tuple(steps)), steps)


def _trial(start: Fit, later: BoolArray, task: Task) -> Solution:
    """A few paths, and then the faults that were held back for `later`, and last the antennas.

    It may spend half of the budget, so that one which has gone astray leaves some for the next.
    """
    plan = replace(task.plan, until_dense=False, most=max(TRIAL_PATHS, len(start.paths)))
    with start.problem.budget.reserving(1 / 2):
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
    freed = _settled(fit.with_faults(fit.faults.learning(antennas)), task)
    errors = freed.faults.response("antennas")
    plausible = (
        errors is not None
        and is_white(errors.gains, fit.steering.ends[0].array)
        and not has_wild_antennas(freed.faults)
    )
    if "antennas" in task.expected or plausible or not leaves_signal(Solution(freed, spectrum_of(freed))):
        return freed
    return fit


def _settled(fit: Fit, task: Task) -> Fit:
    return refine_and_prune(fit, task.plan.threshold(fit.problem), tolerance=1, steps=3).fit
