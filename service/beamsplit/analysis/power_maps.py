"""A channel's power by direction and delay, with each subcarrier steered on its own, so that a path is a point.

    P(direction, delay) = | sum over n, m of w[n, m] h[n, m] conj(wave[n, m]) |^2

`wave` is a plane wave of unit gain, with its delay at element 0. The taper w sums to 1, so a lone path peaks at the
square of its gain.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, power, single_phasor
from beamsplit.physics import Array, Band
from beamsplit.physics.channel import array_factors
from beamsplit.physics.geometry import lattice_points, resolving_lines
from beamsplit.physics.patterned import AzimuthArray

# By the number of axes: the fewest directions along each, and those to a beam.
_LEAST_DIRECTIONS, _DIRECTIONS_A_BEAM = {1: 512, 2: 72}, {1: 2, 2: 3}
# By the number of axes: two directions for each cell along a side of the picture.
_PICTURE_DIRECTIONS = {1: 720, 2: 360}
# Subcarriers times directions in one strip.
_STRIP_ELEMENTS = 2**22
_WEAKEST_PATTERN = 0.1


def direction_axes(array: Array) -> list[RealArray]:
    """Even steps from -1 to 1 along each of the array's axes.

    A sparse array has far more beams than elements, and all but a few are grating lobes. It gets no more directions
    than the picture can show, or than a full array of as many elements would get.
    """
    lines, counts = resolving_lines(array), []
    if isinstance(array, AzimuthArray):
        return [
            np.linspace(
                -1, 1, 1 + _PICTURE_DIRECTIONS[1] * math.ceil(2 * lines[0].num_antennas / _PICTURE_DIRECTIONS[1])
            )
        ]
    least, a_beam, shown = (each[len(lines)] for each in (_LEAST_DIRECTIONS, _DIRECTIONS_A_BEAM, _PICTURE_DIRECTIONS))
    for line in lines:
        most = max(shown, a_beam * min(line.num_antennas, array.num_antennas))
        counts.append(min(max(least, a_beam * math.ceil(line.num_antennas * line.stretch)), most))
    return [np.linspace(-1, 1, count + 1) for count in counts]


def taper(places: RealArray) -> RealArray:
    """A Hann window that reaches zero one mean step beyond each end, and sums to 1."""
    span = np.ptp(places) * (len(places) + 1) / max(len(places) - 1, 1)
    weights = np.cos(np.pi * (places - (places.min() + places.max()) / 2) / (span or 1)) ** 2
    return weights / weights.sum()


def element_taper(array: Array) -> RealArray:
    """Elements that fill no line or rectangle have sidelobes whatever their weights, so theirs are even."""
    if not array.lines:
        return np.full(array.num_antennas, 1 / array.num_antennas)
    return math.prod(np.ix_(*(taper(line.offsets) for line in array.lines)), start=np.ones(1)).ravel()


def direction_delay_power(
    h: ComplexArray, array: Array, band: Band, by_delay: Callable[[ComplexArray], ComplexArray], pool: int
) -> RealArray:
    """Shape (directions, delays), for h of shape (N, M).

    The directions are every combination of `direction_axes`. `by_delay` takes (M, any) to (delays, any), and each run
    of `pool` delays is kept as its largest.
    """
    weighted = np.ascontiguousarray((h * element_taper(array)[:, None] * taper(band.frequencies_hz)).T, np.complex64)
    powers = (power(by_delay(steered)) for steered in (_matched if array.pattern else _steered)(weighted, array, band))
    strips = [np.maximum.reduceat(each, np.arange(0, len(each), pool)).T for each in powers]
    return np.vstack(strips)[: math.prod(map(len, direction_axes(array)))]


def _matched(values: ComplexArray, array: Array, band: Band) -> Iterator[ComplexArray]:
    """From (M, N), a strip of directions at a time, each (M, directions).

    Each wave is divided by its mean power. Near a null that would only amplify errors, so it has a floor.
    """
    directions, taken = lattice_points(direction_axes(array)), element_taper(array)
    typical = 1 if array.pattern is None else array.pattern.level**2
    for block in blocks(len(directions), values.size // 4):
        waves = array_factors(array, band, directions[block], None)
        sizes = np.maximum(power(waves) @ taken, _WEAKEST_PATTERN * typical)
        yield (np.vecdot(waves, values[:, None]) / sizes).astype(np.complex64)


def _steered(values: ComplexArray, array: Array, band: Band) -> Iterator[ComplexArray]:
    """`_matched` for ideal points.

    A wave is the product of a coarse and a fine factor: a plane's two axes, or the two digits of a line's index.
    """
    axes, places = direction_axes(array), np.pi * (array.coordinates - array.coordinates[0])
    if len(axes) == 1:
        side = math.isqrt(len(axes[0])) + 1
        axes = [axes[0][::side], axes[0][:side] - axes[0][0]]
    count, antennas = values.shape
    coarse, fine = np.outer(axes[0], places[:, 0]), np.outer(places[:, -1], axes[1])
    step = max(_STRIP_ELEMENTS // (count * fine.shape[1]), 1)
    for start in range(0, len(coarse), step):
        rows = coarse[start : start + step]
        strip = np.empty((count, len(rows), fine.shape[1]), np.complex64)
        for block in blocks(count, antennas * (len(rows) + fine.shape[1])):
            ratios = band.ratios[block, None, None]
            turned = values[block, None] * single_phasor(ratios * rows)
            np.matmul(turned, single_phasor(ratios * fine), out=strip[block])
        yield strip.reshape(count, -1)
