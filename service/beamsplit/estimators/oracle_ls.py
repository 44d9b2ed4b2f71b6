"""Least squares on the true support: the paper's benchmark, not an estimator one can field."""

import numpy as np

from beamsplit.errors import InputError
from beamsplit.estimators.peaks import with_peaks
from beamsplit.estimators.support_fit import fit_supports
from beamsplit.estimators.types import Estimate, Measurement, Options


def oracle_ls(measurement: Measurement, options: Options) -> Estimate:
    """Fit each subcarrier on the `sparsity` strongest bins of its true column."""
    if measurement.truth is None:
        raise InputError("oracle_ls needs H_true, the true channel, from which it takes the support.")
    size = min(options.assumed_sparsity, measurement.array.num_antennas)
    supports = np.argpartition(-np.abs(measurement.truth.T), size - 1, axis=1)[:, :size]
    fit = fit_supports(measurement.Y, measurement.combiner, np.arange(len(supports)), supports)
    return with_peaks(fit, measurement, options)
