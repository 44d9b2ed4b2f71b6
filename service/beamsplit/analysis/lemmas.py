"""The quantities in the lemmas of Tan and Dai."""

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, blocks, power
from beamsplit.physics import Band, Combiner, LinearArray, Paths, synthesize, to_angle
from beamsplit.physics.combiner import angle_adjoint


def _one_path(array: LinearArray, band: Band, direction: float) -> ComplexArray:
    unit = Paths(np.array([direction]), np.zeros(1), np.ones(1, complex), np.full(1, np.inf))
    return to_angle(synthesize(array, band, unit))


def _pattern(array: LinearArray, band: Band, direction: float) -> IndexArray:
    return array.nearest_bins(direction * band.ratios)


def captured_power(
    array: LinearArray, band: Band, path_direction: float, window_direction: float, window: int
) -> float:
    """Lemma 2: the share of a path's power within `window` bins of another direction's pattern.

    With a window of 0 it is the power that Lemma 1 compares.
    """
    powers = power(_one_path(array, band, path_direction))
    count = array.num_antennas
    offsets = (np.arange(count)[:, None] - _pattern(array, band, window_direction) + window) % count
    return float(powers[offsets <= 2 * window].sum() / powers.sum())


def sub_coherence(combiner: Combiner) -> float:
    """mu: the largest inner product of two different columns of A-bar."""
    adjoint, largest = angle_adjoint(combiner), 0.0
    for block in blocks(len(adjoint), len(adjoint)):
        products = np.abs(adjoint[block].conj() @ adjoint.T)
        np.fill_diagonal(products[:, block], 0)
        largest = max(largest, float(products.max()))
    return largest


def detection_bound(
    array: LinearArray, band: Band, combiner: Combiner, paths: Paths, noise_power: float, path: int = 0
) -> float:
    """Lemma 3 as printed: its lower bound on the probability that BSPD finds `path`'s direction.

    It assumes directions on the grid, unit-norm columns of A-bar and white noise. Alpha is the largest
    that the lemma's condition allows; where none meets it the bound is 0.
    """
    coherence, margin = sub_coherence(combiner), 0.0
    for index, (direction, gain) in enumerate(zip(paths.directions, paths.gains, strict=True)):
        magnitudes, pattern = (np.abs(gain * _one_path(array, band, direction)), _pattern(array, band, direction))
        rows = np.unique(pattern)
        leak = coherence * np.sqrt(len(rows)) * np.linalg.norm(magnitudes[rows])
        margin += magnitudes[pattern, np.arange(len(pattern))].sum() - leak if index == path else -2 * leak
    if margin <= 0:
        return 0.0
    alpha = margin**2 / (4 * band.num_subcarriers * max(noise_power, 1e-100))
    return float(max(1 - 0.8 / np.sqrt(alpha) * np.exp(-alpha / 2), 0) ** band.num_subcarriers)
