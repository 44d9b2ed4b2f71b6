"""Orthogonal matching pursuit, once for each group of subcarriers."""

import numpy as np

from beamsplit.estimators.peaks import with_peaks
from beamsplit.estimators.pursuit import pursue, sparsity_of
from beamsplit.estimators.ridge_fit import final_fit
from beamsplit.estimators.types import Estimate, Measurement, Options


def omp(measurement: Measurement, options: Options) -> Estimate:
    """Find a support on the middle subcarrier of each group, and fit the whole group on it."""
    Y, count = measurement.Y, measurement.band.num_subcarriers
    starts = np.arange(0, count, min(options.group_size, count))
    middles = starts + np.diff(starts, append=count) // 2
    supports = pursue(Y.T[middles, None, :], measurement.combiner, sparsity_of(measurement.array, options))
    return with_peaks(final_fit(measurement, options, starts, supports), measurement, options)
