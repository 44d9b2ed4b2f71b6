"""A test of a residual that assumes nothing of the array: its singular values."""

import numpy as np
from scipy.linalg import blas, lapack

from beamsplit.arrays import ComplexArray, energy
from beamsplit.estimators.parametric.model import Problem


def has_structure(problem: Problem, residual: ComplexArray) -> bool:
    """Whether the `residual` has a singular value above those of noise, as signal that follows no direction gives.

    The largest of an M x Q matrix of unit noise is near sqrt(M) + sqrt(Q), the Marchenko-Pastur edge. Rows that were
    not whitened together are correlated, which raises it.
    """
    part = residual[problem.live_subcarriers][:512].compress(problem.live_rows, axis=1)[:, :512]
    if not part.size:
        return False
    noise = max(energy(part) / max(part.size, 1), problem.precision_floor)
    whitened = problem.sensing.mixes_chains or problem.measurement.combiner.rf_chains == 1
    edge = noise * (np.sqrt(part.shape).sum() + 2) ** 2 * (1.3 if whitened else 2.5)
    narrow = part if len(part) >= part.shape[1] else part.T
    # edge I - narrow^H narrow has a Cholesky factor only if every singular value is under the edge.
    margin = blas.cherk(-1, narrow.T, 1, np.eye(narrow.shape[1], dtype=np.complex64) * np.float32(edge))
    return bool(lapack.cpotrf(margin)[1])
