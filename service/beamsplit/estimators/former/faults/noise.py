"""Uneven noise, read from a fit's residual: the subcarriers and rows to weight down, or to leave out."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from beamsplit.arrays import BoolArray, RealArray, power
from beamsplit.estimators.former.judge.load import OVERLOAD, load_of
from beamsplit.estimators.former.paths.found import Found
from beamsplit.estimators.former.survey.chance import mean_level
from beamsplit.estimators.transforms.delays import row_profiles
from beamsplit.estimators.types import Measurement

# The odds that even noise is taken for uneven.
_ODDS = 1e-4
# Power ratios over the usual noise: under the first, weighting gains too little; over the second, little is left.
_WORTH_WEIGHTING, _LEFT_OUT = 2.0, 10.0
_BLOCKS, _FEWEST = 8, 16
# A subcarrier or row is empty if it holds under this share of what the model puts there, by this many nats.
_EMPTY_SHARE, _EMPTY_NATS = 0.2, 20.0
# The median of exponential powers is as sure as the mean of this share of them.
_MEDIAN_EFFICIENCY = 0.4


def reweighted(found: Found) -> Measurement | None:
    """The measurement with the noise that the residual shows, or None if it shows nothing new."""
    problem, fit, measurement = found.problem, found.fit, found.problem.measurement
    if not len(fit.paths) or found.noise <= problem.precision_floor * _LEFT_OUT:
        return None
    if not found.is_simple and load_of(problem, fit) > OVERLOAD:
        return None  # Such a fit shapes its own residual.
    powers, columns, rows = power(fit.residual), problem.live_subcarriers, problem.live_rows
    by_subcarrier = np.ones(len(columns))
    by_row: RealArray = np.ones(len(rows))
    by_subcarrier[columns] = _subcarrier_shape(powers.sum(axis=1)[columns], problem.rows, found.dense)
    sums = powers.sum(axis=0)[rows]
    if columns.sum() >= _FEWEST and sums.max() > np.median(sums) * mean_level(columns.sum(), _ODDS / len(sums)):
        by_row = _row_shape(found, columns & (by_subcarrier < _WORTH_WEIGHTING))
    if (by_subcarrier == 1).all() and (by_row == 1).all():
        return None
    # What an empty entry leaves is the model itself, which is no reason to think it noisy.
    empty_columns, empty_rows = _empty(found, by_subcarrier > 1, axis=1), _empty(found, by_row > 1, axis=0)
    trend = _trend(by_subcarrier)
    lost_columns, lost_rows = empty_columns | (by_subcarrier > _LEFT_OUT * trend), empty_rows | (by_row > _LEFT_OUT)
    shape = (
        by_subcarrier if (by_row[~lost_rows] == 1).all() else np.outer(np.where(lost_rows, 1, by_row), by_subcarrier)
    )
    if lost_columns.sum() > columns.sum() / 2:
        return None
    earlier = 1 if measurement.noise_shape is None else measurement.noise_shape
    return replace(measurement, noise_shape=earlier * shape).without(lost_columns, lost_rows)


def _trend(values: RealArray) -> RealArray:
    width = max(len(values) // _BLOCKS, 7) | 1
    return np.exp(uniform_filter1d(np.log(median_filter(values, width, mode="mirror")), width // 2 | 1, mode="nearest"))


def _subcarrier_shape(powers: RealArray, rows: int, dense: bool) -> RealArray:
    """A smooth trend, and each outlier's own level. A `dense` residual is mostly signal, whose fading is no trend."""
    if len(powers) < _FEWEST or not powers.all():
        return np.ones(len(powers))
    powers = powers / np.median(powers)
    trend: RealArray = np.ones(len(powers))
    levels = np.median(powers[: len(powers) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1), axis=1)
    chance = mean_level(_MEDIAN_EFFICIENCY * rows * (len(powers) // _BLOCKS), _ODDS / _BLOCKS) ** 2
    if not dense and levels.max() > max(_WORTH_WEIGHTING, chance) * levels.min():
        trend = _trend(powers)
    outlying = max(_WORTH_WEIGHTING, 1.2 * mean_level(rows, _ODDS / len(powers))) * (_WORTH_WEIGHTING if dense else 1)
    return np.where(powers > outlying * trend, powers, trend)


def _row_shape(found: Found, columns: BoolArray) -> RealArray:
    """From the median of each row's delay profile, which paths that are still missing barely move."""
    problem, measurement = found.problem, found.problem.measurement
    gains = power(measurement.combiner.A).sum(axis=1)
    residual = problem.unwhitened(found.fit.residual)[:, columns]
    if measurement.noise_shape is not None:
        residual /= np.sqrt(np.broadcast_to(measurement.noise_shape, measurement.Y.shape)[:, columns])
    profiles = row_profiles(residual)
    levels, live = np.median(profiles, axis=1) / np.where(gains > 0, gains, 1), gains > 0
    levels = levels / max(np.median(levels[live]), 1e-300)
    # The window halves the independent samples.
    outlying = max(_WORTH_WEIGHTING, 1.2 * mean_level(_MEDIAN_EFFICIENCY * columns.sum() / 2, _ODDS / len(levels)))
    return np.where(live & (levels > outlying), levels, 1.0)


def _empty(found: Found, suspects: BoolArray, axis: int) -> BoolArray:
    if not suspects.any():
        return suspects
    model, data = (found.problem.unwhitened(values) for values in (found.fit.model, found.fit.data))
    expected, shown = power(model).sum(axis=1 - axis), (model.conj() * data).sum(axis=1 - axis)
    gained = (expected - 2 * shown.real) / np.maximum(power(data).mean(axis=1 - axis), 1e-300)
    return suspects & (np.abs(shown) < _EMPTY_SHARE * expected) & (gained > _EMPTY_NATS)
