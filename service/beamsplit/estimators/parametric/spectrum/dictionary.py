"""Plane waves on a grid of delays and directions, as a linear operator: data = dictionary @ coefficients.

Coefficients have the shape (delays, directions). Each atom is scaled by `weights` to unit energy in the data, so the
adjoint is a bank of matched filters.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, power
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model import Sensing, Steering
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean, overlap
from beamsplit.estimators.sight import in_sight
from beamsplit.estimators.transforms.delays import DelayTransform, delay_transform
from beamsplit.estimators.transforms.steering import (
    DirectionTransform,
    element_gains,
    grid_shape,
    in_view,
    steering_for,
)
from beamsplit.physics import Array, Band

# The size of a cluster's patch in grid points: in delay, and along each axis of direction by the number of axes.
PATCH_DELAYS, _PATCH_DIRECTIONS = 9, {1: 15, 2: 5}


def unit_weights(energies: RealArray, mean: float) -> RealArray:
    """1 / sqrt(energy), and 0 for an atom that the combiner is blind to."""
    return ((energies > 1e-6 * mean) / np.sqrt(np.maximum(energies, 1e-6 * mean))).astype(np.float32)


@cached
def _direction_gains(sensing: Sensing, by_row: bytes, array: Array, band: Band) -> tuple[RealArray, float]:
    """The rows' strengths and the band are arguments because the sensing's key leaves them out."""
    gains, mean = sensing.direction_gains(array)
    return gains * in_view(array), mean


@dataclass(frozen=True, eq=False)
class FullDictionary:
    """Every direction of one array, by fast transforms. The directions form a lattice of `sides`.

    Those that are `seen` reach the data through more than a sidelobe.
    """

    sensing: Sensing
    antennas: ComplexArray | None
    directions: DirectionTransform
    delays: DelayTransform
    sides: tuple[int, ...]
    weights: RealArray
    seen: BoolArray

    @classmethod
    def of(cls, sensing: Sensing, array: Array, nominal: Sensing) -> Self:
        """The atoms' energies follow those of the `nominal` receiver, which saves working them out for each fault."""
        band = sensing.band
        gains, mean = _direction_gains(nominal, nominal.strengths[1].tobytes(), array, band)
        sizes = [float(power(each.antennas.gains).mean()) if each.antennas else 1 for each in (sensing, nominal)]
        total = float(sensing.strengths[0].sum()) * sizes[0] / sizes[1]
        transforms = steering_for(array, band), delay_transform(band)
        weights, antennas = unit_weights(gains * total, mean * total), sensing.antennas_at(band.frequencies_hz)
        return cls(
            sensing,
            antennas,
            *transforms,
            grid_shape(array),
            weights,
            in_sight(gains, mean * element_gains(array, band)),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.delays.delays_s), len(self.weights)

    @property
    def patch(self) -> tuple[int, ...]:
        return tuple(min(_PATCH_DIRECTIONS[len(self.sides)], side - 1 + side % 2) for side in self.sides)

    def channel(self, coefficients: ComplexArray) -> ComplexArray:
        """The channel behind the antennas, shape (M, N)."""
        by_direction = self.delays.radiate(coefficients)
        by_direction *= self.weights.astype(np.complex64)
        h = self.directions.radiate(by_direction)
        return h if self.antennas is None else h * self.antennas

    def forward(self, coefficients: ComplexArray) -> ComplexArray:
        return self.sensing.forward(self.channel(coefficients))

    def adjoint(self, data: ComplexArray) -> ComplexArray:
        h = self.sensing.adjoint(data)
        by_direction = self.directions.correlate(h if self.antennas is None else h * self.antennas.conj())
        by_direction *= self.weights.astype(np.complex64)
        return self.delays.correlate(by_direction)

    def widen(self, values: RealArray) -> RealArray:
        """The mean over a `patch` of directions around each grid point."""
        result = values.reshape(len(values), *self.sides)
        for axis, width in enumerate(self.patch, 1):
            result = moving_mean(result, width, axis)
        return result.reshape(values.shape)

    def overlap(self, variances: RealArray) -> RealArray:
        """The power that coefficients of these variances put into each atom's matched filter."""
        result = variances.reshape(len(variances), *self.sides)
        for axis in range(result.ndim):
            result = overlap(result, axis)
        return result.reshape(variances.shape)


@dataclass(frozen=True, eq=False)
class ListedDictionary:
    """Chosen pairs of directions at the two ends, whose full grid would be far too large.

    `table` holds the response of each of `theta` at the nodes, shape (pairs, K Q).
    """

    steering: Steering
    theta: RealArray
    table: ComplexArray
    delays: DelayTransform
    weights: RealArray
    seen: BoolArray
    patch: tuple[int, ...]
    patches: scipy.sparse.csr_array
    overlaps: scipy.sparse.csr_array

    @classmethod
    def of(cls, steering: Steering, theta: RealArray, points: IndexArray) -> Self:
        """`points`, shape (pairs, axes), are the pairs' indices in the full grid."""
        responses = steering.responses(theta)
        energies = steering.energies(responses)
        weights = unit_weights(energies, float(energies.mean()))
        table = np.ascontiguousarray((responses * weights[:, None]).swapaxes(0, 1)).reshape(len(theta), -1)
        steps = np.abs(points[:, None].astype(np.int16) - points.astype(np.int16))
        near = (steps <= 1).all(axis=2)
        pulse = overlap(np.array([0, 1, 0, 0, 0], np.float32), 0)[1:]
        shares = (near / near.sum(axis=1), pulse[steps.clip(max=2)].prod(axis=2))
        matrices = (scipy.sparse.csr_array(share.astype(np.float32)) for share in shares)
        patch = (int(np.median(near.sum(axis=1))),)
        return cls(steering, theta, table, delay_transform(steering.band), weights, weights > 0, patch, *matrices)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.delays.delays_s), len(self.weights)

    def channel(self, coefficients: ComplexArray) -> ComplexArray:
        return self.steering.channel(self.theta, self.delays.radiate(coefficients) * self.weights)

    def forward(self, coefficients: ComplexArray) -> ComplexArray:
        by_pair, matrix = self.delays.radiate(coefficients), self.steering.nodes.matrix
        if matrix is None:
            return self.steering.sensing.scaled((by_pair[:, None] @ self._by_node)[:, 0])
        at_nodes = (by_pair @ self.table).reshape(*matrix.shape, -1)
        return self.steering.sensing.scaled((matrix[:, :, None] * at_nodes).sum(axis=1))

    def adjoint(self, data: ComplexArray) -> ComplexArray:
        combined, matrix = self.steering.sensing.scaled_adjoint(data).conj(), self.steering.nodes.matrix
        if matrix is None:
            return self.delays.correlate((self._by_node @ combined[:, :, None])[:, :, 0].conj())
        at_nodes = matrix[:, :, None] * combined[:, None]
        return self.delays.correlate((at_nodes.reshape(len(data), -1) @ self.table.T).conj())

    @property
    def _by_node(self) -> ComplexArray:
        return self.table.reshape(len(self.table), -1, self.steering.sensing.num_rows).swapaxes(0, 1)

    def widen(self, values: RealArray) -> RealArray:
        return values @ self.patches

    def overlap(self, variances: RealArray) -> RealArray:
        return overlap(variances, 0) @ self.overlaps


Dictionary = FullDictionary | ListedDictionary
