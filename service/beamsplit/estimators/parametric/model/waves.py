"""Waves with continuous parameters, and their derivatives, as the combiner delivers them.

A path is a row of five reals, all referred to the centre of the array and of the band:

    DIRECTION   sine of the angle from broadside
    DELAY       in units of 1 / (the band's span)
    CURVATURE   half the aperture over the distance; 0 for a plane wave
    TAPER       a tilt in amplitude across the array, beyond that of a point source
    COMA        a cubic phase across the array, in radians at its ends, beyond that of a point source

The last two absorb the ways in which a strong, near wave can differ from a point source's.

Apart from its delay a wave varies slowly with frequency. It is therefore combined at a few Chebyshev
nodes and interpolated to the subcarriers, at a tenth of the cost of combining it at each.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, blocks, phasor, single_phasor
from beamsplit.cache import cached
from beamsplit.interrupt import checkpoint
from beamsplit.physics import Band, LinearArray

DIRECTION, DELAY, CURVATURE, TAPER, COMA = range(5)
NUM_PARAMETERS = 5
MAX_CURVATURE = 0.8


def num_nodes(array: LinearArray, band: Band) -> int:
    """Enough to interpolate to 1e-7 the wave from endfire, whose phase at the array's ends swings most."""
    swing = np.pi * array.stretch * array.num_antennas * np.ptp(band.ratios) / 4
    return min(int(swing + 6.5 * np.cbrt(swing) + 5), band.num_subcarriers)


@cached
def _nodes(array: LinearArray, band: Band) -> tuple[RealArray, RealArray]:
    """Nodes in f / fc, and the (M, K) matrix that interpolates from them to the subcarriers."""
    ratios = band.ratios
    middle, half = (ratios[-1] + ratios[0]) / 2, (ratios[-1] - ratios[0]) / 2
    count = num_nodes(array, band)
    if count == len(ratios) or half == 0:
        return ratios, np.eye(len(ratios), dtype=np.float32)
    points = chebyshev.chebpts1(count)
    to_coefficients = chebyshev.chebvander(points, count - 1).T * (2 / count)
    to_coefficients[0] /= 2
    matrix = chebyshev.chebvander((ratios - middle) / half, count - 1) @ to_coefficients
    return middle + half * points, matrix.astype(np.float32)


