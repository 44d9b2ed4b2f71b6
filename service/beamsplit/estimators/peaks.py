"""Directions for the estimators that give only a channel."""

import math

import numpy as np
from scipy.ndimage import label, maximum_filter

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks, energy, power
from beamsplit.estimators.sight import in_sight, patterns_in_sight
from beamsplit.estimators.support_fit import SupportFit
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Array, Band, Combiner, to_angle, to_antenna
from beamsplit.physics.geometry import direction_grid, is_lattice, lattice_points
from beamsplit.physics.patterns import pattern_table


def table_size(array: Array, band: Band, rows: int, options: Options, transmitter: Array | None = None) -> int:
    """Entries in the largest array that `strongest_paths` builds, where that can outgrow the channel."""
    ends = [end for end in (array, transmitter) if end is not None]
    counts = [math.prod(map(len, _grid(end))) for end in ends]
    steering = [
        count * max(end.num_antennas, rows) for end, count in zip(ends, counts, strict=True) if not is_lattice(end)
    ]
    return max([math.prod(counts), *steering])


def strongest_paths(H: ComplexArray, measurement: Measurement, count: int) -> list[RealArray]:
    """For each end, the directions of up to `count` separate peaks of H's power, strongest first.

    The power is summed along the split patterns, so that a drifting beam gives one peak, at its
    direction, where a sum along rows would give a plateau.
    """
    ends, band, combiner = measurement.ends, measurement.band, measurement.combiner
    grids = [_grid(end) for end in ends]
    if len(ends) == 1 and is_lattice(ends[0]):
        scores = pattern_table(ends[0], band, True).power(H.T)
    else:
        scores = _steered_power(H, ends, band)
    seen = _visible(combiner, ends[0], band)
    if combiner.precoder is not None:
        seen = np.outer(seen, _visible(Combiner(combiner.precoder, bins=ends[1].shape), ends[1], band))
    scores = (scores * seen).reshape([len(axis) for grid in grids for axis in grid])
    peaks = _peaks(scores)
    peaks = peaks[np.argsort(-scores.flat[peaks], kind="stable")]
    if ends[0].pattern is not None and len(ends) == 1:
        peaks = _main_lobes(peaks, scores.flat[peaks], ends[0], band, count)
    places = iter(np.unravel_index(peaks[:count], scores.shape))
    found = [np.stack([axis[next(places)] for axis in grid], axis=1) for grid in grids]
    return [directions[:, 0] if directions.shape[1] == 1 else directions for directions in found]


def strongest_directions(H: ComplexArray, measurement: Measurement, count: int) -> RealArray:
    """`strongest_paths` at the receive array."""
    return strongest_paths(H, measurement, count)[0]


def with_peaks(fit: SupportFit, measurement: Measurement, options: Options) -> Estimate:
    directions = strongest_directions(fit.H, measurement, options.assumed_paths)
    return Estimate(fit.H, directions, fit.residual_energy, findings=fit.findings)


def _main_lobes(peaks: IndexArray, heights: RealArray, array: Array, band: Band, count: int) -> IndexArray:
    """Up to `count` of the sorted peaks that have twice the power which the stronger ones' sidelobes put there.

    A horn far from its axis has sidelobes that are nearly as high as its main lobe.
    """
    vectors, leaked, kept = _steering(array, band, np.array([band.middle_hz]))[0, peaks], 0 * heights, list[int]()
    while len(kept) < count and (clear := heights > 2 * leaked).any():
        kept.append(int(clear.argmax()))
        leaked += heights[kept[-1]] * power(vectors @ vectors[kept[-1]].conj() / array.num_antennas)
        leaked[kept[-1]] = np.inf
    return peaks[kept]


def _grid(array: Array) -> list[RealArray]:
    """The bins' directions. An array with no bins has uneven sidelobes, so its grid is twice as fine."""
    return direction_grid(array, 1 if is_lattice(array) else 2)


