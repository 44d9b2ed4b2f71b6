"""Fast single-precision transforms between the channel and grids of directions and delays."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks, power, single_phasor
from beamsplit.cache import cached
from beamsplit.physics import Band, LinearArray

OVERSAMPLING = 2


def num_delays(band: Band) -> int:
    """The fewest grid delays that cover one period."""
    if band.num_subcarriers == 1:
        return 1
    return OVERSAMPLING * (round(float(np.ptp(band.frequencies_hz)) * band.delay_period_s) + 1)


@dataclass(frozen=True, eq=False)
class DirectionTransform:
    """Steers each subcarrier to the same directions, with phases referred to the array's centre.

    The phase step differs from one subcarrier to the next, so this is a chirp-z transform: a
    convolution between two chirps, with one row of each table for each subcarrier.
    """

    directions: RealArray
    antenna_chirp: ComplexArray
    kernel: ComplexArray
    direction_chirp: ComplexArray

    def correlate(self, by_antenna: ComplexArray) -> ComplexArray:
        """(M, N) to (M, directions): the inner product of each row with each steering vector."""
        return self._convolve(by_antenna, self.antenna_chirp, self.direction_chirp, transpose=False)

    def radiate(self, by_direction: ComplexArray) -> ComplexArray:
        """(M, directions) to (M, N): the sum of steering vectors, and the adjoint of `correlate`."""
        return self._convolve(by_direction.conj(), self.direction_chirp, self.antenna_chirp, transpose=True).conj()

    def _convolve(
        self, values: ComplexArray, before: ComplexArray, after: ComplexArray, transpose: bool
    ) -> ComplexArray:
        first, second = (scipy.fft.ifft, scipy.fft.fft) if transpose else (scipy.fft.fft, scipy.fft.ifft)
        result = np.empty(after.shape, np.complex64)
        length = self.kernel.shape[1]
        for block in blocks(len(values), 16 * length):
            padded = np.zeros((block.stop - block.start, length), np.complex64)
            np.multiply(values[block], before[block], out=padded[:, : before.shape[1]])
            spectrum = first(padded, overwrite_x=True)
            spectrum *= self.kernel[block]
            np.multiply(second(spectrum, overwrite_x=True)[:, : after.shape[1]], after[block], out=result[block])
        return result


@cached
def direction_transform(array: LinearArray, band: Band) -> DirectionTransform:
    directions = array.grid_directions(OVERSAMPLING)
    count, antennas = len(directions), array.num_antennas
    length = scipy.fft.next_fast_len(count + antennas - 1)
    rates = np.pi * band.ratios[:, None] / (OVERSAMPLING * antennas)
    lags = (np.arange(length) + antennas - 1) % length - (antennas - 1) - (count - antennas) / 2
    return DirectionTransform(
        directions,
        single_phasor(rates * array.offsets**2),
        scipy.fft.fft(single_phasor(-rates * lags**2), overwrite_x=True),
        single_phasor(rates * (np.arange(count) - (count - 1) / 2) ** 2),
    )


def direction_gains(A: ComplexArray, array: LinearArray, band: Band) -> RealArray:
    """|A a|^2 for the steering vector a of each subcarrier and grid direction, shape (M, directions)."""
    size = 32 * array.num_antennas
    response = np.zeros(size)
    for block in blocks(len(A), size):
        response += power(scipy.fft.fft(A[block].astype(np.complex64), size)).sum(axis=0)
    positions = np.outer(band.ratios * (array.stretch * size / 2), array.grid_directions(OVERSAMPLING))
    return response.astype(np.float32).take(np.rint(positions).astype(np.intp) % size)


@dataclass(frozen=True, eq=False)
class DelayTransform:
    """Between subcarriers and a grid of delays over one period, along the first axis.

    An FFT when the subcarriers sit on a lattice, at `rows` of it; a dense `matrix` otherwise. Phases
    are referred to the lowest subcarrier.
    """

    delays_s: RealArray
    rows: IndexArray
    matrix: ComplexArray | None

    def correlate(self, by_subcarrier: ComplexArray) -> ComplexArray:
        if self.matrix is not None:
            return self.matrix.conj().T @ by_subcarrier
        padded = np.zeros((len(self.delays_s), by_subcarrier.shape[1]), np.complex64)
        padded[self.rows] = by_subcarrier
        return scipy.fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)

    def radiate(self, by_delay: ComplexArray) -> ComplexArray:
        if self.matrix is not None:
            return self.matrix @ by_delay
        return scipy.fft.fft(by_delay, axis=0)[self.rows]


@cached
def delay_transform(band: Band) -> DelayTransform:
    if band.num_subcarriers == 1:
        return DelayTransform(np.zeros(1), np.zeros(1, np.intp), None)
    rise_hz = band.frequencies_hz - band.frequencies_hz[0]
    count = scipy.fft.next_fast_len(num_delays(band))
    delays_s = np.arange(count) * (band.delay_period_s / count)
    if band.lattice is not None:
        return DelayTransform(delays_s, band.lattice.indices, None)
    matrix = single_phasor(-2 * np.pi * np.outer(rise_hz, delays_s))
    return DelayTransform(delays_s, np.arange(band.num_subcarriers), matrix)
