"""Least squares on a given support, shared by BSPD and its baselines."""

from dataclasses import dataclass
from itertools import pairwise, starmap

import numpy as np
from scipy.linalg import lapack

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, blocks, energy
from beamsplit.estimators.findings import DeficientSupport, Finding
from beamsplit.interrupt import checkpoint
from beamsplit.physics.combiner import Combiner, angle_adjoint, angle_gram, bin_gains, rank_floor

# The normal equations square the condition number; above this they keep at least eight digits.
_MIN_RECIPROCAL_CONDITION = 1e-7
# A system this small whose Cholesky pivots are all this healthy needs no condition estimate.
_SAFE_SIZE, _SAFE_PIVOT = 48, 0.2
_MAX_GRAM_ANTENNAS = 512
_RUNS_A_PRODUCT = 12


@dataclass(frozen=True, eq=False)
class SupportFit:
    """H, shape (N, M), zero off the support; |Y - A-bar H|^2; and a finding if H is not unique."""

    H: ComplexArray
    residual_energy: float
    findings: tuple[Finding, ...]


def run_starts(labels: IndexArray) -> IndexArray:
    """First row of each run of equal rows in `labels`, shape (M, any)."""
    changes = np.ones(len(labels), bool)
    (labels[1:] != labels[:-1]).any(axis=1, out=changes[1:])
    return changes.nonzero()[0]


def pseudo_inverse(matrix: ComplexArray, floor: float) -> tuple[ComplexArray, int]:
    """The pseudo-inverse without singular values under `floor`, and the rank that is left."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.count_nonzero(values > floor))
    return (right[:rank].conj().T / values[:rank]) @ left[:, :rank].conj().T, rank


def fit_supports(Y: ComplexArray, combiner: Combiner, starts: IndexArray, supports: IndexArray) -> SupportFit:
    """H[S, m] = pinv(A-bar[:, S]) Y[:, m], where S is `supports[r]` from subcarrier `starts[r]` on.

    A run of subcarriers shares one factorisation. A support may name a bin twice; -1 names none.
    """
    count, adjoint = combiner.num_antennas, angle_adjoint(combiner)
    supports = np.sort(supports, axis=1)
    unused = supports < 0
    unused[:, 1:] |= supports[:, 1:] == supports[:, :-1]
    supports = np.sort(np.where(unused, count, supports), axis=1)
    sizes = (supports < count).sum(axis=1)
    supports = supports[:, : max(sizes.max(), 1)]
    bounds = np.append(starts, Y.shape[1])
    # Unused places in a support name a spare last row of H.
    H = np.zeros((count + 1, Y.shape[1]), complex)
    explained, deficient = 0.0, None
    scratch = supports.shape[1] * (supports.shape[1] + len(Y) * (count > _MAX_GRAM_ANTENNAS))
    for block in blocks(len(supports), 4 * scratch):
        edges = bounds[block.start : block.stop + 1]
        correlations, values, solved = _solve_normal_equations(Y, combiner, edges, supports[block])
        for run in np.flatnonzero(~solved):
            checkpoint()
            size, start, stop = sizes[block][run], edges[run], edges[run + 1]
            inverse, rank = pseudo_inverse(adjoint[supports[block][run, :size]].conj().T, rank_floor(combiner))
            values[start - edges[0] : stop - edges[0]] = 0
            values[start - edges[0] : stop - edges[0], :size] = (inverse @ Y[:, start:stop]).T
            deficient = (size, rank) if rank < size else deficient
        places = (supports[block] * Y.shape[1]).repeat(np.diff(edges), axis=0) + np.arange(edges[0], edges[-1])[:, None]
        H.ravel()[places] = values
        explained += float(np.vdot(values, correlations).real)
    found = () if deficient is None else (DeficientSupport(*deficient),)
    return SupportFit(H[:count], max(energy(Y) - explained, 0.0), found)


def _solve_normal_equations(
    Y: ComplexArray, combiner: Combiner, edges: IndexArray, supports: IndexArray
) -> tuple[ComplexArray, ComplexArray, BoolArray]:
    """Correlations and solutions, a row for each subcarrier, and whether Cholesky was accurate on each run."""
    adjoint, strongest = angle_adjoint(combiner), float(bin_gains(combiner).max())
    count, size, unused = len(adjoint), supports.shape[1], supports == len(adjoint)
    bins = np.where(unused, 0, supports)
    # Transposed, so that LAPACK sees each Gram matrix, and can factorise it where it lies.
    if count <= _MAX_GRAM_ANTENNAS:
        factors = angle_gram(combiner).take(bins[:, :, None] * count + bins[:, None, :], mode="clip")
    else:
        atoms = adjoint.take(bins, axis=0)
        factors = atoms.conj() @ atoms.transpose(0, 2, 1)
    correlations = _correlate(Y, adjoint, edges, bins)
    if unused.any():
        runs, places = np.nonzero(unused)
        factors[runs, places] = factors[runs, :, places] = 0
        factors[runs, places, places] = strongest
        correlations[unused.repeat(np.diff(edges), axis=0)] = 0

    spans = list(starmap(slice, pairwise((edges - edges[0]).tolist())))
    values, solved = correlations.copy(), size - unused.sum(axis=1) <= len(Y)
    for run in np.flatnonzero(solved).tolist():
        solved[run] = not lapack.zposv(factors[run].T, values[spans[run]].T, lower=1, overwrite_a=1, overwrite_b=1)[2]
    safe = (size <= _SAFE_SIZE) & (factors.diagonal(0, 1, 2).real.min(axis=1) ** 2 > _SAFE_PIVOT * strongest)
    for run in np.flatnonzero(solved & ~safe).tolist():
        solved[run] = lapack.zpocon(factors[run].T, strongest, uplo="L")[0] > _MIN_RECIPROCAL_CONDITION
    return correlations, values, solved


def _correlate(Y: ComplexArray, adjoint: ComplexArray, edges: IndexArray, bins: IndexArray) -> ComplexArray:
    """A-bar[:, S]^H Y[:, m], a row for each subcarrier. Neighbouring runs share most bins, and so one product."""
    wanted = bins.repeat(np.diff(edges), axis=0)
    correlations, places = np.empty(wanted.shape, complex), np.empty(len(adjoint), np.intp)
    for first in range(0, len(bins), _RUNS_A_PRODUCT):
        start, stop = edges[first], edges[min(first + _RUNS_A_PRODUCT, len(bins))]
        shared = np.flatnonzero(np.bincount(bins[first : first + _RUNS_A_PRODUCT].ravel()))
        places[shared] = np.arange(len(shared)) * (stop - start)
        product, span = adjoint.take(shared, axis=0) @ Y[:, start:stop], slice(start - edges[0], stop - edges[0])
        correlations[span] = product.take(places.take(wanted[span]) + np.arange(stop - start)[:, None], mode="clip")
    return correlations
