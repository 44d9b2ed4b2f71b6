"""Plane waves on a grid of delays and directions, as linear operators.

Cells are (delays, directions). Each cell's wave is scaled by `weights` to unit energy in the data.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, power
from beamsplit.cache import cached
from beamsplit.estimators.former.model.observer import Observer
from beamsplit.estimators.former.model.smoothing import box, overlap
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.sight import in_sight
from beamsplit.estimators.transforms.delays import DelayTransform, delay_transform
from beamsplit.estimators.transforms.steering import (
    DirectionTransform,
    direction_gains,
    grid_shape,
    in_view,
    steering_for,
)
from beamsplit.physics import Array, Band

_BLIND = 1e-6
# The width in cells, along each axis, of a cluster's patch of directions, by the number of axes.
_PATCH_WIDTHS = {1: 15, 2: 5}


def unit_weights(energies: RealArray, mean: float) -> RealArray:
    return ((energies > _BLIND * mean) / np.sqrt(np.maximum(energies, _BLIND * mean))).astype(np.float32)


@cached
def _direction_gains(observer: Observer, row_strengths: bytes, array: Array, band: Band) -> tuple[RealArray, float]:
    """Of each grid direction, and their mean over all directions."""
    A = (
        observer.A
        * np.sqrt(np.frombuffer(row_strengths, np.float32))[:, None]
        * (observer.antennas.gains if observer.antennas else 1)
    )
    return direction_gains(A, array, band) * in_view(array), float(power(A).sum())


@dataclass(frozen=True, eq=False)
class FullGrid:
    """Every direction of one array, with no stored matrix. The directions form a lattice of `sides`."""

    observer: Observer
    steering: DirectionTransform
    delays: DelayTransform
    sides: tuple[int, ...]
    weights: RealArray
    seen: BoolArray

    @classmethod
    def of(cls, observer: Observer, array: Array, nominal: Observer | None = None) -> Self:
        """The weights are the `nominal` observer's, which saves working them out for each trial of the faults."""
        band, total = observer.band, float(observer.strengths[0].sum())
        gains, mean = _direction_gains(nominal or observer, (nominal or observer).row_key, array, band)
        if nominal is not None and observer.antennas is not nominal.antennas:
            sizes = [float(power(each.antennas.gains).mean()) if each.antennas else 1 for each in (observer, nominal)]
            total *= sizes[0] / sizes[1]
        weights = unit_weights(gains * total, mean * total)
        parts = steering_for(array, band), delay_transform(band), grid_shape(array)
        return cls(observer, *parts, weights, in_sight(gains, mean))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.delays.delays_s), len(self.weights)

    @property
    def patch(self) -> tuple[int, ...]:
        return tuple(min(_PATCH_WIDTHS[len(self.sides)], side - 1 + side % 2) for side in self.sides)

    def under(self, observer: Observer) -> "FullGrid":
        """With other factors, and the same weights."""
        return replace(self, observer=observer)

    def channel(self, cells: ComplexArray) -> ComplexArray:
        """The channel behind the antennas, shape (M, N)."""
        by_direction = self.delays.radiate(cells)
        by_direction *= self.weights
        h, antennas = self.steering.radiate(by_direction), self.observer.antenna_table
        return h if antennas is None else h * antennas

    def forward(self, cells: ComplexArray) -> ComplexArray:
        """The data, shape (M, Q)."""
        return self.observer.shape(self.channel(cells) @ self.observer.A.T)

    def adjoint(self, data: ComplexArray) -> ComplexArray:
        """The correlation of `data` (M, Q) with every cell."""
        h, antennas = self.observer.unshape(data) @ self.observer.A.conj(), self.observer.antenna_table
        by_direction = self.steering.correlate(h if antennas is None else h * antennas.conj())
        by_direction *= self.weights
        return self.delays.correlate(by_direction)

    def widen(self, values: RealArray) -> RealArray:
        """The mean over a `patch` of directions around each cell."""
        result = values.reshape(len(values), *self.sides)
        for axis, width in enumerate(self.patch, 1):
            result = box(result, width, axis)
        return result.reshape(values.shape)

    def overlap(self, variances: RealArray) -> RealArray:
        """The power that cells of these variances put into each cell's correlation."""
        result = variances.reshape(len(variances), *self.sides)
        for axis in range(result.ndim):
            result = overlap(result, axis)
        return result.reshape(variances.shape)


@dataclass(frozen=True, eq=False)
class ListedGrid:
    """Chosen pairs of directions at the two ends, whose full grid would be far too large.

    `table` holds the response of each of `rows` at the nodes, shape (pairs, K Q).
    """

    waves: Waves
    rows: RealArray
    table: ComplexArray
    delays: DelayTransform
    weights: RealArray
    seen: BoolArray
    patch: tuple[int, ...]
    patches: scipy.sparse.csr_array
    overlaps: scipy.sparse.csr_array

    @classmethod
    def of(cls, waves: Waves, rows: RealArray, places: IndexArray) -> Self:
        """`places`, shape (pairs, axes), are the rows' indices in the full grid."""
        responses, (by_subcarrier, by_row) = waves.responses(rows), waves.observer.strengths
        energies = (by_subcarrier @ waves.nodes.interpolation) @ (power(responses) @ by_row)
        weights = unit_weights(energies, float(energies.mean()))
        table = np.ascontiguousarray((responses * weights[:, None]).swapaxes(0, 1)).reshape(len(rows), -1)
        steps = np.abs(places[:, None].astype(np.int16) - places.astype(np.int16))
        near = (steps <= 1).all(axis=2)
        pulse = overlap(np.array([0, 1, 0, 0, 0], np.float32), 0)[1:]
        shares = (near / near.sum(axis=1), pulse[steps.clip(max=2)].prod(axis=2))
        matrices = (scipy.sparse.csr_array(share.astype(np.float32)) for share in shares)
        patch = (int(np.median(near.sum(axis=1))),)
        return cls(waves, rows, table, delay_transform(waves.observer.band), weights, weights > 0, patch, *matrices)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.delays.delays_s), len(self.weights)

    def under(self, observer: Observer) -> "ListedGrid":
        return replace(self, waves=replace(self.waves, observer=observer))

    def channel(self, cells: ComplexArray) -> ComplexArray:
        return self.waves.channel(self.rows, self.delays.radiate(cells) * self.weights)

    def forward(self, cells: ComplexArray) -> ComplexArray:
        interpolation = self.waves.nodes.interpolation
        at_nodes = (self.delays.radiate(cells) @ self.table).reshape(*interpolation.shape, -1)
        return self.waves.observer.shape((interpolation[:, :, None] * at_nodes).sum(axis=1))

    def adjoint(self, data: ComplexArray) -> ComplexArray:
        at_nodes = self.waves.nodes.interpolation[:, :, None] * self.waves.observer.unshape(data).conj()[:, None]
        return self.delays.correlate((at_nodes.reshape(len(data), -1) @ self.table.T).conj())

    def widen(self, values: RealArray) -> RealArray:
        return values @ self.patches

    def overlap(self, variances: RealArray) -> RealArray:
        return overlap(variances, 0) @ self.overlaps


Grid = FullGrid | ListedGrid


def num_cells(arrays: tuple[Array, ...], band: Band) -> int:
    """In the full grid of these ends, whether or not it is built."""
    return len(delay_transform(band).delays_s) * math.prod(int(in_view(array).sum()) for array in arrays)
