"""Least squares on a given support, shared by BSPD and its baselines."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from beamsplit.arrays import ComplexArray, IndexArray, energy
from beamsplit.interrupt import checkpoint
from beamsplit.physics.combiner import Combiner, angle_adjoint, bin_gains, rank_floor

# The normal equations square the condition number; above this they keep at least eight digits.
_MIN_RECIPROCAL_CONDITION = 1e-7
# A system this small whose Cholesky pivots are all this healthy needs no condition estimate.
_SAFE_SIZE, _SAFE_PIVOT = 48, 0.2


@dataclass(frozen=True, eq=False)
class SupportFit:
    """H, shape (N, M), zero off the support; |Y - A-bar H|^2; and a warning if H is not unique."""

    H: ComplexArray
    residual_energy: float
    warnings: tuple[str, ...]


def run_starts(labels: IndexArray) -> IndexArray:
    """First row of each run of equal rows in `labels`, shape (M, any)."""
    return np.flatnonzero(np.r_[True, (labels[1:] != labels[:-1]).any(axis=1)])


def pseudo_inverse(matrix: ComplexArray, floor: float) -> tuple[ComplexArray, int]:
    """The pseudo-inverse without singular values under `floor`, and the rank that is left."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.count_nonzero(values > floor))
    return (right[:rank].conj().T / values[:rank]) @ left[:, :rank].conj().T, rank


def fit_supports(Y: ComplexArray, combiner: Combiner, starts: IndexArray, supports: IndexArray) -> SupportFit:
    """H[S, m] = pinv(A-bar[:, S]) Y[:, m], where S is `supports[r]` from subcarrier `starts[r]` on.

    A run of subcarriers shares one factorisation. A support may name a bin twice; -1 names none.
    """
    adjoint, strongest = angle_adjoint(combiner), float(bin_gains(combiner).max())
    floor = rank_floor(combiner)
    supports = np.sort(supports, axis=1)
    distinct = np.diff(supports, axis=1, prepend=-1) > 0
    H = np.zeros((combiner.num_antennas, Y.shape[1]), complex)
    explained, deficient = 0.0, None
    bounds = [*starts.tolist(), Y.shape[1]]
    for run, (support, keep) in enumerate(zip(supports, distinct, strict=True)):
        checkpoint()
        bins, columns = support[keep], slice(bounds[run], bounds[run + 1])
        rows = adjoint.take(bins, axis=0)
        correlation = rows @ Y[:, columns]
        values = _solve_normal_equations(rows, correlation, strongest)
        if values is None:
            inverse, rank = pseudo_inverse(rows.conj().T, floor)
            values = inverse @ Y[:, columns]
            if rank < len(bins):
                deficient = len(bins), rank
        H[bins, columns] = values
        explained += np.vdot(values, correlation).real
    warnings = () if deficient is None else (_deficiency_warning(*deficient),)
    return SupportFit(H, max(energy(Y) - explained, 0.0), warnings)


def _solve_normal_equations(rows: ComplexArray, correlation: ComplexArray, strongest: float) -> ComplexArray | None:
    """Solve (rows rows^H) x = correlation by Cholesky, or give None if that would be inaccurate."""
    size = len(rows)
    if not 0 < size <= rows.shape[1]:
        return None
    # Seen from Fortran, `rows` is transposed, so this is the conjugate of the Gram matrix.
    gram = blas.zherk(1.0, rows.T, trans=2, lower=1)
    factor, values, failed = lapack.zposv(gram, correlation.conj(), lower=1, overwrite_a=1)
    if failed:
        return None
    safe = size <= _SAFE_SIZE and factor.diagonal().real.min() ** 2 > _SAFE_PIVOT * strongest
    if safe or lapack.zpocon(factor, strongest, uplo="L")[0] > _MIN_RECIPROCAL_CONDITION:
        return values.conj()
    return None


def _deficiency_warning(size: int, rank: int) -> str:
    return (
        f"A support of {size} angle bins is seen through only {rank} independent rows of A, so H is the "
        "minimum-norm solution. Use more pilot slots, or lower num_paths, window or sparsity."
    )
