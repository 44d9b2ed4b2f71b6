"""What noise alone does to a map."""

import math

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.model.grid import num_cells
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.transforms import OVERSAMPLING

# The odds that a capture of noise alone yields a path, and that it calls for a diffuse part.
FALSE_ALARM = 1e-3


def noise_peaks_above(problem: Problem, heights: RealArray) -> RealArray:
    """How many peaks the map of unit noise has above each height t.

    Over delay and one axis of direction that is (pi / 6) (2 t - 1) exp(-t) for each resolution cell, and each further
    axis multiplies it by about sqrt(pi t / 3).
    """
    axes = int(problem.waves.essential.sum())
    cells = max(num_cells(problem.measurement.ends, problem.measurement.band) / OVERSAMPLING**axes, 2)
    return cells * np.pi / 6 * (2 * heights - 1) * np.exp(-heights) * (np.pi * heights / 3) ** (axes / 2 - 1)


def detection_threshold(problem: Problem) -> float:
    """The energy, in noise powers, that the highest peak of noise alone passes with odds FALSE_ALARM."""
    threshold = np.array(10.0)
    for _ in range(4):
        threshold += np.log(noise_peaks_above(problem, threshold) / FALSE_ALARM)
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
