"""Which directions a combiner can see, and whether it favours any."""

import numpy as np
from scipy.special import gammainc, gammaincc

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, power
from beamsplit.cache import cached
from beamsplit.estimators.types import Measurement
from beamsplit.physics import Array, Band, Combiner, to_angle
from beamsplit.physics.combiner import bin_gains
from beamsplit.physics.patterns import pattern_table

# Below this share of the mean gain a direction reaches Y only through sidelobes, which look much
# alike from any direction. Random phases stay well above it; the back of a sector of beams does not.
_SIDELOBE_GAIN = 0.03
# How rarely random weights may pass one of the tests for beams.
_CHANCE = 1e-9
# Square random rows, the worst case, have 2% of their modes under this share of the mean gain, give or take one.
_FAINT_MODE, _FAINT_SHARE, _FAINT_BY_CHANCE = 1e-3, 0.04, 3
_MAX_COMPARED_ROWS = 256
_DEEPEST_NULL = 0.01


def in_sight(gains: RealArray, mean_gain: RealArray | float) -> BoolArray:
    """Whether each gain, set against the mean over all directions, is more than a sidelobe's."""
    return gains > _SIDELOBE_GAIN * mean_gain


@cached
def patterns_in_sight(combiner: Combiner, array: Array, band: Band, wrap: bool) -> BoolArray:
    """`in_sight` for the split pattern of each grid direction of a line or a rectangle."""
    gains = bin_gains(combiner)
    along = gains.take(pattern_table(array, band, wrap).bins).mean(axis=1)
    return in_sight(along, float(gains.mean()))


@cached
def is_directional(combiner: Combiner) -> bool:
    """Whether the combiner or its precoder is a set of beams, which random weights of any size or law are not.

    The scale of each row, empty rows and repeated rows do not count.
    """
    ends = [(combiner.A, combiner.bins), (combiner.precoder, None)]
    return any(weights is not None and _are_beams(_distinct_rows(weights), bins) for weights, bins in ends)


def favours_directions(measurement: Measurement) -> bool:
    """Whether the rows are beams, or the elements have patterns and so may be beams themselves."""
    return measurement.array.pattern is not None or is_directional(measurement.combiner)


def has_selective_rows(measurement: Measurement) -> bool:
    """Whether each row takes one beam or one antenna, and so does not mix the whole channel as a random row does."""
    return measurement.combiner.is_digital or favours_directions(measurement)


def _distinct_rows(weights: ComplexArray) -> ComplexArray:
    """At unit norm. Rows that differ by a factor alone have one fingerprint."""
    norms = np.linalg.norm(weights, axis=1)
    rows = weights[norms > 0] / norms[norms > 0, None]
    fingerprints = np.abs(rows @ np.exp(1j * np.arange(1, rows.shape[1] + 1) ** 2.5)).round(9)
    return rows[np.sort(np.unique(fingerprints, return_index=True)[1])]


def _are_beams(rows: ComplexArray, bins: tuple[int, ...] | None) -> bool:
    if rows.shape[1] < 2 or not len(rows):
        return False
    return _are_ramps(rows, bins) or _see_unevenly(rows, bins) or _lack_rank(rows[:_MAX_COMPARED_ROWS])


def _are_ramps(rows: ComplexArray, bins: tuple[int, ...] | None) -> bool:
    """Whether the phase steps evenly from one element to the next. The rows' odds are joined by Fisher's method."""
    lines = rows.reshape(len(rows), -1, bins[-1] if bins else rows.shape[1])
    before, after = (part.reshape(len(rows), -1) for part in (lines[:, :, :-1], lines[:, :, 1:]))
    sizes = power(before).sum(axis=1) * power(after).sum(axis=1)
    evenness = power(np.vecdot(before, after)) / np.where(sizes > 0, sizes, 1)
    free_steps = (np.count_nonzero(before * after, axis=1) - 1).clip(min=0)
    # A step of quantised weights equals the last by chance: once in 4 for two bits, and once in 2 for signs.
    by_chance = 1 / 4 if (rows * rows[:, :1].conj()).imag.any() else 1 / 2
    surprise = -free_steps @ np.log((1 - evenness).clip(min=by_chance**2)) / 2
    return bool(gammaincc(len(rows), max(surprise, 0)) < _CHANCE)


def _see_unevenly(rows: ComplexArray, bins: tuple[int, ...] | None) -> bool:
    """Whether some bin is seen far better or worse than the rest.

    The odds are those of real weights, whose tails are the heavier. A few rows of signs can share an exact null.
    """
    gains, shape = power(to_angle(rows.conj().T, bins)).sum(axis=1), len(rows) / 2
    low, high = max(gains.min() / gains.mean(), _DEEPEST_NULL), gains.max() / gains.mean()
    return bool(len(gains) * min(gammainc(shape, shape * low), gammaincc(shape, shape * high)) < _CHANCE)


def _lack_rank(rows: ComplexArray) -> bool:
    """Whether far more modes are faint than random rows have. Unlike the other tests, this holds for any geometry."""
    rows = rows[:, rows.any(axis=0)]
    narrow = rows if len(rows) <= rows.shape[1] else rows.T
    gains = np.linalg.eigvalsh(narrow @ narrow.conj().T)
    return int((gains < _FAINT_MODE * gains.mean()).sum()) > _FAINT_BY_CHANCE + _FAINT_SHARE * len(gains)
