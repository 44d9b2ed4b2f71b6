"""Which directions a combiner can see, and whether it favours any."""

import numpy as np
from scipy.special import gammainc, gammaincc

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, blocks, energy, power
from beamsplit.cache import cached
from beamsplit.physics import Array, Band, Combiner, to_angle
from beamsplit.physics.combiner import bin_gains
from beamsplit.physics.patterns import pattern_offsets

# Below this share of the mean gain a direction reaches Y only through sidelobes, which look much
# alike from any direction. Random phases stay well above it; the back of a sector of beams does not.
_SIDELOBE_GAIN = 0.03
# How rarely random weights may pass one of the tests for beams.
_CHANCE = 1e-9
# Rows count as alike only if random ones have this many times their effective rank.
_RANK_LOSS = 1.5
_MAX_COMPARED_ROWS = 256
_DEEPEST_NULL = 0.01


def in_sight(gains: RealArray, mean_gain: float) -> BoolArray:
    """Whether each gain, set against the mean over all directions, is more than a sidelobe's."""
    return gains > _SIDELOBE_GAIN * mean_gain


@cached
def patterns_in_sight(combiner: Combiner, array: Array, band: Band, wrap: bool) -> BoolArray:
    """`in_sight` for the split pattern of each grid direction of a line or a rectangle."""
    gains = bin_gains(combiner)
    along = gains.take(pattern_offsets(array, band, wrap) % len(gains)).mean(axis=0)
    return in_sight(along, float(gains.mean()))


@cached
def is_directional(combiner: Combiner) -> bool:
    """Whether the combiner or its precoder is a set of beams, which random weights of any size or law are not.

    The scale of each row, empty rows and repeated rows do not count.
    """
    ends = [(combiner.A, combiner.bins), (combiner.precoder, None)]
    return any(weights is not None and _are_beams(_distinct_rows(weights), bins) for weights, bins in ends)


def _distinct_rows(weights: ComplexArray) -> ComplexArray:
    """At unit norm. Rows that differ by a factor alone have one fingerprint."""
    norms = np.linalg.norm(weights, axis=1)
    rows = weights[norms > 0] / norms[norms > 0, None]
    fingerprints = np.abs(rows @ np.exp(1j * np.arange(1, rows.shape[1] + 1) ** 2.5)).round(9)
    return rows[np.sort(np.unique(fingerprints, return_index=True)[1])]


def _are_beams(rows: ComplexArray, bins: tuple[int, ...] | None) -> bool:
    """The odds are those of real weights, whose tails are heavier than those of complex ones."""
    count, antennas = rows.shape
    if antennas < 2 or not count:
        return False
    gains, peaks = np.zeros(antennas), np.empty(count)
    for block in blocks(count, antennas):
        shares = power(to_angle(rows[block].conj().T.astype(complex), bins))
        gains += shares.sum(axis=1)
        peaks[block] = shares.max(axis=0)
    # Each row holds its power in one bin. Signs drawn at random do so once in 2 ** (N - 1) rows.
    log_odds = np.log(antennas) + (antennas - 1) / 2 * np.log((1 - peaks).clip(min=0.25))
    peaked = gammaincc(count, -log_odds.clip(max=0).sum()) < _CHANCE
    # Some bins are seen far better or worse than the rest. A few rows of signs can share an exact null by chance.
    low, high = count / 2 * np.array([max(gains.min() / gains.mean(), _DEEPEST_NULL), gains.max() / gains.mean()])
    uneven = antennas * min(gammainc(count / 2, low), gammaincc(count / 2, high)) < _CHANCE
    return bool(peaked or uneven or _are_alike(rows[:_MAX_COMPARED_ROWS]))


def _are_alike(rows: ComplexArray) -> bool:
    """Whether the rows overlap far more than random ones. Unlike the tests by bins, this holds for any geometry."""
    count, antennas = rows.shape
    overlap, expected = energy(rows @ rows.conj().T), count + count * (count - 1) / antennas
    deviations = 6 + 40 / min(count, antennas)
    return overlap > max(_RANK_LOSS * expected, expected + deviations * 2 * count / antennas)
