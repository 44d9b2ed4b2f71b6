"""One end of the link: a path's parameters at that array, and its wave there.

A path is a row of reals. The first is its delay. Each end, with d axes, then has 3 d + 1, referred to its centre:

    direction (d)   the parts of the path's unit vector along the axes
    curvature       the array's radius over the distance; 0 for a plane wave
    taper (d)       a tilt in amplitude along each axis, beyond that of a point source
    coma (d)        a cubic phase along each axis, in radians at the radius, beyond that of a point source

The last two absorb the ways in which a strong, near wave can differ from a point source's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, single_phasor
from beamsplit.physics import Array
from beamsplit.physics.geometry import radius, resolving_lines
from beamsplit.physics.wavefront import Wavefront

DELAY = 0
MAX_CURVATURE = 0.8


@dataclass(frozen=True, eq=False)
class End:
    """`positions` (N, d) are in radii, and `wavenumber` in radians a radius at the carrier.

    Its parameters take up the columns of a row from `first` on.
    """

    array: Array
    positions: RealArray
    wavenumber: float
    max_direction: float
    first: int

    @classmethod
    def of(cls, array: Array, first: int) -> Self:
        size = radius(array) or 0.5
        # A hard stop at endfire would bias the paths that lie there.
        beyond = min(2 / max(line.num_antennas for line in resolving_lines(array)), 0.02)
        return cls(array, array.coordinates / size, np.pi * size, 1 + beyond, first)

    @property
    def direction(self) -> slice:
        return slice(self.first, self.curvature)

    @property
    def curvature(self) -> int:
        return self.first + self.positions.shape[1]

    @property
    def blemishes(self) -> slice:
        """The tapers, then the comas."""
        return slice(self.curvature + 1, self.curvature + 1 + 2 * self.positions.shape[1])

    @property
    def columns(self) -> slice:
        return slice(self.first, self.blemishes.stop)

    def clip(self, rows: RealArray) -> None:
        """Bring this end's parameters into their ranges, in place."""
        directions, axes = rows[:, self.direction], self.positions.shape[1]
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True) / self.max_direction, 1)
        rest, limits = rows[:, self.curvature : self.blemishes.stop], [1] * axes + [np.pi] * axes
        if rest.any():
            rest.clip([0, *np.negative(limits)], [MAX_CURVATURE, *limits], out=rest)

    def bends(self, rows: RealArray) -> RealArray:
        """Radians by which each wave's curvature turns the outermost elements."""
        square_on = 1 - (rows[:, self.direction] ** 2).min(axis=1)
        return self.wavenumber * rows[:, self.curvature] * square_on / 2

    def fronts(self, rows: RealArray, ratios: RealArray, wanted: BoolArray | None = None) -> ComplexArray:
        """The L waves at K `ratios` of f / fc, then their derivatives: shape (K, L + derivatives, N).

        The derivatives are by those of this end's parameters that are `wanted`, path by path.
        """
        x, count, own = self.positions, len(rows), self.columns
        paths, which = np.nonzero(np.zeros((0, 0)) if wanted is None else wanted[:, own])
        result = np.empty((len(ratios), count + len(paths), len(x)), np.complex64)
        wavenumbers = -self.wavenumber * ratios[:, None, None]
        if not rows[:, self.curvature : own.stop].any() and not (which >= x.shape[1]).any():
            # Plane waves and their turning, which is most of the work, need none of the rest.
            result[:, :count] = single_phasor(wavenumbers * (rows[:, self.direction] @ x.T))
            np.multiply(result[:, paths], (1j * x.T[which]).astype(np.complex64), out=result[:, count:])
            result[:, count:].view(np.float32)[...] *= wavenumbers.astype(np.float32)
            return result
        front = Wavefront.of(x, rows[:, self.direction], rows[:, self.curvature])
        tapers, comas = rows[:, self.blemishes].reshape(count, 2, -1).swapaxes(0, 1)
        cubic, tilt = (x * x * x).T / self.wavenumber, 1 + tapers @ x.T
        bare = single_phasor(wavenumbers * (front.extra + comas @ cubic))
        np.multiply(bare, (tilt / front.reach).astype(np.complex64), out=result[:, :count])
        if len(paths):
            of_log, of_extra = front.slopes()
            each = (count, *cubic.shape)
            flat, still = np.broadcast_to(x.T, each), np.zeros(each)
            of_amplitude = np.concatenate([of_log * tilt[:, None], flat, still], axis=1)[paths, which]
            of_way = np.concatenate([of_extra, still, still + cubic], axis=1)[paths, which] * tilt[paths]
            changes = result[:, count:]
            changes.real = of_amplitude / front.reach[paths]
            changes.imag = wavenumbers.astype(np.float32) * (of_way / front.reach[paths]).astype(np.float32)
            changes *= bare[:, paths]
        return result
