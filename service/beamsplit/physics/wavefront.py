"""A point source's wave across an array, and its derivatives. The simulator, the bound and the fits all use this."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beamsplit.arrays import RealArray


@dataclass(frozen=True, eq=False)
class Wavefront:
    """L waves at N elements, each set against the array's centre.

    Element n receives exp(-1j wavenumber extra[l, n]) / reach[l, n], where `extra` is the further way that the
    wave travels to it, in the units of `positions`, and `reach` is its range over the centre's.
    """

    positions: RealArray
    curvatures: RealArray
    along: RealArray
    extra: RealArray
    reach: RealArray

    @classmethod
    def of(cls, positions: RealArray, directions: RealArray, curvatures: RealArray) -> Self:
        """`positions` are (N, d) and `directions` (L, d). A curvature is 1 / distance, and 0 for a plane wave."""
        curvatures = curvatures[:, None]
        along = directions @ positions.T
        lead = 2 * along + curvatures * (positions**2).sum(axis=1)
        reach = np.sqrt(1 + curvatures * lead)
        return cls(positions, curvatures, along, lead / (reach + 1), reach)

    def slopes(self) -> tuple[RealArray, RealArray]:
        """Derivatives of the log of the amplitude, and of `extra`, each (L, d + 1, N).

        They are by each part of the direction, and then by the curvature.
        """
        x, squared, reach = self.positions.T, (self.positions**2).sum(axis=1), self.reach[:, None]
        of_amplitude = [self.curvatures[:, None] * x, (self.along + self.curvatures * squared)[:, None]]
        of_extra = [x / reach, (squared - self.extra**2)[:, None] / (2 * reach)]
        return -np.concatenate(of_amplitude, axis=1) / reach**2, np.concatenate(of_extra, axis=1)
