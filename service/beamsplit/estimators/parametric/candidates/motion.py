"""Candidates: the paths move though no times were given, or more slowly than the first search found."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.readings.fit import is_clean, luck
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.search import search
from beamsplit.estimators.parametric.search.doppler import doppler_spectrum, matched_by_row
from beamsplit.estimators.parametric.search.residual import is_sparse
from beamsplit.estimators.parametric.tuned import FEW_PATHS
from beamsplit.estimators.sight import has_selective_rows
from beamsplit.physics.patterned import is_turntable


def slower_motion(best: Explanation, task: Task) -> Explanation | None:
    """Behind beams or switches, a fast path can pass for two slow ones, or for one from another direction.

    Further paths then mend it. So where there are more than a few, the search is repeated with every start still.
    """
    fit = best.fit
    if (
        not fit.is_moving
        or fit.faults.parts
        or is_sparse(best.solution)
        or not has_selective_rows(fit.problem.measurement)
    ):
        return None
    with fit.problem.budget.reserving(1 / 2):
        slow = search(Fit.of(fit.problem), replace(task.plan, most=len(fit.paths), fast=False))
    rival = replace(best, solution=slow)
    return rival if rival.nats + OPTION_NATS < best.nats else None  # Any nearer, and it is the same fit again.


def motion(best: Explanation, task: Task) -> Explanation | None:
    """Tried where giving the first few paths a Doppler would explain more than one more path.

    The slots are taken as evenly spaced. A turntable is for scenes that stand still.
    """
    problem, combiner = best.fit.problem, best.fit.problem.measurement.combiner
    slots = combiner.num_rows // (combiner.rf_chains or 1)
    is_still = slots < 2 or is_turntable(problem.measurement.array)
    if (
        is_still
        or best.leak is not None
        or combiner.slot_times_s is not None
        or task.drifting
        or is_sparse(best.solution)
    ):
        return None
    timed = replace(combiner, slot_times_s=np.arange(float(slots)))
    times = np.linspace(-0.5, 0.5, slots).repeat(combiner.num_rows // slots)
    fit, next_energy = next(each for each in best.leading if len(each.fit.paths) >= min(FEW_PATHS, len(best.fit.paths)))
    gained = 0.0
    for index in range(len(fit.paths)):
        by_row = matched_by_row(fit.remainder(fit.paths[[index]]), fit.paths.theta[[index]])
        gained += max(doppler_spectrum(times, by_row)[1].max() - abs(by_row.sum()) ** 2, _slope_score(times, by_row))
    if gained <= next_energy:
        return None
    solution = search(Fit.of(problem.restated(replace(problem.measurement, combiner=timed))), task.plan)
    moves = solution.fit.is_moving and is_clean(solution) and not _has_many_twins(solution.fit)
    return Explanation(solution, best.other_nats + luck(solution)) if moves else None


def _has_many_twins(fit: Fit) -> bool:
    """Whether a third of the paths differ from another only in Doppler. Enough of those fit any gains of the slots."""
    offsets = fit.separations()[..., fit.layout.required]
    return bool(np.tril(offsets.max(axis=2) < 0.5, -1).any(axis=1).mean() > 1 / 3)


def _slope_score(times: RealArray, by_row: ComplexArray) -> float:
    """The energy that a small Doppler would explain: the score test of a slope in phase over the rows."""
    shares = np.abs(by_row) / max(np.abs(by_row).sum(), 1e-30)
    centred = times - shares @ times
    slope = (centred @ by_row * np.exp(-1j * np.angle(by_row.sum()))).imag
    return float(slope**2 / max(shares @ centred**2, 1e-30))
