"""How an array's own axes lie in space, where x is boresight, y points left and z up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import RealArray

X, Y, Z = np.eye(3)
_SQUARE, _GRAZING = 1e-6, 0.01


@dataclass(frozen=True, eq=False)
class Frame:
    """`axes`, shape (d, 3), are orthonormal. The elements' coordinates grow against them."""

    axes: RealArray

    @classmethod
    def along(cls, *axes: RealArray) -> Self:
        return cls(np.array(axes))

    @cached_property
    def facing(self) -> RealArray:
        """The unit vector square to the axes that is nearest to boresight; failing that, to up; then to left.

        An array cannot tell how the rest of a path's unit vector lies, so it is taken to lie along this.
        """
        choices = (X, Z, Y) if len(self.axes) == 2 else (X, Y, Z)
        rests = (choice - self.axes.T @ (self.axes @ choice) for choice in choices)
        return next(rest / np.linalg.norm(rest) for rest in rests if np.linalg.norm(rest) > _SQUARE)

    def to_space(self, directions: RealArray) -> RealArray:
        """Unit vectors, shape (L, 3), of directions along the axes."""
        parts = directions.reshape(-1, len(self.axes))
        parts = parts / np.maximum(np.linalg.norm(parts, axis=1, keepdims=True), 1)
        return parts @ self.axes + np.sqrt((1 - (parts**2).sum(axis=1, keepdims=True)).clip(min=0)) * self.facing

    def from_space(self, vectors: RealArray) -> RealArray:
        """The directions of unit vectors: shape (L,) for a line, and (L, 2) for a plane."""
        parts = vectors @ self.axes.T
        return parts[:, 0] if len(self.axes) == 1 else parts

    def azimuths(self, directions: RealArray) -> tuple[RealArray, RealArray]:
        """In radians, for `directions` (L, d); and their slopes by each part, kept finite at endfire and overhead."""
        vectors = self.to_space(directions)
        slopes = self.axes - (directions / (vectors @ self.facing).clip(min=_GRAZING)[:, None])[..., None] * self.facing
        ahead, across = vectors[:, :1], vectors[:, 1:2]
        turning = (ahead * slopes[..., 1] - across * slopes[..., 0]) / (ahead**2 + across**2).clip(min=_GRAZING**2)
        return np.arctan2(across[:, 0], ahead[:, 0]), turning

    def errors_in_space(self, directions: RealArray, covariances: RealArray) -> RealArray:
        """Standard errors of the unit vectors' parts, shape (L, 3), from the directions' covariances (L, d, d)."""
        parts = directions.reshape(-1, len(self.axes))
        rest = np.sqrt((1 - (parts**2).sum(axis=1)).clip(min=1e-12))
        slopes = self.axes - (parts / rest[:, None])[:, :, None] * self.facing
        return np.sqrt(np.einsum("lis,lij,ljs->ls", slopes, covariances, slopes).clip(min=0))


# The paper's line, and its mirror image.
LEFT_TO_RIGHT, RIGHT_TO_LEFT = Frame.along(Y), Frame.along(-Y)


def unit_vectors(directions: RealArray, vertical_directions: RealArray) -> RealArray:
    """The unit vectors in front with these y and z parts, shape (L, 3)."""
    ahead = np.sqrt((1 - directions**2 - vertical_directions**2).clip(min=0))
    return np.stack([ahead, directions, vertical_directions], axis=1)
