"""Simultaneous orthogonal matching pursuit: one support for every subcarrier."""

import numpy as np

from beamsplit.estimators.peaks import with_peaks
from beamsplit.estimators.pursuit import pursue, sparsity_of
from beamsplit.estimators.ridge_fit import final_fit
from beamsplit.estimators.types import Estimate, Measurement, Options


def somp(measurement: Measurement, options: Options) -> Estimate:
    """Pick the bins whose correlation with the residual has the most power over the whole band."""
    Y = measurement.Y
    # The choices depend on Y only through Y Y^H, which Q columns can carry.
    columns = np.asarray(np.linalg.qr(Y.T, mode="r")) if Y.shape[1] > Y.shape[0] else Y.T
    support = pursue(columns[None], measurement.combiner, sparsity_of(measurement.array, options))
    fit = final_fit(measurement, options, np.array([0]), support)
    return with_peaks(fit, measurement, options)
