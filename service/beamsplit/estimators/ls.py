"""Minimum-norm least squares, which assumes nothing about the channel."""

import numpy as np

from beamsplit.arrays import ComplexArray, energy
from beamsplit.cache import cached
from beamsplit.estimators.peaks import strongest_directions
from beamsplit.estimators.support_fit import pseudo_inverse
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics.combiner import Combiner, angle_adjoint, rank_floor


@cached
def _inverse(combiner: Combiner) -> tuple[ComplexArray, int]:
    return pseudo_inverse(angle_adjoint(combiner).conj().T, rank_floor(combiner))


def ls(measurement: Measurement, options: Options) -> Estimate:
    """H = pinv(A-bar) Y."""
    Y, combiner = measurement.Y, measurement.combiner
    inverse, rank = _inverse(combiner)
    H = np.matmul(Y.T, inverse.T).T
    residual = 0.0 if rank == len(Y) else energy(Y - angle_adjoint(combiner).conj().T @ H)
    return Estimate(H, strongest_directions(H, measurement, options.assumed_paths), residual)
