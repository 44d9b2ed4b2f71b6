"""Simultaneous orthogonal matching pursuit: one support for every subcarrier."""

import numpy as np

from beamsplit.estimators.peaks import with_peaks
from beamsplit.estimators.pursuit import pursue
from beamsplit.estimators.support_fit import fit_supports
from beamsplit.estimators.types import Estimate, Measurement, Options


def somp(measurement: Measurement, options: Options) -> Estimate:
    """Pick the bins whose correlation with the residual has the most power over the whole band."""
    Y = measurement.Y
    # The choices depend on Y only through Y Y^H, which Q columns can carry.
    columns = np.asarray(np.linalg.qr(Y.T, mode="r")) if Y.shape[1] > Y.shape[0] else Y.T
    support = pursue(columns[None], measurement.combiner, options.assumed_sparsity)
    fit = fit_supports(Y, measurement.combiner, np.array([0]), support)
    return with_peaks(fit, measurement, options)
