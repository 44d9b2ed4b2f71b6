"""Beam split patterns: where each direction's beam sits in the angle domain across the band."""

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks
from beamsplit.cache import cached
from beamsplit.physics.band import Band
from beamsplit.physics.geometry import Array, direction_grid, lattice_points


def split_patterns(array: Array, band: Band, wrap: bool = True) -> IndexArray:
    """Strongest angle bin of each grid direction at each subcarrier, shape (directions, M).

    Eq. 9 of Tan and Dai when `wrap` is false. Otherwise bins are taken modulo N, because the
    angle domain is periodic and a beam that drifts past one edge comes back at the other.
    A rectangle's patterns are every pair of its two axes' patterns.
    """
    patterns = np.zeros((1, band.num_subcarriers), np.intp)
    for line in array.lines:
        along = line.nearest_bins(np.outer(line.grid_directions(), band.ratios), wrap)
        patterns = (line.num_antennas * patterns[:, None] + along).reshape(-1, band.num_subcarriers)
    return patterns


def pattern_directions(array: Array) -> RealArray:
    """The direction of each pattern: shape (directions,) for a line, and (directions, 2) for a rectangle."""
    axes = direction_grid(array)
    return axes[0] if len(axes) == 1 else lattice_points(axes)


def window_bins(array: Array, centres: IndexArray, window: int) -> IndexArray:
    """The bins within `window` of each centre along every axis, on a new last axis."""
    if len(array.shape) == 1:
        reach = min(window, array.num_antennas // 2)
        return (centres[..., None] + np.arange(-reach, reach + 1)) % array.num_antennas
    bins = np.zeros((*centres.shape, 1), np.intp)
    for count, places in zip(array.shape, np.unravel_index(centres, array.shape), strict=True):
        reach = min(window, count // 2)
        along = (places[..., None] + np.arange(-reach, reach + 1)) % count
        bins = (count * bins[..., None] + along[..., None, :]).reshape(*centres.shape, -1)
    return bins


@cached
def pattern_offsets(array: Array, band: Band, wrap: bool) -> IndexArray:
    """The patterns as positions in a flattened (M, N) array, shape (M, directions)."""
    rows = array.num_antennas * np.arange(band.num_subcarriers)
    return np.ascontiguousarray((split_patterns(array, band, wrap) + rows).T)


def pattern_power(by_subcarrier: ComplexArray, offsets: IndexArray) -> RealArray:
    """Power of an (M, N) angle-domain array along each pattern of `pattern_offsets`."""
    flat = by_subcarrier.ravel()
    total = np.zeros(2 * offsets.shape[1])
    for block in blocks(len(offsets), 8 * offsets.shape[1]):
        parts = flat.take(offsets[block], mode="clip").view(flat.real.dtype)
        total += np.einsum("mn,mn->n", parts, parts)
    return total[::2] + total[1::2]
