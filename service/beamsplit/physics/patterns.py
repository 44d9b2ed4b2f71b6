"""Beam split patterns: where each direction's beam sits in the angle domain across the band."""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks, power
from beamsplit.cache import cached
from beamsplit.physics.band import Band
from beamsplit.physics.geometry import Array, direction_grid, lattice_points

_STRETCH = 8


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


@cached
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


@dataclass(frozen=True, eq=False)
class PatternTable:
    """The `split_patterns`, as `bins`, and what sums an (M, N) angle-domain array's power along them.

    Through most stretches of a few subcarriers a pattern stays in one bin, and takes that bin's sum. Each stretch in
    which one moves is a column of flat indices in `moving`. `in_sums`, shape (stretches, directions), points into the
    bins' sums followed by those columns'. `rest` holds the flat indices after the last whole stretch.
    """

    bins: IndexArray
    moving: IndexArray
    in_sums: IndexArray
    rest: IndexArray

    def power(self, by_subcarrier: ComplexArray) -> RealArray:
        """The squares of the real and imaginary parts stay side by side, and are moved as one complex number."""
        values, stretches, count = np.ascontiguousarray(by_subcarrier), len(self.in_sums), by_subcarrier.shape[1]
        sums, real = np.empty(stretches * count + self.moving.shape[1], values.dtype), values.real.dtype
        still = values[: stretches * _STRETCH].view(real).reshape(stretches, _STRETCH, 2 * count)
        np.einsum("smn,smn->sn", still, still, out=sums[: stretches * count].view(real).reshape(-1, 2 * count))
        moving = values.take(self.moving, mode="clip").view(real)
        np.einsum("mn,mn->n", moving, moving, out=sums[stretches * count :].view(real))
        total = power(values.take(self.rest)).sum(axis=0, dtype=float)
        for block in blocks(stretches, 8 * count):
            part = sums.take(self.in_sums[block], mode="clip").sum(axis=0)
            total += part.real + part.imag
        return total


@cached
def pattern_table(array: Array, band: Band, wrap: bool) -> PatternTable:
    bins, count = split_patterns(array, band, wrap), array.num_antennas
    places = bins.T + count * np.arange(band.num_subcarriers)[:, None]
    whole = len(places) - len(places) % _STRETCH
    grouped = places[:whole].reshape(-1, _STRETCH, len(bins)).swapaxes(0, 1)
    moves = (np.diff(grouped, axis=0) != count).any(axis=0)
    in_sums = np.ascontiguousarray(bins.T[:whole:_STRETCH] + count * np.arange(len(moves))[:, None])
    in_sums[moves] = len(moves) * count + np.arange(moves.sum())
    return PatternTable(bins, np.ascontiguousarray(grouped[:, moves]), in_sums, places[whole:].copy())
