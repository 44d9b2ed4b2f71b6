"""The combiner as a linear operator, from a channel to the whitened data. The fits reach A only through it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, blocks, power, single_phasor
from beamsplit.cache import digest
from beamsplit.estimators.parametric.model.antenna_jacobian import AntennaJacobian
from beamsplit.estimators.transforms.steering import direction_gains
from beamsplit.estimators.types import Measurement
from beamsplit.physics import Array, Band, Combiner, Response
from beamsplit.physics.combiner import whiten, whitener


@dataclass(frozen=True, eq=False)
class Sensing:
    """data[m, q] = factors[m, q] sum over n, t of A[q, n] H[m, n, t] precoder[q, t],    H = antennas[m, n] h[m, n, t]

    `A` is the combiner after the `whitener`, shape (slots, chains, chains), which leaves the antennas' noise white and
    at its own power. `factors` broadcasts to (M, Q). It holds the weights that even out uneven noise, and the
    responses of the slots, the chains and the passband. A part that is None is 1.
    """

    band: Band
    A: ComplexArray
    whitener: ComplexArray
    precoder: ComplexArray | None = None
    antennas: Response | None = None
    factors: ComplexArray | None = None

    @classmethod
    def of(cls, measurement: Measurement, by_row: bool = False) -> Self:
        """A slot's rows are whitened together, unless they differ in more than A or are wanted `by_row`."""
        combiner, noise = measurement.combiner, measurement.noise_shape
        alike = all(_alike_in_slots(rows, combiner) for rows in (noise, combiner.precoder))
        if combiner.rf_chains is not None and (by_row or not alike):
            combiner = replace(combiner, rf_chains=None)
        A = whiten(combiner, combiner.A).astype(np.complex64)
        precoder = None if combiner.precoder is None else combiner.precoder.astype(np.complex64)
        weights = None if noise is None else np.ascontiguousarray(np.atleast_2d(noise).T ** -0.5, np.complex64)
        return cls(measurement.band, A, whitener(combiner), precoder, measurement.antennas, weights)

    def forward(self, H: ComplexArray) -> ComplexArray:
        """The data (M, Q) of a channel behind the antennas, shape (M, N) or (M, N N_t)."""
        return self.scaled(H @ self._matrix.T)

    def adjoint(self, data: ComplexArray) -> ComplexArray:
        return self.scaled_adjoint(data) @ self._matrix.conj()

    def scaled(self, combined: ComplexArray) -> ComplexArray:
        """The last stage of `forward` alone, on an (M, Q) array."""
        return combined if self.factors is None else combined * self.factors

    def scaled_adjoint(self, data: ComplexArray) -> ComplexArray:
        return data if self.factors is None else data * self.factors.conj()

    def times(self, factors: ComplexArray) -> "Sensing":
        return replace(self, factors=factors if self.factors is None else factors * self.factors)

    def combine(self, end: int, vectors: ComplexArray) -> ComplexArray:
        """One end's weights on steering vectors (K, any, elements), giving (K, any, Q)."""
        return (vectors.reshape(-1, vectors.shape[2]) @ self._weights(end).T).reshape(*vectors.shape[:2], self.num_rows)

    def combine_adjoint(self, end: int, values: ComplexArray) -> ComplexArray:
        return values @ self._weights(end).conj()

    def whiten(self, Y: ComplexArray) -> ComplexArray:
        """From Y (Q, M) to the data (M, Q), for the operator of a receiver with no faults."""
        slots = self.whitener
        return self.scaled((slots @ Y.reshape(*slots.shape[:2], -1)).reshape(Y.shape).T)

    def unwhiten(self, data: ComplexArray) -> ComplexArray:
        """The pseudo-inverse of `whiten`. What that left out becomes zero."""
        data = data if self.factors is None else data / np.where(self.factors == 0, 1, self.factors)
        sizes: RealArray = power(self.whitener).sum(axis=2, keepdims=True)
        inverse = (self.whitener / np.where(sizes > 0, sizes, 1)).conj().swapaxes(1, 2)
        return (inverse @ data.T.reshape(*inverse.shape[:2], -1)).reshape(data.shape[::-1])

    @property
    def num_rows(self) -> int:
        return len(self.A)

    @property
    def num_antennas(self) -> int:
        return self.A.shape[1]

    @property
    def mixes_chains(self) -> bool:
        return self.whitener.shape[1] > 1

    @property
    def is_plain(self) -> bool:
        """Whether A alone stands between the array and the `factors`."""
        return self.precoder is None and self.antennas is None

    @cached_property
    def live(self) -> BoolArray:
        """The entries of the data that hold a sample, shape (M, Q)."""
        weighted = True if self.factors is None else self.factors != 0
        return np.broadcast_to(self.A.any(axis=1) & weighted, (self.band.num_subcarriers, self.num_rows))

    @cached_property
    def key(self) -> Hashable:
        """Stands for the weights and the antennas, in the cache."""
        arrays = [self.A, self.precoder, *(vars(self.antennas).values() if self.antennas else ())]
        return tuple(None if array is None else digest(array) for array in arrays)

    @cached_property
    def strengths(self) -> tuple[RealArray, RealArray]:
        """|factors[m, q]|^2 as by_subcarrier[m] by_row[q].

        That is exact unless they are uneven in both at once, and then affects only curvatures, not optima.
        """
        sizes = self.band.num_subcarriers, self.num_rows
        if self.factors is None:
            return np.ones(sizes[0], np.float32), np.ones(sizes[1], np.float32)
        squared = power(self.factors)
        by_row = squared.mean(axis=0) / max(squared.mean(), 1e-30)
        return np.broadcast_to(squared.mean(axis=1), sizes[0]), np.broadcast_to(by_row, sizes[1])

    @cached_property
    def path_energy(self) -> float:
        """What a path of unit gain puts into the data, on average over the directions."""
        gains = power(self.A).sum(axis=1) * (1 if self.precoder is None else power(self.precoder).sum(axis=1))
        return float(self.strengths[0].sum() * (self.strengths[1] @ gains))

    @property
    def row_gram(self) -> ComplexArray:
        """The inner products of the rows' weights, shape (Q, Q)."""
        return (self._matrix @ self._matrix.conj().T).astype(complex)

    def direction_gains(self, array: Array) -> tuple[RealArray, float]:
        """The mean of |A a|^2 over the band for each direction of the grid, and its mean over all directions."""
        A = self.A * np.sqrt(self.strengths[1])[:, None] * (self.antennas.gains if self.antennas else 1)
        return direction_gains(A, array, self.band), float(power(A).sum())

    def plane_waves(self, end: int, array: Array, directions: RealArray, frequencies_hz: RealArray) -> ComplexArray:
        """The response of one end's weights to each plane wave, shape (frequencies, directions, Q)."""
        antennas = None if end else self.antennas_at(frequencies_hz)
        rates = -np.pi * self.band.ratios_at(frequencies_hz)[:, None, None]
        table = np.empty((len(rates), len(directions), self.num_rows), np.complex64)
        for block in blocks(len(directions), len(rates) * array.num_antennas):
            vectors = single_phasor(rates * (directions[block] @ array.coordinates.T))
            table[:, block] = self.combine(end, vectors if antennas is None else vectors * antennas[:, None])
        return table

    def antennas_at(self, frequencies_hz: RealArray) -> ComplexArray | None:
        """Their response, shape (frequencies, N)."""
        if self.antennas is None:
            return None
        return np.ascontiguousarray(self.antennas.at(frequencies_hz - self.band.carrier_hz).T, np.complex64)

    def antenna_jacobian(self, h: ComplexArray) -> AntennaJacobian:
        """For the channel `h` on some of the subcarriers."""
        if self.precoder is None:
            return AntennaJacobian(self.A[None], h[:, None])
        return AntennaJacobian(self.A[None], self.precoder @ h.reshape(len(h), self.A.shape[1], -1).swapaxes(1, 2))

    def _weights(self, end: int) -> ComplexArray:
        weights = (self.A, self.precoder)[end]
        assert weights is not None
        return weights

    @cached_property
    def _matrix(self) -> ComplexArray:
        if self.precoder is None:
            return self.A
        return (self.A[:, :, None] * self.precoder[:, None]).reshape(len(self.A), -1)


def _alike_in_slots(rows: np.ndarray | None, combiner: Combiner) -> bool:
    if rows is None or rows.ndim < 2 or len(rows) == 1:
        return True
    slots = rows.reshape(-1, combiner.rf_chains or 1, rows.shape[1])
    return bool((slots == slots[:, :1]).all())
