"""Inverting a normal matrix."""

import numpy as np
from scipy.linalg import lapack

from beamsplit.arrays import RealArray
from beamsplit.interrupt import checkpoint

# The normal matrix is summed in single precision, so smaller eigenvalues than this are rounding.
RIDGE = 1e-6


def factorise(normal: RealArray, damping: float = RIDGE) -> tuple[RealArray, float]:
    """The inverse with Marquardt's damping, and the log of the determinant.

    The damping rises if rounding has left the matrix indefinite.
    """
    checkpoint()
    if not len(normal):
        return normal, 0.0
    scale = 1 / np.sqrt(np.maximum(normal.diagonal(), 1e-30))
    scaled = np.nan_to_num(normal * scale * scale[:, None], copy=False).clip(-1, 1)
    while True:
        np.fill_diagonal(scaled, 1 + damping)
        root, failed = lapack.dpotrf(scaled.T, lower=1)
        if not failed:
            break
        damping = 10 * max(damping, RIDGE)
    logarithm = 2 * float(np.log(root.diagonal() / scale).sum())
    half = lapack.dpotri(root, lower=1, overwrite_c=1)[0]
    inverse = half + half.T
    np.fill_diagonal(inverse, half.diagonal())
    return inverse * scale * scale[:, None], logarithm


def damped_inverse(normal: RealArray, damping: float = RIDGE) -> RealArray:
    return factorise(normal, damping)[0]
