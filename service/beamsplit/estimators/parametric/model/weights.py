"""The receive combiner's weights, whitened: the same on every subcarrier, or varying with frequency.

Antenna noise behind the rows A_p of one slot has the covariance A_p A_p^H. The `whitener` W_p undoes that, and leaves
the noise white and at its own power. Where a slot's rows are dependent, the surplus rows of W_p are zero.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, energy, power, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model.nodes import chebyshev_nodes, num_nodes, phase_excursion
from beamsplit.physics import Band, Combiner
from beamsplit.physics.combiner import whitener, whitening

# Rows may coincide on one subcarrier, as rainbow beams do. This share of the noise keeps them from being inverted.
_RIDGE = 1e-4


class Lines(NamedTuple):
    """A combiner with delay lines, and the whitener that its table has had."""

    combiner: Combiner
    whitener: ComplexArray


@dataclass(frozen=True, eq=False)
class Weights:
    """whitener[m] A[m] = mixing[m] table[m], where the first axis of each is 1 long if it is the same for all m.

    `table` is (M, Q, N), and the others hold a matrix for each slot: (M, P, chains, chains). `inverse` undoes the
    whitener. Delay lines have a `mixing` so that the table stays a smooth function of frequency, and can be had at
    any node. `delay_s` is the longest delay in the weights.
    """

    key: Hashable
    table: ComplexArray
    whitener: ComplexArray
    inverse: ComplexArray
    mixing: ComplexArray | None = None
    delay_s: float = 0.0
    lines: Lines | None = None

    @property
    def is_flat(self) -> bool:
        return len(self.table) == 1

    @property
    def is_smooth(self) -> bool:
        """Whether they are known between the subcarriers."""
        return self.is_flat or self.lines is not None


@cached
def whitened(combiner: Combiner, band: Band) -> Weights:
    """Varying weights are whitened twice: for the mean covariance over the band, then for each subcarrier's own."""
    key = combiner.key, band.key if combiner.varies else None
    if not combiner.varies:
        W = whitener(combiner)[None]
        return Weights(key, by_slot(W, combiner.A[None]).astype(np.complex64), W, _pseudo_inverse(W))
    # The delay that all the lines share is only a phase on each subcarrier, and would call for more nodes.
    common_s = 0 if combiner.delays_s is None else (combiner.delays_s.max() + combiner.delays_s.min()) / 2
    combiner = combiner if combiner.delays_s is None else replace(combiner, delays_s=combiner.delays_s - common_s)
    chains, delay_s = combiner.rf_chains or 1, _longest_delay_s(combiner, band)
    count = band.num_subcarriers if combiner.delays_s is None else num_nodes(phase_excursion(0, band, delay_s), band)
    nodes = chebyshev_nodes(band, count)
    table = _evaluated(combiner, replace(band, frequencies_hz=nodes.frequencies_hz))
    gains, modes = np.linalg.eigh(_covariances(table, chains).mean(axis=0))
    # Single precision blurs a mode that holds nothing.
    W = whitening(modes, np.where(gains > 1e-6 * gains.max(axis=1, keepdims=True), gains, 0))[None]
    table = by_slot(W.astype(np.complex64), table)
    table = table if count == band.num_subcarriers else nodes.interpolate(table)
    covariances = _covariances(table, chains)
    silent = np.diagonal(covariances, axis1=2, axis2=3).real < _RIDGE
    roots = np.linalg.cholesky(covariances + np.eye(chains) * np.where(silent, 1, _RIDGE)[..., None])
    mixing = np.linalg.inv(roots).astype(np.complex64)
    common = single_phasor(-2 * np.pi * common_s * band.offsets_hz)[:, None, None, None]
    weights = Weights(key, table, mixing @ W, _pseudo_inverse(W) @ roots, mixing * common, delay_s)
    if combiner.delays_s is None:
        return replace(weights, table=by_slot(mixing, table), mixing=None)
    return replace(weights, lines=Lines(combiner, W.astype(np.complex64)))


@cached
def weights_at(weights: Weights, where: Band, band: Band) -> ComplexArray:
    """The table at the frequencies of `where`, shape (frequencies, Q, N); from the nearest subcarrier if need be."""
    if weights.lines is not None:
        return by_slot(weights.lines.whitener, _evaluated(weights.lines.combiner, where))
    middles_hz = (band.frequencies_hz[1:] + band.frequencies_hz[:-1]) / 2
    return weights.table[np.searchsorted(middles_hz, where.frequencies_hz)]


def by_slot(matrices: ComplexArray, rows: ComplexArray) -> ComplexArray:
    """Each slot's matrix (M or 1, P, chains, chains) times its rows of an array (M, Q) or (M, Q, N)."""
    if len(matrices) == 1 and rows.ndim == 2:
        return (matrices[0] @ rows.T.reshape(*matrices.shape[1:3], -1)).reshape(rows.shape[::-1]).T
    return (matrices @ rows.reshape(len(rows), *matrices.shape[1:3], -1)).reshape(rows.shape)


def _evaluated(combiner: Combiner, band: Band) -> ComplexArray:
    """`combiner.weights` in single precision."""
    if combiner.delays_s is None:
        return combiner.weights(band).astype(np.complex64)
    return combiner.A.astype(np.complex64) * single_phasor(
        -2 * np.pi * band.offsets_hz[:, None, None] * combiner.delays_s
    )


def _pseudo_inverse(W: ComplexArray) -> ComplexArray:
    """Of matrices whose rows are orthogonal or zero."""
    sizes: RealArray = power(W).sum(axis=3, keepdims=True)
    return (W / np.where(sizes > 0, sizes, 1)).conj().swapaxes(2, 3)


def _covariances(table: ComplexArray, chains: int) -> ComplexArray:
    """A_p A_p^H, shape (M, P, chains, chains)."""
    slots = table.reshape(len(table), -1, chains, table.shape[2])
    parts = (slots[part] @ slots[part].conj().swapaxes(2, 3) for part in blocks(len(slots), 8 * table[0].size))
    return np.concatenate(list(parts)).astype(complex)


def _longest_delay_s(combiner: Combiner, band: Band) -> float:
    """For a table, that of evenly spread delays which would change it as fast: sqrt(3) RMS(dA / df) / (2 pi RMS(A))."""
    if combiner.delays_s is not None:
        return float(np.abs(combiner.delays_s).max())
    table, steps_hz = combiner.weights(band), np.diff(band.frequencies_hz)
    slopes = [energy(table[m + 1] - table[m]) / step_hz**2 for m, step_hz in enumerate(steps_hz)]
    return float(np.sqrt(3 * np.median(slopes or [0]) * len(table) / energy(table)) / (2 * np.pi))
