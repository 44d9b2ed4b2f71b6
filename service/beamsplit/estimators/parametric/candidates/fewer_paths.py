"""Candidate: a few of the paths stand for fewer, which the greedy search could not reach from where it began.

It puts a first path between two that share a resolution cell, and mends that with pairs on either side, or with a
curvature. Behind beams it can put a moving path on a wrong lobe of direction and Doppler, and mend that with others at
the same delay. Both fit Y well, and neither mend can be pruned one path at a time.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beamsplit.arrays import IndexArray
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.score import path_nats
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Faults, Fit, PathSet
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.refinement.gauss_newton import moved
from beamsplit.estimators.parametric.refinement.linearisation import linearise
from beamsplit.estimators.parametric.refinement.model_order import refine_and_prune
from beamsplit.estimators.parametric.search import search
from beamsplit.estimators.parametric.search.doppler import moving
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.sight import favours_directions

# Budgets: the strongest paths that are tried, and the steps from each start.
_LEADERS, _STEPS = 12, 16
# Gauss-Newton steps are sure to cross this part of a resolution cell.
_NEAR = 0.25


def fewer_paths(best: Explanation, task: Task) -> Explanation | None:
    """Tried where the paths leave only noise. The search then goes on from whatever was replaced."""
    fit = best.fit
    alone = not fit.is_moving and np.count_nonzero(fit.separations()[..., fit.layout.delay] < 1) == len(fit.paths)
    if task.plan.num_paths or alone or leaves_signal(best.solution):
        return None
    for theta in fit.paths.theta[np.argsort(-np.abs(fit.paths.gains))[:_LEADERS]]:
        for leader in np.flatnonzero((fit.paths.theta == theta).all(axis=1) & ~fit.problem.budget.is_spent)[:1]:
            rivals = [_replacing(fit, group, start) for group, start in _starts(fit, int(leader))]
            # The other paths are held meanwhile, so what a rival saves in paths counts double.
            savings = [(fit.cost - each.cost) / fit.noise + 2 * (path_nats(fit) - path_nats(each)) for each in rivals]
            fit = rivals[np.argmax(savings)] if max(savings, default=0) > OPTION_NATS else fit
    return None if fit is best.fit else replace(best, solution=search(fit, task.plan))


def _starts(fit: Fit, leader: int) -> Iterator[tuple[IndexArray, PathSet]]:
    """Groups of paths that hold the `leader` and weaker ones, each with plane waves to put in its place."""
    layout, sizes = fit.layout, np.abs(fit.paths.gains)
    order = np.argsort(-sizes, kind="stable")
    order = order[sizes[order] <= sizes[leader]]
    gaps = np.abs(layout.offsets(fit.paths.theta[order], fit.paths.theta[[leader]]))[:, 0]
    plain = fit.paths.theta * (layout.required | layout.shared)
    apart = gaps[:, layout.required].max(axis=1)
    if len(close := order[apart < 1]) > 2:
        yield from ((close, PathSet.of(layout, plain[pair], np.zeros(2, complex))) for pair in (close[:2], close[1:3]))
    elif len(close) == 2 and apart[apart < 1].max() < _NEAR:
        yield close, PathSet.of(layout, plain[[leader]], np.zeros(1, complex))
    company = order[gaps[:, layout.delay] < 2 * _NEAR]
    if len(company) > 2 and (plain[leader] != fit.paths.theta[leader]).any():
        for axis in np.eye(layout.width)[layout.directions] / np.maximum(layout.cells, 1):
            yield (
                company,
                PathSet.of(layout, layout.clip(plain[leader] + np.outer([-_NEAR, _NEAR], axis)), np.zeros(2, complex)),
            )
    if fit.is_moving and favours_directions(fit.problem.measurement):
        still = plain[[leader]] * layout.required
        if len(company) > 1 or np.abs(plain[leader] - still).max() > _NEAR:
            for group in {(leader,), tuple(company)}:
                turning = moving(fit.remainder(fit.paths[list(group)]), still, fit.noise)
                for start in (still,) if turning is None else (still, turning):
                    yield np.array(group), PathSet.of(layout, start, np.zeros(1, complex))


def _replacing(fit: Fit, group: IndexArray, start: PathSet) -> Fit:
    """With the `group` of paths replaced by those that refining the `start` gives, all else held."""
    problem = fit.remainder(fit.paths[group])
    local = Fit(problem, start, Faults.absent(), fit.steering, problem.data)
    of_gains = linearise(local, np.zeros_like(start.free), local.faults.active)
    local = refine_and_prune(moved(local, of_gains, of_gains.equations.step), 0, 0.1, _STEPS).fit
    kept = np.delete(np.arange(len(fit.paths)), group)
    paths = fit.paths[kept[kept < group.min()]] + local.paths + fit.paths[kept[kept > group.min()]]
    return replace(fit, paths=replace(paths, free=fit.layout.consistent(paths.free)), residual=local.residual)
