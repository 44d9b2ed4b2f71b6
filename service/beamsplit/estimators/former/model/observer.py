"""How a channel reaches the data."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, power, single_phasor
from beamsplit.cache import digest
from beamsplit.physics import Array, Band, Response


@dataclass(frozen=True, eq=False)
class Observer:
    """data[m, q] = factors[m, q] sum over n, t of A[q, n] antennas[n, m] h[m, n, t] precoder[q, t]

    `factors`, which broadcasts to (M, Q), holds the weights of uneven noise and the responses of the slots, the
    chains and the passband. A part that is None is 1.
    """

    band: Band
    A: ComplexArray
    precoder: ComplexArray | None = None
    antennas: Response | None = None
    factors: ComplexArray | None = None

    @cached_property
    def key(self) -> Hashable:
        """Stands for all but the band and the `factors`."""
        arrays = [self.A, self.precoder, *(vars(self.antennas).values() if self.antennas else ())]
        return tuple(None if array is None else digest(array) for array in arrays)

    @property
    def row_key(self) -> bytes:
        """The rows' `strengths`, for a table that depends on them too."""
        return self.strengths[1].astype(np.float32).tobytes()

    @cached_property
    def strengths(self) -> tuple[RealArray, RealArray]:
        """|factors|^2 as a product of one part for each subcarrier and one for each row.

        That is exact unless the noise is uneven in both at once, and then affects only curvatures, not optima.
        """
        sizes = self.band.num_subcarriers, len(self.A)
        if self.factors is None:
            return np.ones(sizes[0], np.float32), np.ones(sizes[1], np.float32)
        squared = power(self.factors)
        by_row = squared.mean(axis=0) / max(squared.mean(), 1e-30)
        return np.broadcast_to(squared.mean(axis=1), sizes[0]), np.broadcast_to(by_row, sizes[1])

    @cached_property
    def antenna_table(self) -> ComplexArray | None:
        """The antennas' response, shape (M, N)."""
        return self.antennas_at(self.band.frequencies_hz)

    def antennas_at(self, frequencies_hz: RealArray) -> ComplexArray | None:
        if self.antennas is None:
            return None
        return np.ascontiguousarray(self.antennas.at(frequencies_hz - self.band.carrier_hz).T, np.complex64)

    def steered(self, end: int, array: Array, directions: RealArray, frequencies_hz: RealArray) -> ComplexArray:
        """The conjugate of each plane wave behind one end's weights, shape (directions, frequencies, Q)."""
        weights, antennas = (self.A, self.precoder)[end], None if end else self.antennas_at(frequencies_hz)
        assert weights is not None
        rates = -np.pi * self.band.ratios_at(frequencies_hz)[:, None]
        table = np.empty((len(directions), len(rates), len(weights)), np.complex64)
        for block in blocks(len(directions), len(rates) * array.num_antennas):
            fronts = single_phasor(rates * (directions[block] @ array.coordinates.T)[:, None])
            table[block] = ((fronts if antennas is None else fronts * antennas) @ weights.T).conj()
        return table

    @cached_property
    def path_energy(self) -> float:
        """What a path of unit gain puts into the data, on average over the directions."""
        gains = power(self.A).sum(axis=1) * (1 if self.precoder is None else power(self.precoder).sum(axis=1))
        return float(self.strengths[0].sum() * (self.strengths[1] @ gains))

    def shape(self, ideal: ComplexArray) -> ComplexArray:
        """Apply the factors to an (M, Q) array."""
        return ideal if self.factors is None else ideal * self.factors

    def unshape(self, data: ComplexArray) -> ComplexArray:
        """The adjoint of `shape`."""
        return data if self.factors is None else data * self.factors.conj()

    @cached_property
    def joint(self) -> ComplexArray:
        """A, or with a precoder each row's weight for each pair of elements: shape (Q, N N_t)."""
        if self.precoder is None:
            return self.A
        return (self.A[:, :, None] * self.precoder[:, None]).reshape(len(self.A), -1)
