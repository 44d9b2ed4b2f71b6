"""Between an array's elements and a grid of directions, each subcarrier steered on its own.

Phases are referred to the array's centre. The grid is every combination of `direction_grid`'s axes, flattened.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks, power, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.physics import Array, Band, LinearArray
from beamsplit.physics.geometry import direction_grid, is_lattice, lattice_points, pattern_delay_s, radius

# Points to a beam at which a combiner's gain is tabulated, by the number of axes.
_GAIN_OVERSAMPLING = {1: 32, 2: 8}
_GAIN_SUBCARRIERS = 16
_LISTED_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class _Chirps:
    """One axis of a lattice. The phase step differs from one subcarrier to the next, so this is a chirp-z
    transform: a convolution between two chirps. Each table is (M, 1, length).
    """

    of_elements: ComplexArray
    kernel: ComplexArray
    of_directions: ComplexArray

    @classmethod
    def of(cls, line: LinearArray, band: Band) -> "_Chirps":
        count, antennas = len(line.grid_directions(OVERSAMPLING)), line.num_antennas
        length = scipy.fft.next_fast_len(count + antennas - 1)
        rates = np.pi * band.ratios[:, None, None] / (OVERSAMPLING * antennas)
        lags = (np.arange(length) + antennas - 1) % length - (antennas - 1) - (count - antennas) / 2
        return cls(
            single_phasor(rates * line.offsets**2),
            scipy.fft.fft(single_phasor(-rates * lags**2), overwrite_x=True),
            single_phasor(rates * (np.arange(count) - (count - 1) / 2) ** 2),
        )

    def apply(self, values: ComplexArray, transpose: bool) -> ComplexArray:
        """(M, any, elements) to (M, any, directions), or the transpose of that."""
        before, after = (self.of_directions, self.of_elements) if transpose else (self.of_elements, self.of_directions)
        first, second = (scipy.fft.ifft, scipy.fft.fft) if transpose else (scipy.fft.fft, scipy.fft.ifft)
        result = np.empty((*values.shape[:2], after.shape[2]), np.complex64)
        length = self.kernel.shape[2]
        for block in blocks(len(values), 8 * length * values.shape[1]):
            padded = np.empty((block.stop - block.start, values.shape[1], length), np.complex64)
            padded[..., before.shape[2] :] = 0
            np.multiply(values[block], before[block], out=padded[..., : before.shape[2]])
            spectrum = first(padded, overwrite_x=True)
            spectrum *= self.kernel[block]
            np.multiply(second(spectrum, overwrite_x=True)[..., : after.shape[2]], after[block], out=result[block])
        return result


@dataclass(frozen=True, eq=False)
class LatticeSteering:
    """For a uniform line or rectangle: one chirp-z transform along each axis."""

    axes: tuple[_Chirps, ...]

    def correlate(self, by_antenna: ComplexArray) -> ComplexArray:
        """(M, N) to (M, directions): the inner product of each row with each steering vector."""
        return self._along_each_axis(by_antenna, transpose=False)

    def radiate(self, by_direction: ComplexArray) -> ComplexArray:
        """(M, directions) to (M, N): the sum of steering vectors, and the adjoint of `correlate`."""
        result = self._along_each_axis(by_direction.conj(), transpose=True)
        return np.conjugate(result, out=result)

    def _along_each_axis(self, values: ComplexArray, transpose: bool) -> ComplexArray:
        for axis in self.axes:
            size = (axis.of_directions if transpose else axis.of_elements).shape[2]
            values = axis.apply(values.reshape(len(values), size, -1).swapaxes(1, 2), transpose)
        return values.reshape(len(values), -1)


@dataclass(frozen=True, eq=False)
class TabulatedSteering:
    """For elements anywhere. A steering vector is the product of a row of `coarse`, shape (M, a, N), and a column
    of `fine`, shape (M, N, b): the two axes of a plane, or the two digits of a line's grid index.
    """

    coarse: ComplexArray
    fine: ComplexArray
    count: int

    def correlate(self, by_antenna: ComplexArray) -> ComplexArray:
        result = np.empty((len(by_antenna), self.coarse.shape[1], self.fine.shape[2]), np.complex64)
        for block in blocks(len(result), 8 * self.coarse[0].size):
            np.matmul(self.coarse[block] * by_antenna[block, None], self.fine[block], out=result[block])
        return np.ascontiguousarray(result.reshape(len(result), -1)[:, : self.count])

    def radiate(self, by_direction: ComplexArray) -> ComplexArray:
        sizes = self.coarse.shape[1], self.fine.shape[2]
        padded = np.pad(by_direction.conj(), ((0, 0), (0, math.prod(sizes) - self.count))).reshape(-1, *sizes)
        result = np.empty(self.fine.shape[:2], np.complex64)
        for block in blocks(len(result), 8 * self.coarse[0].size):
            result[block] = (padded[block] @ self.fine[block].swapaxes(1, 2) * self.coarse[block]).sum(axis=1)
        return result.conj()


@dataclass(frozen=True, eq=False)
class ListedSteering:
    """For any array, from its own steering vectors: shape (sub-bands, directions, N).

    Each serves a run of so many subcarriers. That is exact if there is room for a run of 1.
    """

    vectors: ComplexArray
    run: int

    @classmethod
    def of(cls, array: Array, band: Band) -> "ListedSteering":
        directions, f = grid_directions(array), band.frequencies_hz
        run = math.ceil(len(f) / _sub_bands(array, band))
        middles_hz = (f[::run] + f[(np.arange(0, len(f), run) + run - 1).clip(max=len(f) - 1)]) / 2
        vectors = np.empty((len(middles_hz), len(directions), array.num_antennas), np.complex64)
        for block in blocks(len(directions), 4 * len(middles_hz) * array.num_antennas):
            vectors[:, block] = array.steering(directions[block]).at(band, middles_hz)
        return cls(vectors, run)

    def correlate(self, by_antenna: ComplexArray) -> ComplexArray:
        result = self._by_run(by_antenna.conj(), self.vectors.swapaxes(1, 2))
        return np.conjugate(result, out=result)

    def radiate(self, by_direction: ComplexArray) -> ComplexArray:
        return self._by_run(by_direction, self.vectors)

    def _by_run(self, values: ComplexArray, matrices: ComplexArray) -> ComplexArray:
        padded = np.pad(values.astype(np.complex64, copy=False), ((0, -len(values) % self.run), (0, 0)))
        return (padded.reshape(len(matrices), self.run, -1) @ matrices).reshape(len(padded), -1)[: len(values)]


DirectionTransform = LatticeSteering | TabulatedSteering | ListedSteering


def _sub_bands(array: Array, band: Band) -> int:
    """As many as there is room for, and enough to keep every phase within half a radian."""
    delay_s = radius(array) * abs(band.squint) / band.carrier_hz / 2 + pattern_delay_s(array)
    needed = math.ceil(2 * np.pi * delay_s * np.ptp(band.frequencies_hz))
    room = _LISTED_ENTRIES // (math.prod(grid_shape(array)) * array.num_antennas)
    return min(max(needed, room), band.num_subcarriers) if needed else 1


def listed_size(array: Array, band: Band) -> int:
    """Entries in the table of an array with a pattern."""
    return 0 if array.pattern is None else _sub_bands(array, band) * math.prod(grid_shape(array)) * array.num_antennas


@cached
def element_gains(array: Array, band: Band) -> RealArray:
    """The elements' mean power toward each direction of the grid, in mid-band. It is 1 for ideal points."""
    if array.pattern is None:
        return np.ones(1)
    return power(array.steering(grid_directions(array)).at(band, np.array([band.middle_hz]))[0]).mean(axis=1)


