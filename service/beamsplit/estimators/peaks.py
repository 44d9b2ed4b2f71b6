"""Directions for the estimators that give only a channel."""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.estimators.sight import patterns_in_sight
from beamsplit.estimators.support_fit import SupportFit
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics.patterns import pattern_offsets, pattern_power


def strongest_directions(H: ComplexArray, measurement: Measurement, count: int) -> RealArray:
    """Up to `count` separate peaks of H's power, strongest first.

    The power is summed along the split patterns, so that a drifting beam gives one peak, at its
    direction, where a sum along rows would give a plateau.
    """
    array, band = measurement.array, measurement.band
    scores = pattern_power(H.T, pattern_offsets(array, band, True))
    scores *= patterns_in_sight(measurement.combiner, array, band, True)
    padded = np.pad(scores, 1)
    peaks = np.flatnonzero((scores > padded[:-2]) & (scores >= padded[2:]))
    order = np.argsort(-scores[peaks], kind="stable")[:count]
    return array.grid_directions()[peaks[order]]


def with_peaks(fit: SupportFit, measurement: Measurement, options: Options) -> Estimate:
    directions = strongest_directions(fit.H, measurement, options.assumed_paths)
    return Estimate(fit.H, directions, fit.residual_energy, findings=fit.findings)
