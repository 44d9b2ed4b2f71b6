"""Least squares on the true support: the paper's benchmark, not an estimator one can field."""

import numpy as np

from beamsplit.errors import InputError
from beamsplit.estimators.peaks import with_peaks
from beamsplit.estimators.pursuit import sparsity_of
from beamsplit.estimators.ridge_fit import final_fit
from beamsplit.estimators.types import Estimate, Measurement, Options


def oracle_ls(measurement: Measurement, options: Options) -> Estimate:
    """Fit each subcarrier on the `sparsity` strongest bins of its true column."""
    if measurement.truth is None:
        raise InputError("oracle_ls needs H_true, the true channel, from which it takes the support.")
    size = min(sparsity_of(measurement.array, options), measurement.array.num_antennas)
    supports = np.argpartition(-np.abs(measurement.truth.T), size - 1, axis=1)[:, :size]
    fit = final_fit(measurement, options, np.arange(len(supports)), supports)
    return with_peaks(fit, measurement, options)
