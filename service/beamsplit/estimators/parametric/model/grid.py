"""Plane waves on a grid of delays and directions, as a linear operator with no stored matrix."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, energy
from beamsplit.cache import cached
from beamsplit.estimators.sight import in_sight
from beamsplit.estimators.transforms import (
    DelayTransform,
    DirectionTransform,
    delay_transform,
    direction_gains,
    direction_transform,
)
from beamsplit.physics import Band, Combiner, LinearArray
from beamsplit.physics.combiner import whiten

_BLIND = 1e-6


@cached
def _atom_energies(combiner: Combiner, array: LinearArray, band: Band) -> RealArray:
    return direction_gains(whiten(combiner, combiner.A), array, band).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are (delays, directions). Each cell's wave is scaled by `weights` to unit energy behind A."""

    A: ComplexArray
    steering: DirectionTransform
    delays: DelayTransform
    weights: RealArray
    seen: BoolArray

    @classmethod
    def of(cls, whitened: ComplexArray, combiner: Combiner, array: LinearArray, band: Band) -> Self:
        delays, steering = delay_transform(band), direction_transform(array, band)
        energies = _atom_energies(combiner, array, band)
        mean = energy(whitened) * band.num_subcarriers
        weights = (energies > _BLIND * mean) / np.sqrt(np.maximum(energies, _BLIND * mean))
        return cls(whitened.astype(np.complex64), steering, delays, weights, in_sight(energies, mean))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.delays.delays_s), len(self.weights)

    def channel(self, cells: ComplexArray) -> ComplexArray:
        """The channel at the antennas, shape (M, N)."""
        by_direction = self.delays.radiate(cells)
        by_direction *= self.weights
        return self.steering.radiate(by_direction)

    def forward(self, cells: ComplexArray) -> ComplexArray:
        """What the chains receive, shape (M, Q)."""
        return self.channel(cells) @ self.A.T

    def adjoint(self, data: ComplexArray, rows: slice = slice(None)) -> ComplexArray:
        """The correlation of `data` (M, Q), or of some of A's rows of it, with every cell."""
        by_direction = self.steering.correlate(data[:, rows] @ self.A[rows].conj())
        by_direction *= self.weights
        return self.delays.correlate(by_direction)
