"""Thresholds with a constant false-alarm rate (CFAR): what noise alone does to a spectrum."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from beamsplit.arrays import RealArray
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model import Problem
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.transforms.steering import in_view
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import num_axes

# The probability that a capture of noise alone yields a path, and that it calls for a diffuse part.
FALSE_ALARM = 1e-3
# The same for each test of a residual for something else, such as a fault. A capture meets about ten of them.
FALSE_SUSPICION = FALSE_ALARM / 10


def detection_threshold(problem: Problem) -> float:
    """The matched-filter power, in noise powers, that noise alone exceeds somewhere with probability FALSE_ALARM."""
    return _threshold(*_extent(problem))


def noise_peaks_above(problem: Problem, heights: RealArray) -> RealArray:
    """The expected number of peaks above each height in the spectrum of unit noise."""
    return _peaks_above(*_extent(problem), heights)


def needed_energy(problem: Problem, cost: float, unknowns: float, threshold: float) -> float:
    """The energy that one more path must explain, if the fit with it leaves `cost` and the rest have `unknowns`.

    With the noise power estimated from n spare samples this is an F test, P(statistic > t) = (1 + t / n)^-n, and the
    same false-alarm rate needs t = n (exp(threshold / n) - 1).
    """
    unknowns += 2
    if problem.given_noise is None:
        spare = max(problem.samples - unknowns, 1)
        threshold = spare * math.expm1(min(threshold / spare, 100))
    return threshold * problem.noise_level(cost, unknowns)


def _extent(problem: Problem) -> tuple[float, int]:
    """The spectrum's resolution cells, and its axes."""
    return _extent_of(problem.measurement.band, *problem.measurement.ends)


@cached
def _extent_of(band: Band, *ends: Array) -> tuple[float, int]:
    points = len(delay_transform(band).delays_s) * math.prod(int(in_view(array).sum()) for array in ends)
    axes = 1 + sum(map(num_axes, ends))
    return max(points / OVERSAMPLING**axes, 2), axes


def _peaks_above(cells: float, axes: int, t: RealArray) -> RealArray:
    """cells (pi / 6) (2 t - 1) exp(-t) (pi t / 3)^(axes / 2 - 1), from the Euler characteristic of the excursion set.

    It is exact for two axes, and the leading term for others. Peaks between the grid's points count too.
    """
    return cells * np.pi / 6 * (2 * t - 1) * np.exp(-t) * (np.pi * t / 3) ** (axes / 2 - 1)


@lru_cache(256)
def _threshold(cells: float, axes: int) -> float:
    threshold = np.array(10.0)
    for _ in range(4):
        threshold += np.log(_peaks_above(cells, axes, threshold) / FALSE_ALARM)
    return float(threshold)


def mean_level(independent: float, false_alarm: float) -> float:
    """The level that the mean power of n `independent` samples of unit noise exceeds with this probability.

    That mean is Gamma(n) / n.
    """
    return float(gammainccinv(independent, false_alarm) / independent)


@lru_cache(256)
def patch_level(rows: int, delays: int, directions: tuple[int, ...], false_alarm: float) -> float:
    """`mean_level` for a patch of so many grid points in delay and along each axis of direction.

    Seen through Q rows, b beams hold 1 / (1 / b + (1 - 1 / b) / Q) independent samples.
    """
    beams = math.prod(max(1, width / OVERSAMPLING) for width in directions)
    return mean_level(max(1, delays / OVERSAMPLING) / (1 / beams + (1 - 1 / beams) / rows), false_alarm)


def noise_floor(means: RealArray, independent: float) -> float:
    """The noise power from the lowest decile of some means, each of `independent` samples. Signal barely moves it."""
    shape, place = max(independent, 1), len(means) // 10
    return float(np.partition(means, place)[place] / (gammaincinv(shape, 0.1) / shape))
