"""Chebyshev interpolation in frequency.

Apart from its delay a path's response varies slowly with frequency. It is therefore computed at a few nodes and
interpolated to the subcarriers, at a tenth of the cost of computing it at each. Products of two responses are summed
over the band from the same nodes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from beamsplit.arrays import ComplexArray, IndexArray, RealArray
from beamsplit.cache import cached
from beamsplit.physics import Band


def phase_excursion(radii: float, band: Band, delay_s: float = 0.0) -> float:
    """The most radians by which the phase at any element moves between the middle of the band and its edge.

        pi (radii / 2) (the range of f / fc) + pi (the band's span) delay_s

    `radii` is the sum over the ends, in half wavelengths, and `delay_s` the longest delay in the hardware.
    """
    span_hz = float(band.frequencies_hz[-1] - band.frequencies_hz[0])
    return float(np.pi * span_hz * (radii * abs(band.squint) / band.carrier_hz / 2 + delay_s))


def num_nodes(excursion: float, band: Band) -> int:
    """Enough to interpolate exp(1j excursion t) on [-1, 1] to 1e-7, and to resolve the product of two such curves."""
    return int(min(max(excursion + 6.5 * np.cbrt(excursion) + 5, 2 * excursion + 4), band.num_subcarriers))


@dataclass(frozen=True, eq=False)
class Nodes:
    """K frequencies, and the (M, K) matrix that interpolates them to the subcarriers; None if they are the same."""

    frequencies_hz: RealArray
    matrix: RealArray | None

    def interpolate(self, at_nodes: ComplexArray, subcarriers: slice | IndexArray = slice(None)) -> ComplexArray:
        """(K, ...) to (subcarriers, ...)."""
        if self.matrix is None:
            return at_nodes[subcarriers]
        return _real_product(self.matrix[subcarriers], at_nodes)

    def adjoint(self, at_subcarriers: ComplexArray) -> ComplexArray:
        """(M, ...) to (K, ...): the adjoint of `interpolate`."""
        return at_subcarriers if self.matrix is None else _real_product(self.matrix.T, at_subcarriers)

    def weights(self, by_subcarrier: RealArray) -> RealArray:
        """Those under which a sum over the nodes equals the sum over the subcarriers with these weights."""
        return by_subcarrier if self.matrix is None else by_subcarrier @ self.matrix


def _real_product(matrix: RealArray, values: ComplexArray) -> ComplexArray:
    flat = np.ascontiguousarray(values, np.complex64).reshape(len(values), values[0].size)
    return (matrix @ flat.view(np.float32)).view(np.complex64).reshape(len(matrix), *values.shape[1:])


@cached
def chebyshev_nodes(band: Band, count: int) -> Nodes:
    f = band.frequencies_hz
    if count == len(f):
        return Nodes(f, None)
    middle, half = (f[-1] + f[0]) / 2, (f[-1] - f[0]) / 2
    points = chebyshev.chebpts1(count)
    to_coefficients = chebyshev.chebvander(points, count - 1).T * (2 / count)
    to_coefficients[0] /= 2
    matrix = chebyshev.chebvander((f - middle) / half, count - 1) @ to_coefficients
    return Nodes(middle + half * points, np.asfortranarray(matrix, np.float32))  # BLAS is faster in this order.
