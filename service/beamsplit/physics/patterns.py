"""Beam split patterns: where each direction's beam sits in the angle domain across the band."""

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks
from beamsplit.cache import cached
from beamsplit.physics.array import LinearArray
from beamsplit.physics.band import Band


def split_patterns(array: LinearArray, band: Band, wrap: bool = True) -> IndexArray:
    """Strongest angle bin of each grid direction at each subcarrier, shape (directions, M).

    Eq. 9 of Tan and Dai when `wrap` is false. Otherwise bins are taken modulo N, because the
    angle domain is periodic and a beam that drifts past one edge comes back at the other.
    """
    return array.nearest_bins(np.outer(array.grid_directions(), band.ratios), wrap)


@cached
def pattern_offsets(array: LinearArray, band: Band, wrap: bool) -> IndexArray:
    """The patterns as positions in a flattened (M, N) array, shape (M, directions)."""
    rows = array.num_antennas * np.arange(band.num_subcarriers)
    return np.ascontiguousarray((split_patterns(array, band, wrap) + rows).T)


def pattern_power(by_subcarrier: ComplexArray, offsets: IndexArray) -> RealArray:
    """Power of an (M, N) angle-domain array along each pattern of `pattern_offsets`."""
    flat = by_subcarrier.ravel()
    total = np.zeros(2 * offsets.shape[1])
    for block in blocks(len(offsets), 32 * offsets.shape[1]):
        parts = flat.take(offsets[block], mode="clip").view(flat.real.dtype)
        total += np.einsum("mn,mn->n", parts, parts)
    return total[::2] + total[1::2]