@cached
def grid_shape(array: Array) -> tuple[int, ...]:
    return tuple(map(len, direction_grid(array, OVERSAMPLING)))


@cached
def grid_directions(array: Array) -> RealArray:
    """Shape (directions, d). A plane's grid is square, so its corners are out of view."""
    return lattice_points(direction_grid(array, OVERSAMPLING))


@cached
def in_view(array: Array) -> BoolArray:
    """The grid's directions that a wave can come from, and a rim for those at the very edge."""
    shape = grid_shape(array)
    return np.asarray(np.linalg.norm(grid_directions(array), axis=1) <= 1 + 2 / min(shape)) | (len(shape) == 1)


def steering_size(array: Array) -> int:
    """Entries for each subcarrier in the largest of the steering's tables and results."""
    shape = grid_shape(array)
    side = max(shape) if len(shape) == 2 else math.isqrt(shape[0]) + 1
    return max(math.prod(shape), array.num_antennas * (1 if array.lines or array.pattern else side))


@cached
def steering_for(array: Array, band: Band) -> DirectionTransform:
    if array.pattern is not None:
        return ListedSteering.of(array, band)
    if array.lines:
        return LatticeSteering(tuple(_Chirps.of(line, band) for line in array.lines))
    axes, x = direction_grid(array, OVERSAMPLING), np.pi * array.coordinates
    count = math.prod(map(len, axes))
    if len(axes) == 1:
        side = math.isqrt(count - 1) + 1
        axes = [axes[0][::side], axes[0][:side] - axes[0][0]]
    ratios = band.ratios[:, None, None]
    coarse, fine = np.outer(axes[0], x[:, 0]), np.outer(x[:, -1], axes[1])
    return TabulatedSteering(single_phasor(ratios * coarse), single_phasor(ratios * fine), count)


def direction_gains(A: ComplexArray, array: Array, band: Band) -> RealArray:
    """The mean over the band of |A a|^2, for the steering vector a of each grid direction. A is (M or 1, Q, N)."""
    if len(A) > 1 or not is_lattice(array):
        if len(A) == 1:
            band = band.part(np.unique(np.linspace(0, band.num_subcarriers - 1, _GAIN_SUBCARRIERS).astype(np.intp)))
        steering, shape = steering_for(array, band), (band.num_subcarriers, array.num_antennas)
        rows = (np.broadcast_to(row, shape) for row in A.conj().astype(np.complex64).swapaxes(0, 1))
        return sum((power(steering.correlate(row)).mean(axis=0) for row in rows), np.zeros((), np.float32))
    A, sizes = A[0], _gain_sizes(array)
    response = np.zeros(sizes, np.float32)
    for block in blocks(len(A), response.size):
        response += power(scipy.fft.fftn(A[block].astype(np.complex64).reshape(-1, *array.shape), sizes)).sum(axis=0)
    return response.take(_gain_places(array, band)).sum(axis=0) / band.num_subcarriers


def _gain_sizes(array: Array) -> list[int]:
    return [_GAIN_OVERSAMPLING[len(array.lines)] * count for count in array.shape]


@cached
def _gain_places(array: Array, band: Band) -> IndexArray:
    """Where each subcarrier reads each direction's gain in the table of a lattice, shape (M, directions)."""
    sizes = _gain_sizes(array)
    per_direction = grid_directions(array) * [line.stretch / 2 for line in array.lines] * sizes
    places = np.empty((band.num_subcarriers, len(per_direction)), np.intp)
    for block in blocks(len(places), 8 * per_direction.size):
        by_axis = np.rint(band.ratios[block, None] * per_direction.T[:, None]).astype(np.intp)
        places[block] = np.ravel_multi_index(tuple(by_axis), sizes, mode="wrap")
    return places