def _steering(array: Array, band: Band, frequencies_hz: RealArray) -> ComplexArray:
    """The matched filter of each direction of the grid, with a mean power of 1: shape (frequencies, directions, N)."""
    vectors = array.steering(lattice_points(_grid(array))).at(band, frequencies_hz).conj()
    return vectors if array.pattern is None else vectors / np.sqrt(power(vectors).mean(axis=2, keepdims=True) + 1e-6)


def _steered_power(H: ComplexArray, ends: tuple[Array, ...], band: Band) -> RealArray:
    """The power toward each direction, or each pair of the two ends' directions."""
    sizes, counts = [end.num_antennas for end in ends], [math.prod(map(len, _grid(end))) for end in ends]
    patterns = [pattern_table(end, band, True).bins.T if is_lattice(end) else None for end in ends]
    scratch = [size * count for end, size, count in zip(ends, sizes, counts, strict=True) if not is_lattice(end)]
    total = np.zeros(counts)
    for block in blocks(H.shape[1], max([len(H), total.size, *scratch])):
        part = H[:, block].T.reshape(-1, sizes[0], len(H) // sizes[0])
        for end, bins in zip(ends, patterns, strict=True):
            if bins is None:
                part = _steering(end, band, band.frequencies_hz[block]) @ to_antenna(part, end.shape)
            else:
                part = part[np.arange(len(part))[:, None], bins[block]]
            part = part.swapaxes(1, 2)
        total += power(part).sum(axis=0).reshape(counts)
    return total


def _visible(combiner: Combiner, array: Array, band: Band) -> BoolArray:
    """The grid's directions that the weights see, without the corners of a plane's grid where no path can be."""
    grid = _grid(array)
    if combiner.varies:
        seen = _in_sight_over_the_band(combiner, array, band)
    elif is_lattice(array):
        seen = patterns_in_sight(combiner, array, band, True)
    else:
        gains = power(_steering(array, band, np.array([band.carrier_hz]))[0].conj() @ combiner.A.T).sum(axis=1)
        seen = in_sight(gains, energy(combiner.A))
    if len(grid) == 1:
        return seen
    nearest = [(np.abs(axis) - np.ptp(axis[:2]) / 2).clip(min=0) for axis in grid]
    return seen & ((lattice_points(nearest) ** 2).sum(axis=1) <= 1)


def _in_sight_over_the_band(combiner: Combiner, array: Array, band: Band) -> BoolArray:
    """By each direction's gain summed over the subcarriers, since a rainbow beam passes it on only a few."""
    bins = pattern_table(array, band, True).bins if is_lattice(array) else None
    gains, total = np.zeros(math.prod(map(len, _grid(array)))), 0.0
    for block in blocks(
        band.num_subcarriers, len(gains) * (combiner.num_rows if is_lattice(array) else max(combiner.A.shape))
    ):
        adjoint = combiner.weights(band, block).conj().swapaxes(1, 2)
        if bins is None:
            gains += power(_steering(array, band, band.frequencies_hz[block]) @ adjoint).sum(axis=(0, 2))
        else:
            by_bin = array.num_antennas * power(to_angle(adjoint, array.shape)).sum(axis=2)
            gains += np.take_along_axis(by_bin.T, bins[:, block], axis=0).sum(axis=1)
        total += energy(adjoint)
    return in_sight(gains, total)


def _peaks(scores: RealArray) -> IndexArray:
    """Flat indices of the local maxima, with the first cell standing for a plateau."""
    if scores.ndim == 1:
        padded = np.pad(scores, 1)
        return np.flatnonzero((scores > padded[:-2]) & (scores >= padded[2:]))
    tops = (scores > 0) & (scores == maximum_filter(scores, 3, mode="constant"))
    cells, plateaus = np.flatnonzero(tops), label(tops, np.ones((3,) * scores.ndim))[0]
    return cells[np.unique(plateaus.flat[cells], return_index=True)[1]]
