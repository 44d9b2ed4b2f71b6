"""Tells columns of Y that hold a channel from columns that hold noise, with no model of the array.

The coherence of columns m and k is |u_m^H u_k|^2, where u is a column scaled to unit norm. Nearby subcarriers see the
same few paths, so theirs is high: about 1 / L for L equal paths. For noise it is 1 / d, with d independent rows.
"""

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks, energy, power
from beamsplit.cache import cached
from beamsplit.physics.combiner import Combiner

_FALSE_ALARM = 1e-6
# A coherence must be this many times that of noise, which is known only roughly.
_MARGIN = 2.0
# A lone column is compared with this many others, and the columns of a set with each other at this many lags.
_NEIGHBOURS, _LAGS = 16, 4


@cached
def independent_rows(combiner: Combiner) -> float:
    """d = tr(G)^2 / |G|_F^2, where G is the Gram matrix of A's rows at unit norm.

    That is the worst case, in which every row sees the same noise at the antennas.
    """
    A = _unit(combiner.A, axis=1)
    gram = A @ A.conj().T if len(A) <= A.shape[1] else A.conj().T @ A
    return energy(A) ** 2 / energy(gram) if A.any() else 1.0


def holds_signal(Y: ComplexArray, columns: IndexArray, rows: float) -> bool:
    """Whether these columns, taken together, are more than noise in `rows` independent rows."""
    return _is_coherent(Y, columns, rows) or has_delay_peak(Y, columns, rows)


def _is_coherent(Y: ComplexArray, columns: IndexArray, rows: float) -> bool:
    """For noise, d times the sum of n pairs' coherences is about Gamma(n). Pilot symbols do not matter.

    The paths' phases can cancel the coherence at one lag between the columns, so a few lags are tried.
    """
    U = _unit(_unit(Y[:, columns], axis=1), axis=0)
    for lag in range(1, min(_LAGS + 1, len(columns))):
        pairs, mean = len(columns) - lag, power(np.vecdot(U.T[:-lag], U.T[lag:])).mean()
        if rows * mean > max(_MARGIN, gammainccinv(pairs, _FALSE_ALARM / _LAGS) / pairs):
            return True
    return False


def has_delay_peak(Y: ComplexArray, columns: IndexArray, rows: float) -> bool:
    """Whether P(t) = sum over q of |sum over m of u[q, m] exp(2j pi m t / M)|^2 has a peak that noise would not give.

    For noise, d P(t) / mean(P) is Gamma(d) at each of the M delays. This finds a channel well under the noise.
    """
    if len(columns) < 2:
        return False
    U = np.zeros(Y.shape, np.complex64)
    U[:, columns] = _unit(_unit(Y[:, columns], axis=1), axis=0)
    profile = power(scipy.fft.fft(U, overwrite_x=True)).sum(axis=0)
    return bool(rows * profile.max() > profile.mean() * gammainccinv(rows, _FALSE_ALARM / len(profile)))


def continue_the_signal(Y: ComplexArray, ends: IndexArray, reference: IndexArray, rows: float) -> BoolArray:
    """For each run, given by its first and last column, whether it holds the signal of the `reference` columns near it.

    Its ends' coherence with them must be nearer to what they have with each other than to that of noise.
    """
    if len(reference) < 2 or not len(ends):
        return np.zeros(len(ends), bool)
    scales = np.linalg.norm(Y[:, reference], axis=1)
    U = np.ascontiguousarray(_unit(Y / np.where(scales > 0, scales, np.inf)[:, None], axis=0).T, np.complex64)
    count = min(_NEIGHBOURS, len(reference))

    def coherence(columns: IndexArray) -> RealArray:
        first = (np.searchsorted(reference, columns) - count // 2).clip(0, len(reference) - count)
        near = reference[first[:, None] + np.arange(count)]
        others = near != columns[:, None]
        parts = (U[near[each]] @ U[columns[each], :, None].conj() for each in blocks(len(columns), count * len(Y)))
        return (power(np.concatenate(list(parts))[..., 0]) * others).sum(axis=1) / others.sum(axis=1)

    typical = np.median(coherence(reference[:: -(-len(reference) // _NEIGHBOURS**2)]))
    columns, places = np.unique(ends, return_inverse=True)
    return coherence(columns)[places.reshape(ends.shape)].mean(axis=1) > max(_MARGIN / rows, (1 / rows + typical) / 2)


def _unit(values: ComplexArray, axis: int) -> ComplexArray:
    norms = np.sqrt(power(values).sum(axis=axis, keepdims=True))
    return values * (1 / np.where(norms > 0, norms, np.inf))
