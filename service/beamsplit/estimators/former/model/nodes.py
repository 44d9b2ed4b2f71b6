"""Chebyshev nodes in frequency.

Apart from its delay a wave varies slowly with frequency. It is therefore combined at a few nodes and interpolated
to the subcarriers, at a tenth of the cost of combining it at each. Products of two waves are summed over the band
from the same nodes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.cache import cached
from beamsplit.physics import Band, Response


def phase_swing(reach: float, band: Band, antennas: Response | None = None) -> float:
    """The most by which a wave's phase at any element moves between the middle of the band and its edge.

    `reach` is the sum of the ends' radii.
    """
    of_delays = 0.0 if antennas is None else np.ptp(band.frequencies_hz) * np.abs(antennas.delays_s).max()
    return float(np.pi * (reach * np.ptp(band.ratios) / 2 + of_delays))


def num_nodes(swing: float, band: Band) -> int:
    """Enough to interpolate a wave to 1e-7, and to resolve the product of two, which swings twice as far."""
    return min(int(max(swing + 6.5 * np.cbrt(swing) + 5, 2 * swing + 4)), band.num_subcarriers)


@dataclass(frozen=True, eq=False)
class Nodes:
    """K frequencies, and the (M, K) matrix that interpolates from them to the subcarriers."""

    frequencies_hz: RealArray
    interpolation: RealArray

    def spread(self, at_nodes: ComplexArray, subcarriers: slice = slice(None)) -> ComplexArray:
        """Interpolate (K, ...) to (subcarriers, ...)."""
        return _real_product(self.interpolation[subcarriers], at_nodes)

    def gather(self, at_subcarriers: ComplexArray) -> ComplexArray:
        """(M, ...) to (K, ...): the adjoint of `spread`."""
        return _real_product(self.interpolation.T, at_subcarriers)


def _real_product(matrix: RealArray, values: ComplexArray) -> ComplexArray:
    flat = np.ascontiguousarray(values, np.complex64).reshape(len(values), -1)
    return (matrix @ flat.view(np.float32)).view(np.complex64).reshape(len(matrix), *values.shape[1:])


@cached
def chebyshev_nodes(band: Band, count: int) -> Nodes:
    f = band.frequencies_hz
    if count == len(f):
        return Nodes(f, np.eye(count, dtype=np.float32))
    middle, half = (f[-1] + f[0]) / 2, (f[-1] - f[0]) / 2
    points = chebyshev.chebpts1(count)
    to_coefficients = chebyshev.chebvander(points, count - 1).T * (2 / count)
    to_coefficients[0] /= 2
    matrix = chebyshev.chebvander((f - middle) / half, count - 1) @ to_coefficients
    return Nodes(middle + half * points, matrix.astype(np.float32))
