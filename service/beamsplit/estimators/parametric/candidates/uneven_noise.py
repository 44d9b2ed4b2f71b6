"""Candidate: the noise differs by subcarrier or by row, so that some should be weighted down or left out."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from beamsplit.arrays import BoolArray, RealArray, power
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.score import own_power_nats
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.search import Solution, search
from beamsplit.estimators.parametric.search.residual import is_dense, is_sparse, load
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_SUSPICION, mean_level
from beamsplit.estimators.parametric.tuned import OVERLOAD
from beamsplit.estimators.transforms.delays import row_profiles
from beamsplit.estimators.types import Measurement

# Power ratios over the usual noise: under the first, weighting gains too little; over the second, little is left.
_WORTH_WEIGHTING, _LEFT_OUT = 2.0, 10.0
# A subcarrier or a row that has under this share of its due amplitude may be empty.
_EMPTY = 0.2
# How often even noise may call for a closer look. That costs only time.
_FALSE_START = 0.02
# A trend is sought in this many blocks of the band, each of two subcarriers or more.
_BLOCKS = 8
# The median of exponential powers is as sure as the mean of this share of them: (log 2)^2.
_MEDIAN_EFFICIENCY = np.log(2) ** 2


def uneven_noise(best: Explanation, task: Task) -> Explanation | None:
    """Tried where the residual's power is more uneven than chance allows. The misfit around a step is no noise."""
    problem = best.fit.problem
    if problem.budget.is_spent or (weighted := evenly_weighted(best.solution, task)) is None or best.has_new_steps:
        return None
    other_nats = best.other_nats + OPTION_NATS + _left_out_nats(problem, weighted)
    return replace(best, solution=search(best.fit.on(weighted), task.plan), other_nats=other_nats)


def empty_subcarriers(best: Explanation, task: Task) -> Explanation | None:
    """A passband that sinks to nothing may stand for guards. The search goes on without it and without them."""
    problem, passband = best.fit.problem, best.fit.faults.hardware.passband
    if passband is None or problem.budget.is_spent:
        return None
    empty = problem.live_subcarriers & (np.abs(passband) < _EMPTY * np.median(np.abs(passband)))
    if not empty.any():
        return None
    fit = best.fit.with_faults(best.fit.faults.without(best.fit.faults.model.select("passband")))
    left = _whitened_alike(problem, problem.measurement.without(empty))
    return replace(best, solution=search(fit.on(left), task.plan), other_nats=best.other_nats + OPTION_NATS)


def evenly_weighted(solution: Solution, task: Task) -> Problem | None:
    """The problem with the noise that the residual shows, or None if it shows nothing new."""
    problem, measurement = solution.fit.problem, _reweighted(solution, task)
    return None if measurement is None else _whitened_alike(problem, measurement)


def _whitened_alike(problem: Problem, measurement: Measurement) -> Problem:
    return problem.restated(measurement, by_row=not problem.sensing.mixes_chains)


def _left_out_nats(before: Problem, after: Problem) -> float:
    """Of the rows that are left out."""
    rows, kept = (each.measurement.combiner.A.any(axis=1) for each in (before, after))
    return own_power_nats(before, before.measurement.Y[rows & ~kept][:, after.live_subcarriers])


def _reweighted(solution: Solution, task: Task) -> Measurement | None:
    fit, problem, measurement = solution.fit, solution.fit.problem, solution.fit.problem.measurement
    if fit.noise <= problem.precision_floor * _LEFT_OUT or _is_even(fit):
        return None
    if not is_sparse(solution) and load(fit) > OVERLOAD:
        return None  # Such a fit shapes its own residual.
    columns, (by_subcarrier, empty) = problem.live_subcarriers, _by_subcarrier(solution)
    by_row = _by_row(fit, columns & (by_subcarrier < _WORTH_WEIGHTING))
    if measurement.combiner.is_digital and "antennas" in task.parts:
        by_row[_empty(fit, by_row > 1, axis=1)] = 1  # Such a row reads a dead antenna, which belongs in H.
    if (by_subcarrier == 1).all() and (by_row == 1).all() and not empty.any():
        return None
    lost_columns = empty | (by_subcarrier > _LEFT_OUT * _trend(by_subcarrier))
    lost_rows = _empty(fit, by_row > 1, axis=1) | (by_row > _LEFT_OUT)
    if lost_columns.sum() > columns.sum() / 2:
        return None
    by_row[lost_rows] = 1
    shape = by_subcarrier if (by_row == 1).all() else np.outer(by_row, by_subcarrier)
    earlier = 1 if measurement.noise_shape is None else measurement.noise_shape
    return replace(measurement, noise_shape=earlier * shape).without(lost_columns, lost_rows)


