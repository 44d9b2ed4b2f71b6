"""What noise alone does to a map."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from beamsplit.arrays import RealArray
from beamsplit.estimators.former.model.grid import num_cells
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.transforms import OVERSAMPLING

# The odds that a capture of noise alone yields a path, and that it calls for a diffuse part.
FALSE_ALARM = 1e-3


def noise_peaks_above(problem: Problem, heights: RealArray) -> RealArray:
    """How many peaks the map of unit noise has above each height."""
    return _peaks_above(*_extent(problem), heights)


def detection_threshold(problem: Problem) -> float:
    """The energy, in noise powers, that the highest peak of noise alone passes with odds FALSE_ALARM."""
    return _threshold(*_extent(problem))


def _extent(problem: Problem) -> tuple[float, int]:
    """The map's resolution cells and its axes."""
    axes = int(problem.waves.essential.sum())
    return max(num_cells(problem.measurement.ends, problem.measurement.band) / OVERSAMPLING**axes, 2), axes


def _peaks_above(cells: float, axes: int, t: RealArray) -> RealArray:
    """(pi / 6) (2 t - 1) exp(-t) for each cell of two axes. Each further axis multiplies it by about sqrt(pi t / 3)."""
    return cells * np.pi / 6 * (2 * t - 1) * np.exp(-t) * (np.pi * t / 3) ** (axes / 2 - 1)


@lru_cache(256)
def _threshold(cells: float, axes: int) -> float:
    threshold = np.array(10.0)
    for _ in range(4):
        threshold += np.log(_peaks_above(cells, axes, threshold) / FALSE_ALARM)
    return float(threshold)


def patch_level(rows: int, delays: int, directions: tuple[int, ...], odds: float) -> float:
    """The mean power over a patch of cells that unit noise passes with these odds."""
    across = math.prod(max(1, width / OVERSAMPLING) for width in directions)
    # Directions seen through few rows are not independent.
    return mean_level(max(1, delays / OVERSAMPLING) / (1 / across + (1 - 1 / across) / rows), odds)


def mean_level(independent: float, odds: float) -> float:
    """What the mean power of this many samples of unit noise passes with these odds."""
    return float(gammainccinv(independent, odds) / independent)


def quiet_level(means: RealArray, independent: float) -> float:
    """The noise power from the lowest tenth of some means, each of `independent` samples. Signal barely moves it."""
    shape, place = max(independent, 1), len(means) // 10
    return float(np.partition(means, place)[place] / (gammaincinv(shape, 0.1) / shape))
