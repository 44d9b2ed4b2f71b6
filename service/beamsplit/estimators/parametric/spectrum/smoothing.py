"""Circular moving means of a spectrum, by a few shifted sums. Unlike a running sum, they never dip under zero."""

import math

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.transforms import OVERSAMPLING


def _wrapped(values: RealArray, reach: int, axis: int) -> tuple[RealArray, int]:
    """With `reach` entries from each end of `axis` repeated beyond the other; and the flat stride of that axis.

    Shifting the flattened array by whole strides is as fast along the last axis as along the first.
    """
    size, at = values.shape[axis], (slice(None),) * axis
    before, after = (values[(*at, np.arange(start, start + reach) % size)] for start in (-reach, 0))
    padded = np.ascontiguousarray(np.concatenate([before, values, after], axis))
    return padded, math.prod(padded.shape[axis + 1 :])


def _trimmed(padded: RealArray, size: int, axis: int) -> RealArray:
    return padded[(*[slice(None)] * axis, slice(size))]


def moving_mean(values: RealArray, width: int, axis: int) -> RealArray:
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
    """The power that grid points of these variances put into each point's matched filter, along one axis.

    It is (v[i] + c v[i - 1] + c v[i + 1]) OVERSAMPLING / (1 + 2 c), with c = sinc(1 / OVERSAMPLING)^2. The scale makes
    up for the points that are further off.
    """
    neighbour = float(np.sinc(1 / OVERSAMPLING) ** 2)
    padded, stride = _wrapped(variances, 1, axis)
    flat = padded.ravel()
    beside = flat[: -2 * stride] + flat[2 * stride :]
    beside *= neighbour
    beside += flat[stride:-stride]
    np.multiply(beside, OVERSAMPLING / (1 + 2 * neighbour), out=flat[: beside.size])
    return _trimmed(padded, variances.shape[axis], axis)
