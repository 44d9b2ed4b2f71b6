"""Plane waves on a uniform line, read from a table. The array's `steering` is the general form, which this must equal.

With k[n] the elements' offsets from the centre, a row's response depends on direction and frequency only through the
phase step s = pi (spacing / half a wavelength) direction f / fc:

    b_q(s) = sum over n of A[q, n] exp(-1j s k[n])

An FFT tabulates b, and Lagrange interpolation gives it and its first two derivatives.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model.aperture import Aperture
from beamsplit.estimators.parametric.model.sensing import Sensing
from beamsplit.physics import LinearArray

# Eight-point interpolation in a table of ten points to a beam is exact to single precision.
_POINTS_A_BEAM, _TAPS = 10, np.arange(-3, 5)
# From the powers of a place between two points to the taps' weights: for b, and then for each derivative by the place.
_POLYNOMIALS = np.hstack(
    [
        np.linalg.matrix_power(np.eye(8, k=1) * np.arange(8), order) @ np.linalg.inv(np.vander(_TAPS, increasing=True))
        for order in range(3)
    ]
)


@dataclass(frozen=True, eq=False)
class BeamTable:
    """b at evenly spaced steps, shape (points, Q). At node k the direction u lies at the place u `rates[k]` in it.

    `orders` says which derivative of b each parameter calls for. Its last entry is for the response itself.
    """

    end: Aperture
    values: ComplexArray
    rates: RealArray
    orders: IndexArray

    @staticmethod
    def of(sensing: Sensing, end: Aperture, ratios: RealArray, width: int) -> "BeamTable | None":
        """At nodes with these `ratios` f / fc, for a layout of this `width`. None if there can be no such table."""
        if not (isinstance(end.array, LinearArray) and sensing.is_plain and end.array.num_antennas > 1):
            return None
        values, orders = _values(sensing), np.zeros(width + 1, np.intp)
        orders[end.direction], orders[end.curvature] = 1, 2
        return BeamTable(end, values, len(values) / 4 * end.array.stretch * ratios[:, None], orders)

    def unserved(self, theta: RealArray, wanted: BoolArray) -> BoolArray | None:
        """The paths that are no plane waves, or of which a taper's or a coma's derivative is `wanted`; None if none."""
        start, stop = self.end.curvature, self.end.columns.stop
        bent, beyond = theta[:, start:stop], wanted[:, start + 1 : stop]
        if not (np.count_nonzero(bent) or np.count_nonzero(beyond)):
            return None
        return np.asarray(bent.any(axis=1) | beyond.any(axis=1))

    def responses(self, theta: RealArray, paths: IndexArray, parameters: IndexArray) -> ComplexArray:
        """`Steering.at_end` for these columns. With u the direction and R = max |k|:

        d/du = (s / u) b'(s)        d/d curvature = 1j (0.5 (s / u) (1 - u^2) b''(s) - u b'(s)) / R
        """
        u, orders = theta[:, self.end.direction.start], self.orders[parameters]
        count = 1 + max(orders.tolist())
        b = _interpolated(self.values, self.rates * u, count)
        if count > 2:
            per_radian, reach = len(self.values) / (4 * np.pi), (self.end.array.num_antennas - 1) / 2
            b[:, :, 2] *= (0.5j * per_radian / reach * self.rates * (1 - u**2)).astype(np.complex64)[:, :, None]
            b[:, :, 2] -= b[:, :, 1] * (1j * per_radian / reach * u).astype(np.complex64)[:, None]
        if count > 1:
            b[:, :, 1] *= self.rates.astype(np.float32)[:, None]
        b = b.reshape(len(b), -1, b.shape[3])
        return b if count == 1 and len(paths) == len(u) else b.take(paths * count + orders, axis=1)

    def channel(self, theta: RealArray, spectra: ComplexArray, ratios: RealArray) -> ComplexArray:
        """`Steering.channel` on subcarriers with these `ratios`. With n = B a + b, a path's vector is an outer product:

        exp(-1j s k[n]) = exp(-1j s k[B a]) exp(-1j s b)
        """
        x = self.end.array.coordinates[:, 0]
        side, directions = math.isqrt(len(x) - 1) + 1, theta[:, self.end.direction]
        coarse, fine = x[::side], x[:side] - x[0]
        total = np.empty((len(ratios), len(coarse), side), np.complex64)
        for part in blocks(len(ratios), 16 * side * len(theta)):
            rates = -np.pi * ratios[part, None, None] * directions
            amounts = single_phasor(rates * coarse) * spectra[part, :, None]
            np.matmul(amounts.swapaxes(1, 2), single_phasor(rates * fine), out=total[part])
        return np.ascontiguousarray(total.reshape(len(total), -1)[:, : len(x)])


@cached
def _values(sensing: Sensing) -> ComplexArray:
    """b over two turns of s, since with a centre between two elements it changes sign after one."""
    count = sensing.num_antennas
    one_turn = scipy.fft.fft(sensing.weights.table[0].T, _POINTS_A_BEAM * count, axis=0)
    return (one_turn * _centring(count)).reshape(-1, sensing.num_rows)


@cached
def _centring(count: int) -> ComplexArray:
    """Refers an FFT over so many elements to their centre, shape (2 turns, points, 1)."""
    size = _POINTS_A_BEAM * count
    return single_phasor(np.pi * (count - 1) / size * np.arange(2 * size)).reshape(2, size, 1)


def _interpolated(values: ComplexArray, places: RealArray, orders: int) -> ComplexArray:
    """b and its derivatives by the place, at each of these places in the table: shape (..., orders, Q)."""
    below = np.floor(places.ravel())
    powers = np.empty((len(_TAPS), len(below)))
    powers[0], powers[1:] = 1, places.ravel() - below
    weights = np.multiply.accumulate(powers, out=powers).T @ _POLYNOMIALS[:, : orders * len(_TAPS)]
    near = values.take(below.astype(np.intp)[:, None] + _TAPS, axis=0, mode="wrap").view(np.float32)
    b = weights.astype(np.float32).reshape(-1, orders, len(_TAPS)) @ near
    return b.view(np.complex64).reshape(*places.shape, orders, values.shape[1])
