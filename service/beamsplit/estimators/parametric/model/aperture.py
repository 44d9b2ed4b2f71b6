"""The array at one end of the link, as a function of a path's parameters."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.physics import Array
from beamsplit.physics.geometry import half_beam, radius, wrapped
from beamsplit.physics.manifold import Slopes, SteeringVectors


@dataclass(frozen=True, eq=False)
class Aperture:
    """An array, with `positions` (N, d) in radii from its centre and `wavenumber` in radians a radius at the carrier.

    The other fields say where its parameters stand in `theta`.
    """

    array: Array
    positions: RealArray
    wavenumber: float
    direction: slice
    curvature: int
    taper: slice
    coma: slice

    @classmethod
    def of(cls, array: Array, layout: Layout, end: str) -> Self:
        size = radius(array) or 0.5
        direction, curvature, taper, coma = (
            layout[f"{end}_{name}"] for name in ("direction", "curvature", "taper", "coma")
        )
        return cls(array, array.coordinates / size, np.pi * size, direction, curvature.start, taper, coma)

    @property
    def columns(self) -> slice:
        return slice(self.direction.start, self.coma.stop)

    def is_far(self, moves: RealArray) -> BoolArray:
        """Whether each of these changes in direction, shape (any, d), is over half a beam."""
        return np.asarray(np.abs(wrapped(self.array, moves)).max(axis=1) > half_beam(self.array))

    def vectors(self, theta: RealArray, with_slopes: bool = False) -> SteeringVectors:
        """The array's own, with a taper and a coma, and with slopes by each of this end's `columns`. At the place x:

        phase = the array's + coma . x^3        amplitude = the array's (1 + taper . x)
        """
        x, cubes, per_radius = self.positions.T, self.positions.T**3, np.pi / self.wavenumber
        own = self.array.steering(theta[:, self.direction], theta[:, self.curvature] * per_radius, with_slopes)
        tilts, slopes = 1 + theta[:, self.taper] @ x, own.slopes
        if slopes is not None:
            units, none = np.array([*[1] * len(x), per_radius])[:, None], np.zeros((len(theta), *x.shape))
            slopes = Slopes(
                np.concatenate([slopes.amplitudes * (units * tilts[:, None]), x * own.amplitudes[:, None], none], 1),
                np.concatenate([slopes.phases * units, none, none + cubes], 1),
                np.concatenate([slopes.azimuths, np.zeros((len(theta), 2 * len(x)))], 1),
            )
        phases = own.phases + theta[:, self.coma] @ cubes
        return replace(own, amplitudes=own.amplitudes * tilts, phases=phases, slopes=slopes)