def _is_even(fit: Fit) -> bool:
    """A quick test, which noise fails now and then: no subcarrier, block of them or row stands out of the mean."""
    powers = power(fit.residual)[fit.problem.live_subcarriers][:, fit.problem.live_rows]
    by_subcarrier, size = powers.sum(axis=1), max(len(powers) // _BLOCKS, 1)
    by_block = by_subcarrier[: len(powers) // size * size].reshape(-1, size).sum(axis=1)
    total = float(by_subcarrier.sum())
    return all(
        sums.max() * len(sums) <= total * mean_level(powers.size / len(sums), _FALSE_START / len(sums))
        for sums in (by_subcarrier, by_block, powers.sum(axis=0))
    )


def _by_subcarrier(solution: Solution) -> tuple[RealArray, BoolArray]:
    """Each subcarrier's noise over the usual, and whether it is empty.

    The part of a residual r that lies along the model m, |m^H r|^2 / |m|^2, is no noise: it shows a wrong passband or
    an empty subcarrier. It is taken out, unless that would leave under two rows.
    """
    fit, dense = solution.fit, is_dense(solution)
    live, rows = fit.problem.live_subcarriers, fit.problem.rows
    model, residual = fit.model[live], fit.residual[live]
    totals, removed = power(residual).sum(axis=1), int(rows > 2)
    along = removed * power(np.vecdot(model, residual)) / np.maximum(power(model).sum(axis=1), 1e-30)
    levels, outlying = np.ones(len(live)), np.zeros(len(live), bool)
    levels[live] = _subcarrier_shape(np.maximum(totals - along, 0), rows - removed, dense)
    outlying[live] = _subcarrier_shape(totals, rows, dense) > 1
    return levels, _empty(fit, outlying, axis=0)


def _by_row(fit: Fit, quiet: BoolArray) -> RealArray:
    """Each row's noise over the usual, on the `quiet` subcarriers. All are 1 unless some row's power stands out."""
    problem = fit.problem
    sums, count = power(fit.residual).sum(axis=0)[problem.live_rows], int(problem.live_subcarriers.sum())
    stands_out = count >= 2 * _BLOCKS and sums.max() > np.median(sums) * mean_level(count, FALSE_SUSPICION / len(sums))
    return _row_shape(fit, quiet) if stands_out else np.ones(len(problem.live_rows))


def _trend(values: RealArray) -> RealArray:
    width = max(len(values) // _BLOCKS, 7) | 1
    return np.exp(uniform_filter1d(np.log(median_filter(values, width, mode="mirror")), width // 2 | 1, mode="nearest"))


def _outlying(independent: float, count: int) -> float:
    """The level over the median that none of `count` means should reach. The median may itself be 20% low."""
    return max(_WORTH_WEIGHTING, 1.2 * mean_level(independent, FALSE_SUSPICION / count))


def _subcarrier_shape(powers: RealArray, rows: int, dense: bool) -> RealArray:
    """A smooth trend, and each outlier's own level. A `dense` residual is mostly signal, whose fading is no trend."""
    if len(powers) < _BLOCKS or not powers.all():
        return np.ones(len(powers))
    powers, size = powers / np.median(powers), len(powers) // _BLOCKS
    levels = np.median(powers[: size * _BLOCKS].reshape(_BLOCKS, -1), axis=1)
    chance = mean_level(_MEDIAN_EFFICIENCY * rows * size, FALSE_SUSPICION / _BLOCKS) ** 2
    sloped = size > 1 and not dense and levels.max() > max(_WORTH_WEIGHTING, chance) * levels.min()
    trend = _trend(powers) if sloped else np.ones(len(powers))
    return np.where(powers > _outlying(rows, len(powers)) * (1 + dense) * trend, powers, trend)


def _row_shape(fit: Fit, columns: BoolArray) -> RealArray:
    """From the median of each row's delay profile, which paths that are still missing barely move."""
    measurement = fit.problem.measurement
    gains, residual = power(measurement.combiner.A).sum(axis=1), fit.problem.as_y(fit.residual)[:, columns]
    if measurement.noise_shape is not None:
        residual /= np.sqrt(np.broadcast_to(measurement.noise_shape, measurement.Y.shape)[:, columns])
    levels, live = np.median(row_profiles(residual), axis=1) / np.where(gains > 0, gains, 1), gains > 0
    levels = levels / max(np.median(levels[live]), 1e-300)
    # The window halves the independent samples.
    return np.where(live & (levels > _outlying(_MEDIAN_EFFICIENCY * columns.sum() / 2, len(levels))), levels, 1.0)


def _empty(fit: Fit, suspects: BoolArray, axis: int) -> BoolArray:
    """The suspects that hold under a fifth of what the model puts there, by 20 nats. Their residual is no noise."""
    if not suspects.any():
        return suspects
    model, data = (fit.problem.as_y(values) for values in (fit.model, fit.problem.data))
    expected, shown = power(model).sum(axis=axis), (model.conj() * data).sum(axis=axis)
    nats = (expected - 2 * shown.real) / np.maximum(power(data).mean(axis=axis), 1e-300)
    return suspects & (np.abs(shown) < _EMPTY * expected) & (nats > 20)
