"""Between subcarriers and a grid of delays."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, power, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.physics import Band

# One cache line of entries. Rows that lie a round number of bytes apart compete for a few sets of the cache, which
# slows an FFT down the columns by half, so wide rows are set this much further apart.
_LINE = 8


def num_delays(band: Band) -> int:
    """The fewest grid delays that cover one period."""
    if band.num_subcarriers == 1:
        return 1
    return OVERSAMPLING * (round(float(np.ptp(band.frequencies_hz)) * band.delay_period_s) + 1)


@dataclass(frozen=True, eq=False)
class DelayTransform:
    """Covers one period of delay, along the first axis.

    An FFT when the subcarriers sit on a lattice, at `rows` of it; a dense `matrix` otherwise. Phases
    are referred to the lowest subcarrier.
    """

    delays_s: RealArray
    rows: IndexArray | slice
    matrix: ComplexArray | None

    @property
    def step_s(self) -> float:
        return float(self.delays_s[:2][-1] - self.delays_s[0])

    def correlate(self, by_subcarrier: ComplexArray) -> ComplexArray:
        if self.matrix is not None:
            return self.matrix.conj().T @ by_subcarrier
        padded = _spaced(len(self.delays_s), by_subcarrier.shape[1])
        padded[self.rows.stop if isinstance(self.rows, slice) else 0 :] = 0
        padded[self.rows] = by_subcarrier
        return scipy.fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)

    def radiate(self, by_delay: ComplexArray) -> ComplexArray:
        if self.matrix is not None:
            return self.matrix @ by_delay
        spaced = _spaced(*by_delay.shape)
        spaced[:] = by_delay
        return scipy.fft.fft(spaced, axis=0, overwrite_x=True)[self.rows]


def _spaced(rows: int, columns: int) -> ComplexArray:
    """An empty array for an FFT down its columns."""
    return np.empty((rows, columns + (0 if columns % _LINE**2 else _LINE)), np.complex64)[:, :columns]


@cached
def hann(count: int) -> RealArray:
    """A window of unit mean power and no zeros. It keeps strong delays' sidelobes out of the quiet ones."""
    window = np.hanning(count + 2)[1:-1]
    return (window / np.sqrt(np.mean(window**2))).astype(np.float32)


def row_profiles(rows: ComplexArray) -> RealArray:
    """The windowed power of each of these rows of Y by delay, taking the columns as evenly spaced."""
    return power(np.fft.fft(rows * hann(rows.shape[1])))


def windowed_profile(band: Band, by_subcarrier: ComplexArray) -> RealArray:
    """The windowed power of an (M, any) array at each of the grid's delays, summed over its columns."""
    return power(delay_transform(band).correlate(by_subcarrier * hann(len(by_subcarrier))[:, None])).sum(axis=1)


@cached
def delay_transform(band: Band) -> DelayTransform:
    if band.num_subcarriers == 1:
        return DelayTransform(np.zeros(1), slice(1), None)
    count = scipy.fft.next_fast_len(num_delays(band))
    delays_s = np.arange(count) * (band.delay_period_s / count)
    if band.lattice is not None:
        indices = band.lattice.indices
        return DelayTransform(delays_s, slice(len(indices)) if indices[-1] < len(indices) else indices, None)
    rise_hz = band.frequencies_hz - band.frequencies_hz[0]
    return DelayTransform(delays_s, slice(None), single_phasor(-2 * np.pi * np.outer(rise_hz, delays_s)))
