"""The combiner as a linear operator, from a channel to the whitened data. The fits reach A only through it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, blocks, energy, power
from beamsplit.cache import digest
from beamsplit.estimators.parametric.model.antenna_jacobian import AntennaJacobian
from beamsplit.estimators.parametric.model.weights import Weights, by_slot, weights_at, whitened
from beamsplit.estimators.transforms.steering import direction_gains
from beamsplit.estimators.types import Measurement
from beamsplit.physics import Array, Band, Combiner, Response


@dataclass(frozen=True, eq=False)
class Sensing:
    """data[m, q] = factors[m, q] sum over n, t of A[m, q, n] H[m, n, t] precoder[q, t],   H = antennas[m, n] h[m, n, t]

    A is the combiner after whitening, which the `weights` hold. `factors` broadcasts to (M, Q). It holds the weights
    that even out uneven noise, and the responses of the slots, the chains and the passband. A part that is None is 1.
    """

    band: Band
    weights: Weights
    precoder: ComplexArray | None = None
    antennas: Response | None = None
    factors: ComplexArray | None = None

    @classmethod
    def of(cls, measurement: Measurement, by_row: bool = False) -> Self:
        """A slot's rows are whitened together, unless they differ in more than A or are wanted `by_row`."""
        combiner, noise, band = measurement.combiner, measurement.noise_shape, measurement.band
        alike = all(_alike_in_slots(rows, combiner) for rows in (noise, combiner.precoder))
        if combiner.rf_chains is not None and (by_row or not alike):
            combiner = replace(combiner, rf_chains=None)
        precoder = None if combiner.precoder is None else combiner.precoder.astype(np.complex64)
        evening = None if noise is None else np.ascontiguousarray(np.atleast_2d(noise).T ** -0.5, np.complex64)
        return cls(band, whitened(combiner, band), precoder, measurement.antennas, evening)

    def forward(self, H: ComplexArray) -> ComplexArray:
        """The data (M, Q) of a channel behind the antennas, shape (M, N) or (M, N N_t)."""
        if self.weights.is_flat:
            return self.scaled(H @ self._matrix.T)
        by_sender = self.weights.table @ H.reshape(len(H), self.num_antennas, -1)
        return self.scaled(by_sender[:, :, 0] if self.precoder is None else (by_sender * self.precoder).sum(axis=2))

    def adjoint(self, data: ComplexArray) -> ComplexArray:
        combined = self.scaled_adjoint(data)
        if self.weights.is_flat:
            return combined @ self._matrix.conj()
        by_sender = combined.conj()[:, None] * (1 if self.precoder is None else self.precoder.T)
        return (by_sender @ self.weights.table).conj().swapaxes(1, 2).reshape(len(data), -1)

    def scaled(self, combined: ComplexArray) -> ComplexArray:
        """The last stage of `forward` alone, on an (M, Q) array: the factors, and any `mixing` of the weights."""
        combined = combined if self.weights.mixing is None else by_slot(self.weights.mixing, combined)
        return combined if self.factors is None else combined * self.factors

    def scaled_adjoint(self, data: ComplexArray) -> ComplexArray:
        data, mixing = data if self.factors is None else data * self.factors.conj(), self.weights.mixing
        return data if mixing is None else by_slot(mixing.swapaxes(2, 3), data.conj()).conj()

    def times(self, factors: ComplexArray) -> "Sensing":
        return replace(self, factors=factors if self.factors is None else factors * self.factors)

    def combine(
        self, end: int, vectors: ComplexArray, frequencies_hz: RealArray, part: slice = slice(None)
    ) -> ComplexArray:
        """One end's weights on steering vectors (K, any, elements) at a `part` of these frequencies: (K, any, Q)."""
        weights = self._weights_at(end, frequencies_hz)
        if len(weights) > 1:
            return (weights[part] @ vectors.swapaxes(1, 2)).swapaxes(1, 2)
        return (vectors.reshape(-1, vectors.shape[2]) @ weights[0].T).reshape(*vectors.shape[:2], self.num_rows)

    def combine_adjoint(self, end: int, values: ComplexArray, frequencies_hz: RealArray) -> ComplexArray:
        return (values.conj() @ self._weights_at(end, frequencies_hz)).conj()

    def whiten(self, Y: ComplexArray) -> ComplexArray:
        """From Y (Q, M) to the data (M, Q), for the operator of a receiver with no faults."""
        data = by_slot(self.weights.whitener, Y.T)
        return data if self.factors is None else data * self.factors

    def unwhiten(self, data: ComplexArray) -> ComplexArray:
        """The pseudo-inverse of `whiten`. What that left out becomes zero."""
        data = data if self.factors is None else data / np.where(self.factors == 0, 1, self.factors)
        return by_slot(self.weights.inverse, data).T

    def by_chain(self, data: ComplexArray) -> ComplexArray:
        """Whitening takes each slot to its principal axes. This turns it back to its chains, and keeps it white."""
        if not self.mixes_chains:
            return data
        axes = self.weights.inverse
        return by_slot((axes / np.linalg.norm(axes, axis=2, keepdims=True).clip(1e-30)).astype(np.complex64), data)

    @property
    def num_rows(self) -> int:
        return self.weights.table.shape[1]

    @property
    def num_antennas(self) -> int:
        return self.weights.table.shape[2]

    @property
    def mixes_chains(self) -> bool:
        return self.weights.whitener.shape[2] > 1

    @property
    def is_plain(self) -> bool:
        """Whether one flat A alone stands between the array and the `factors`."""
        return self.weights.is_flat and self.precoder is None and self.antennas is None

    @cached_property
    def live(self) -> BoolArray:
        """The entries of the data that hold a sample, shape (M, Q)."""
        rows = (self._row_gains > 0)[None].repeat(self.band.num_subcarriers, axis=0)
        return rows if self.factors is None else rows & (self.factors != 0)

    @cached_property
    def key(self) -> Hashable:
        """Stands for the weights and the antennas, in the cache."""
        arrays = [self.precoder, *(vars(self.antennas).values() if self.antennas else ())]
        return self.weights.key, *(None if array is None else digest(array) for array in arrays)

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
        gains = self._row_gains * (1 if self.precoder is None else power(self.precoder).sum(axis=1))
        return float(self.strengths[0].sum() * (self.strengths[1] @ gains))

    @cached_property
    def row_gram(self) -> ComplexArray:
        """The inner products of the rows' weights, on average over the band: shape (Q, Q)."""
        A, precoder = self._sample[1], self.precoder
        gram = (A @ A.conj().swapaxes(1, 2)).mean(axis=0)
        return (gram if precoder is None else gram * (precoder @ precoder.conj().T)).astype(complex)

    def direction_gains(self, array: Array) -> tuple[RealArray, float]:
        """The mean of |A a|^2 over the band for each direction of the grid, and its mean over all directions."""
        band, A = self._sample
        A = A * np.sqrt(self.strengths[1])[:, None] * (self.antennas.gains if self.antennas else 1)
        return direction_gains(A, array, band), energy(A) / len(A)

    def plane_waves(self, end: int, array: Array, directions: RealArray, frequencies_hz: RealArray) -> ComplexArray:
        """The response of one end's weights to each plane wave, shape (frequencies, directions, Q)."""
        antennas = None if end else self.antennas_at(frequencies_hz)
        table = np.empty((len(frequencies_hz), len(directions), self.num_rows), np.complex64)
        for block in blocks(len(directions), len(table) * array.num_antennas):
            vectors = array.steering(directions[block]).at(self.band, frequencies_hz)
            table[:, block] = self.combine(
                end, vectors if antennas is None else vectors * antennas[:, None], frequencies_hz
            )
        return table

    def antennas_at(self, frequencies_hz: RealArray) -> ComplexArray | None:
        """Their response, shape (frequencies, N)."""
        if self.antennas is None:
            return None
        return np.ascontiguousarray(self.antennas.at(frequencies_hz - self.band.carrier_hz).T, np.complex64)

    def antenna_jacobian(self, field: ComplexArray, subcarriers: slice = slice(None)) -> AntennaJacobian:
        """For the `field` that reaches the antennas on these subcarriers, as `Steering.incident` gives it."""
        return AntennaJacobian(self.weights.table if self.weights.is_flat else self.weights.table[subcarriers], field)

    def _weights_at(self, end: int, frequencies_hz: RealArray) -> ComplexArray:
        if end and self.precoder is not None:
            return self.precoder[None]
        if self.weights.is_flat or frequencies_hz is self.band.frequencies_hz:
            return self.weights.table
        return weights_at(self.weights, replace(self.band, frequencies_hz=frequencies_hz), self.band)

    @cached_property
    def _sample(self) -> tuple[Band, ComplexArray]:
        """Enough subcarriers to stand for the band in a mean over it, and the weights on them."""
        if self.weights.is_flat:
            return self.band, self.weights.table
        count = 8 + int(4 * self.weights.delay_s * self.band.span_hz)
        comb = slice(None, None, max(self.band.num_subcarriers // count, 1))
        return self.band.part(comb), self.weights.table[comb]

    @cached_property
    def _row_gains(self) -> RealArray:
        """1 for a live row of the whitened A, and 0 for any other."""
        return self.weights.whitener.any(axis=(0, 3)).ravel().astype(np.float32)

    @cached_property
    def _matrix(self) -> ComplexArray:
        A = self.weights.table[0]
        return A if self.precoder is None else (A[:, :, None] * self.precoder[:, None]).reshape(len(A), -1)


def _alike_in_slots(rows: np.ndarray | None, combiner: Combiner) -> bool:
    if rows is None or rows.ndim < 2 or len(rows) == 1:
        return True
    slots = rows.reshape(-1, combiner.rf_chains or 1, rows.shape[1])
    return bool((slots == slots[:, :1]).all())
