"""Plane waves on a uniform line, read from a table. `aperture` has the general form, which this must equal.

With k[n] the elements' offsets from the centre, a row's response depends on direction and frequency only through the
phase step s = pi (spacing / half a wavelength) direction f / fc:

    b_q(s) = sum over n of A[q, n] exp(-1j s k[n])

An FFT tabulates b, and Lagrange interpolation gives it and its first two derivatives.
"""

import numpy as np
import scipy.fft

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model.aperture import Aperture
from beamsplit.estimators.parametric.model.sensing import Sensing
from beamsplit.physics import LinearArray

# Eight-point interpolation in a table of ten points to a beam is exact to single precision.
_POINTS_A_BEAM, _TAPS = 10, np.arange(-3, 5)
_POLYNOMIALS = np.array(
    [
        np.linalg.matrix_power(np.eye(8, k=1) * np.arange(8), order) @ np.linalg.inv(np.vander(_TAPS, increasing=True))
        for order in range(3)
    ]
)


def served(sensing: Sensing, end: Aperture, theta: RealArray, wanted: BoolArray) -> BoolArray:
    """The paths that the table can give, with their `wanted` derivatives."""
    simple = isinstance(end.array, LinearArray) and sensing.is_plain and end.array.num_antennas > 1
    rest = slice(end.curvature + 1, end.columns.stop)
    return np.asarray(simple & ~(theta[:, end.curvature : rest.stop].any(axis=1) | wanted[:, rest].any(axis=1)))


def responses(sensing: Sensing, end: Aperture, theta: RealArray, wanted: BoolArray, ratios: RealArray) -> ComplexArray:
    """A a and its derivatives, as `sensing.combine` makes of `end.vectors`. With u the direction and R = max |k|:

    d/du = (s / u) b'(s)        d/d curvature = 0.5j (s / u) (1 - u^2) b''(s) / R - 1j u b'(s) / R
    """
    assert isinstance(end.array, LinearArray)
    directions, rates = theta[:, end.direction.start], np.pi * end.array.stretch * ratios[:, None]
    paths, curved = np.nonzero(wanted[:, end.direction.start : end.curvature + 1])
    b = _interpolated(_table(sensing), rates * directions, orders=2 + curved.max(initial=-1))
    if not len(paths):
        return np.ascontiguousarray(b[:, :, 0])
    u, reach = directions[paths], (end.array.num_antennas - 1) / 2
    factors = np.where(curved, 0.5j * rates * (1 - u**2) / reach, rates).astype(np.complex64)
    slopes = b[:, paths, 1 + curved] * factors[:, :, None]
    if (bent := np.flatnonzero(curved)).size:
        slopes[:, bent] += b[:, paths[bent], 1] * (-1j * u[bent] / reach).astype(np.complex64)[:, None]
    return np.concatenate([b[:, :, 0], slopes], axis=1)


@cached
def _table(sensing: Sensing) -> ComplexArray:
    """b over two turns of s, since with a centre between two elements it changes sign after one."""
    count = sensing.num_antennas
    size = _POINTS_A_BEAM * count
    centred = single_phasor(np.pi * (count - 1) / size * np.arange(2 * size))[:, None]
    return np.tile(scipy.fft.fft(sensing.weights.table[0].T, size, axis=0), (2, 1)) * centred


def _interpolated(table: ComplexArray, steps: RealArray, orders: int) -> ComplexArray:
    """b, b', ... at each phase step, shape (..., orders, Q)."""
    per_radian = len(table) / (4 * np.pi)
    below, fraction = np.divmod(steps.ravel() * per_radian, 1)
    polynomials = _POLYNOMIALS[:orders] * per_radian ** np.arange(orders)[:, None, None]
    weights = (np.vander(fraction, len(_TAPS), increasing=True) @ polynomials).swapaxes(0, 1).astype(np.float32)
    near = table.take(below.astype(np.intp)[:, None] + _TAPS, axis=0, mode="wrap").view(np.float32)
    return (weights @ near).view(np.complex64).reshape(*steps.shape, orders, table.shape[1])
