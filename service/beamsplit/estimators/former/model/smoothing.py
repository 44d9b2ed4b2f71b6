"""Circular moving means of a map, by a few shifted sums. Unlike a running sum, they never dip under zero."""

import math

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.transforms import OVERSAMPLING

# The squared overlap of neighbouring cells, sinc(1/2) ** 2.
_NEIGHBOUR = 0.405


def _wrapped(values: RealArray, reach: int, axis: int) -> tuple[RealArray, int]:
    """With `reach` entries from each end of `axis` repeated beyond the other; and the flat stride of that axis.

    Shifting the flattened array by whole strides is as fast along the last axis as along the first.
    """
    size = values.shape[axis]
    before, after = (values.take(np.arange(start, start + reach) % size, axis) for start in (-reach, 0))
    padded = np.ascontiguousarray(np.concatenate([before, values, after], axis))
    return padded, math.prod(padded.shape[axis + 1 :])


def _trimmed(padded: RealArray, size: int, axis: int) -> RealArray:
    return padded[(*[slice(None)] * axis, slice(size))]


def box(values: RealArray, width: int, axis: int) -> RealArray:
    """The mean over an odd `width` of entries around each."""
    if width == 1:
        return values
    padded, stride = _wrapped(values, width // 2, axis)
    sums, span, done = padded.ravel(), 1, 1
    total = sums[: sums.size - (width - 1) * stride]
    while 2 * span < width:
        sums, span = sums[: -span * stride] + sums[span * stride :], 2 * span
        if width & span:
            total += sums[done * stride :][: total.size]
            done += span
    return _trimmed(padded, values.shape[axis], axis) * (1 / width)


def overlap(variances: RealArray, axis: int) -> RealArray:
    """Each cell's own variance and its share of its neighbours', scaled up to cover the farther ones."""
    padded, stride = _wrapped(variances, 1, axis)
    flat = padded.ravel()
    beside = flat[: -2 * stride] + flat[2 * stride :]
    beside *= _NEIGHBOUR
    beside += flat[stride:-stride]
    np.multiply(beside, OVERSAMPLING / (1 + 2 * _NEIGHBOUR), out=flat[: beside.size])
    return _trimmed(padded, variances.shape[axis], axis)
