"""Directions for the estimators that give only a channel."""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.estimators.support_fit import SupportFit
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics.combiner import bin_gains
from beamsplit.physics.patterns import pattern_offsets, pattern_power

# A direction is out of sight when the combiner passes less than this share of what it passes at best.
BLIND_GAIN = 1e-6


def visible_directions(measurement: Measurement, wrap: bool = True) -> np.ndarray:
    """Whether the combiner sees each grid direction's pattern on any subcarrier."""
    gains = bin_gains(measurement.combiner)
    offsets = pattern_offsets(measurement.array, measurement.band, wrap)
    seen = gains > BLIND_GAIN * gains.max()
    return np.ones(offsets.shape[1], bool) if seen.all() else seen[offsets % len(seen)].any(axis=0)


def strongest_directions(H: ComplexArray, measurement: Measurement, count: int) -> RealArray:
    """Up to `count` separate peaks of H's power, strongest first.

    The power is summed along the split patterns, so that a drifting beam gives one peak, at its
    direction, where a sum along rows would give a plateau.
    """
    offsets = pattern_offsets(measurement.array, measurement.band, True)
    scores = pattern_power(H.T, offsets) * visible_directions(measurement)
    padded = np.pad(scores, 1)
    peaks = np.flatnonzero((scores > padded[:-2]) & (scores >= padded[2:]))
    order = np.argsort(-scores[peaks], kind="stable")[:count]
    return measurement.array.grid_directions()[peaks[order]]


def with_peaks(fit: SupportFit, measurement: Measurement, options: Options) -> Estimate:
    directions = strongest_directions(fit.H, measurement, options.assumed_paths)
    return Estimate(fit.H, directions, fit.residual_energy, fit.warnings)
