"""Candidate: the noise has the power that the user gave, so what is left above it must be further paths.

A search that aims for that level from the start fits any damage with false paths, which then hide it from the other
candidates. So they all go first, with the noise taken as unknown.
"""

from dataclasses import replace

from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.search import Solution, search
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_SUSPICION, mean_level


def down_to_the_noise(best: Explanation, task: Task) -> Explanation | None:
    """Tried once, where the given noise power lets some signal stand out."""
    if task.noise_power is None or best.fit.problem.noise_power is not None:
        return None
    solution = _given(best.solution, task)
    return replace(best, solution=search(solution.fit, task.plan)) if leaves_signal(solution) else None


def told(best: Explanation, task: Task) -> Explanation:
    """With the given noise power. If that is clearly over what the fit leaves, the paths are tested against it."""
    if best.as_sent is not None:
        return replace(best, as_sent=told(best.as_sent, task))
    if task.noise_power is None or best.fit.problem.noise_power is not None:
        return best
    solution = _given(best.solution, task)
    overfitted = solution.fit.noise > best.fit.noise * mean_level(best.fit.problem.samples, FALSE_SUSPICION)
    return replace(best, solution=search(solution.fit, task.plan) if overfitted else solution)


def _given(solution: Solution, task: Task) -> Solution:
    problem = replace(solution.fit.problem, noise_power=task.noise_power)
    return replace(solution, fit=replace(solution.fit, problem=problem))
