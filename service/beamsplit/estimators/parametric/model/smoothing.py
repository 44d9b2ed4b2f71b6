"""Circular moving means of a map, by a few shifted sums. Unlike a running sum, they never dip under zero."""

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.transforms import OVERSAMPLING

# The squared overlap of neighbouring cells, sinc(1/2) ** 2.
_NEIGHBOUR = 0.405


def _wrapped(values: RealArray, reach: int, axis: int) -> RealArray:
    """With `axis` first, and `reach` entries from each end repeated beyond the other."""
    size = values.shape[axis]
    rims = (values.take(np.arange(start, start + reach) % size, axis) for start in (-reach, 0))
    return np.concatenate([next(rims), values, next(rims)], axis).swapaxes(0, axis)


def box(values: RealArray, width: int, axis: int) -> RealArray:
    """The mean over an odd `width` of entries around each."""
    if width == 1:
        return values
    size, sums = values.shape[axis], _wrapped(values, width // 2, axis)
    total, span, done = sums[:size].copy(order="K"), 1, 1
    while 2 * span < width:
        sums, span = sums[:-span] + sums[span:], 2 * span
        if width & span:
            total += sums[done : done + size]
            done += span
    total *= 1 / width
    return total.swapaxes(0, axis)


def overlap(variances: RealArray, axis: int) -> RealArray:
    """Each cell's own variance and its share of its neighbours', scaled up to cover the farther ones."""
    padded = _wrapped(variances, 1, axis)
    total = padded[:-2] + padded[2:]
    total *= _NEIGHBOUR
    total += padded[1:-1]
    total *= OVERSAMPLING / (1 + 2 * _NEIGHBOUR)
    return total.swapaxes(0, axis)
