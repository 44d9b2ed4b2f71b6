"""Minimum-norm least squares behind weights that differ from subcarrier to subcarrier.

Each subcarrier is a system y = W h of its own. With W W^H = U diag(g) U^H,

    h = W^H U diag(1 / (g + ridge)) U^H y.

The subcarriers are taken a few at a time, so the memory needed does not grow with their number.
"""

import math

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, energy, power
from beamsplit.estimators.ridge import Spectrum
from beamsplit.estimators.types import Measurement
from beamsplit.physics import Combiner
from beamsplit.physics.combiner import RANK_TOLERANCE


def solve_each_subcarrier(measurement: Measurement, ridge: float) -> tuple[ComplexArray, float, list[Spectrum]]:
    """The channel at the antennas, the energy of Y - W h, and the spectrum of each subcarrier's system."""
    Y, combiner, unknowns = measurement.Y, measurement.combiner, math.prod(measurement.shape)
    rows, antennas = combiner.A.shape
    sent = np.ones((rows, 1)) if combiner.precoder is None else combiner.precoder
    h, residual, spectra = np.empty((unknowns, Y.shape[1]), complex), 0.0, []
    for block in blocks(Y.shape[1], max(unknowns, rows * max(rows, antennas, sent.shape[1]))):
        weights, y = combiner.weights(measurement.band, block), Y.T[block, :, None]
        vectors, gains = _row_modes(weights, combiner)
        seen = gains > 0
        along = (_adjoint(vectors) @ y)[..., 0]
        by_row = vectors @ (along * seen / np.where(seen, gains + ridge, 1))[..., None]
        h[:, block] = (_adjoint(weights) @ (by_row * sent.conj())).reshape(-1, unknowns).T
        if ridge or seen.sum() < y.size:
            residual += energy(y - vectors @ (along * gains / np.where(seen, gains + ridge, 1))[..., None])
        spectra += [Spectrum(g[g > 0], e[g > 0], unknowns, 1) for g, e in zip(gains, power(along), strict=True)]
    return h, residual, spectra


def _row_modes(weights: ComplexArray, combiner: Combiner) -> tuple[ComplexArray, RealArray]:
    """U, shape (m, Q, r), and g, shape (m, r), which is zero for a mode that the rows are blind to."""
    precoder, row_gains = combiner.precoder, power(combiner.A).sum(axis=1)
    if precoder is None and weights.shape[1] > weights.shape[2]:
        vectors, values, _ = np.linalg.svd(weights, full_matrices=False)
        gains = values**2
    elif precoder is None:
        gains, vectors = np.linalg.eigh(weights @ _adjoint(weights))
    else:
        # A row is the Kronecker product of its two ends' weights, so the Q x N N_t matrix need not be formed.
        gains, vectors = np.linalg.eigh((weights @ _adjoint(weights)) * (precoder @ precoder.conj().T))
        row_gains = row_gains * power(precoder).sum(axis=1)
    # A subcarrier whose weights are all rounding error is blind too.
    largest = gains.max(axis=1, keepdims=True).clip(min=row_gains.max())
    return vectors, gains * (gains > RANK_TOLERANCE**2 * largest)


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)