@dataclass(frozen=True, eq=False)
class Waves:
    """`positions` run from -1 to 1 along the array; `wavenumbers` are in radians a unit of position."""

    A: ComplexArray
    positions: RealArray
    wavenumbers: RealArray
    middle_wavenumber: float
    interpolation: RealArray
    delay_rates: RealArray
    middle_hz: float
    span_hz: float
    half_aperture: float
    max_direction: float

    @classmethod
    def of(cls, whitened: ComplexArray, array: LinearArray, band: Band) -> Self:
        half_aperture = max(array.num_antennas - 1, 1) / 2
        # A hard stop at endfire would bias the paths that lie there.
        max_direction = 1 + min(2 / array.num_antennas, 0.02)
        per_ratio = np.pi * array.stretch * half_aperture
        nodes, interpolation = _nodes(array, band)
        middle_hz = float(band.frequencies_hz.mean())
        span_hz = float(np.ptp(band.frequencies_hz)) or band.carrier_hz
        return cls(
            A=np.ascontiguousarray(whitened.T, np.complex64),
            positions=array.offsets / half_aperture,
            wavenumbers=per_ratio * nodes,
            middle_wavenumber=per_ratio * middle_hz / band.carrier_hz,
            interpolation=interpolation,
            delay_rates=-2 * np.pi * (band.frequencies_hz - middle_hz) / span_hz,
            middle_hz=middle_hz,
            span_hz=span_hz,
            half_aperture=half_aperture,
            max_direction=max_direction,
        )

    def clip(self, rows: RealArray) -> RealArray:
        low = [-self.max_direction, -np.inf, 0, -1, -np.pi]
        return rows.clip(low, [self.max_direction, np.inf, MAX_CURVATURE, 1, np.pi])

    def spectra(self, rows: RealArray) -> ComplexArray:
        """The delay's phase on each subcarrier, shape (L, M)."""
        return single_phasor(np.outer(rows[:, DELAY], self.delay_rates))

    def fronts(self, row: RealArray, wanted: BoolArray | None = None) -> ComplexArray:
        """One path's wave at the nodes and antennas, then its derivatives: shape (1 + derivatives, K, N).

        The derivatives are by the `wanted` parameters other than the delay, in order.
        """
        direction, _, curvature, taper, coma = row
        x = self.positions
        reach = np.sqrt(1 + curvature * x * (2 * direction + curvature * x))
        extra = x * (2 * direction + curvature * x) / (reach + 1)
        cubic = x**3 / self.middle_wavenumber
        bare = single_phasor(np.outer(-self.wavenumbers, extra + coma * cubic))
        amplitude = (1 + taper * x) / reach
        changes = {  # of the amplitude, and of the extra path
            DIRECTION: (-amplitude * curvature * x / reach**2, x / reach),
            CURVATURE: (-amplitude * x * (direction + curvature * x) / reach**2, (x**2 - extra**2) / (2 * reach)),
            TAPER: (x / reach, 0 * x),
            COMA: (0 * x, cubic),
        }
        chosen = [] if wanted is None else [change for index, change in changes.items() if wanted[index]]
        factors = np.zeros((1 + len(chosen), *bare.shape), np.complex64)
        factors[0].real = amplitude
        for factor, (of_amplitude, of_path) in zip(factors[1:], chosen, strict=True):
            factor.real = of_amplitude
            factor.imag = np.outer(-self.wavenumbers, amplitude * of_path)
        factors *= bare
        return factors

    def responses(self, row: RealArray, wanted: BoolArray | None = None) -> ComplexArray:
        """The `fronts` behind the combiner, shape (1 + derivatives, K, Q)."""
        checkpoint()
        fronts = self.fronts(row, wanted)
        return (fronts.reshape(-1, fronts.shape[2]) @ self.A).reshape(*fronts.shape[:2], -1)

    def spread(self, at_nodes: ComplexArray, subcarriers: slice = slice(None)) -> ComplexArray:
        """Interpolate (..., K, any) to (..., subcarriers, any)."""
        return (self.interpolation[subcarriers] @ at_nodes.view(np.float32)).view(np.complex64)

    def gather(self, data: ComplexArray, delay: float) -> ComplexArray:
        """Undo a delay in `data` (M, Q) and apply the adjoint of `spread`, which gives (K, Q)."""
        aligned = data * single_phasor(-delay * self.delay_rates)[:, None]
        return (self.interpolation.T @ aligned.view(np.float32)).view(np.complex64)

    def received(self, rows: RealArray, gains: ComplexArray) -> ComplexArray:
        """What the chains receive from these paths, shape (M, Q)."""
        total = np.zeros((len(self.delay_rates), self.A.shape[1]), np.complex64)
        for row, spectrum in zip(rows, self.spectra(rows) * gains[:, None].astype(np.complex64), strict=True):
            wave = self.spread(self.responses(row)[0])
            wave *= spectrum[:, None]
            total += wave
        return total

    def channel(self, rows: RealArray, gains: ComplexArray) -> ComplexArray:
        """The channel of these paths at the antennas, shape (M, N)."""
        total = np.zeros((len(self.delay_rates), len(self.positions)), np.complex64)
        for row, gain in zip(rows, gains, strict=True):
            front = self.fronts(row)[0]
            spectrum = (gain * phasor(row[DELAY] * self.delay_rates)).astype(np.complex64)
            for block in blocks(len(total), 16 * total.shape[1]):
                total[block] += self.spread(front, block) * spectrum[block, None]
        return total
