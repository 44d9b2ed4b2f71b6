"""Arrays of any shape on a line or a plane, and what holds for those with a measured pattern too.

Every array gives `coordinates`, shape (N, d): each element's place along the array's own d axes, in half
wavelengths at the carrier and from the centre. A direction is the d parts of a path's unit vector along those
axes, and turns element n by -pi (f / fc) coordinates[n] . direction. `frame.Frame` relates the axes to space.
"""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter

from beamsplit.arrays import RealArray, blocks, single_phasor
from beamsplit.cache import cached, digest
from beamsplit.physics.array import LinearArray
from beamsplit.physics.manifold import PointElements
from beamsplit.physics.patterned import AzimuthArray, PatternedArray

# A lobe this high on the search's grid, which can straddle it, is a grating lobe.
_ALIAS_HEIGHT = 0.92
_ALIAS_STEPS_A_BEAM = 8
_ALIAS_REACH = 2.25


@dataclass(frozen=True)
class RectangularArray(PointElements):
    """A full rectangle. The elements run along the second of `lines` first."""

    lines: tuple[LinearArray, LinearArray]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(line.num_antennas for line in self.lines)

    @property
    def num_antennas(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def coordinates(self) -> RealArray:
        return lattice_points([line.coordinates[:, 0] for line in self.lines])


@dataclass(frozen=True, eq=False)
class IrregularArray(PointElements):
    """Elements anywhere on a line or a plane, in any order. It has no `lines`, and so no angle bins."""

    coordinates: RealArray
    lines: tuple[LinearArray, ...] = ()

    @cached_property
    def key(self) -> Hashable:
        return digest(self.coordinates)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.num_antennas,)

    @property
    def num_antennas(self) -> int:
        return len(self.coordinates)


PointArray = LinearArray | RectangularArray | IrregularArray
Array = PointArray | PatternedArray | AzimuthArray


def lattice_points(axes: list[RealArray]) -> RealArray:
    """Every combination of the values on `axes`, the last changing fastest, shape (points, axes)."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def num_axes(array: Array) -> int:
    return len(array.lines) or array.coordinates.shape[1]


@cached
def radius(array: Array) -> float:
    """From the centre to the farthest element, in half wavelengths."""
    if isinstance(array, AzimuthArray):
        return abs(array.reach)
    return float(np.sqrt((array.coordinates**2).sum(axis=1).max()))


def is_lattice(array: Array) -> bool:
    """Whether it is a full line or rectangle of ideal points, for which there are fast transforms."""
    return bool(array.lines) and array.pattern is None


def is_closed(array: Array) -> bool:
    """Whether its directions go round the circle, with a period of 2."""
    return isinstance(array, AzimuthArray) and array.is_closed


def wrapped(array: Array, moves: RealArray) -> RealArray:
    """These changes in direction, the short way round."""
    return moves - 2 * np.rint(moves / 2) if is_closed(array) else moves


def beamwidths(array: Array) -> tuple[float, ...]:
    """Along each axis, how many of them a unit of direction holds."""
    return tuple(line.num_antennas * line.stretch / 2 for line in resolving_lines(array))


def half_beam(array: Array) -> float:
    """The change in direction that turns the outermost element by a quarter of a cycle, or does as much."""
    return 0.5 / (radius(array.resolving_line if isinstance(array, AzimuthArray) else array) or 0.5)


def pattern_delay_s(array: Array) -> float:
    return 0.0 if array.pattern is None else array.pattern.delay_s


def resolving_lines(array: Array) -> tuple[LinearArray, ...]:
    """For each axis, a uniform line with the same beamwidth."""
    if array.lines:
        return array.lines
    if isinstance(array, AzimuthArray):
        return (array.resolving_line,)
    widths = np.sqrt(12 * array.coordinates.var(axis=0) + 1)
    return tuple(LinearArray(math.ceil(width - 1e-6)) for width in widths)


def direction_grid(array: Array, oversampling: int = 1) -> list[RealArray]:
    """The grid's directions along each axis."""
    return [line.grid_directions(oversampling) for line in resolving_lines(array)]


@cached
def alias_shifts(array: Array) -> RealArray:
    """The changes of direction, up to a little over the whole view, that leave the carrier's response as it is."""
    reach = _ALIAS_REACH
    if isinstance(array, AzimuthArray):
        return np.zeros((0, 1))
    if array.lines:
        periods = [2 / line.stretch if line.num_antennas > 1 else 2 * reach for line in array.lines]
        steps = [period * np.arange(-int(reach / period), int(reach / period) + 1) for period in periods]
        shifts = np.array(list(itertools.product(*steps)))
    else:
        shifts = _grating_lobes(array, reach)
    sizes = np.linalg.norm(shifts, axis=1)
    return shifts[(sizes > 1e-9) & (sizes <= reach)]


def is_close_spaced(array: Array) -> bool:
    """Whether it is a line or a rectangle at half a wavelength or less, whose only aliases are its endfires."""
    return bool(array.lines) and all(line.stretch <= 1 for line in array.lines)


def alias_search_size(array: Array) -> int:
    """Entries in the largest table that `alias_shifts` builds."""
    if array.lines or isinstance(array, AzimuthArray):
        return 0
    sides = [math.ceil(_ALIAS_REACH * _ALIAS_STEPS_A_BEAM * line.num_antennas) + 1 for line in resolving_lines(array)]
    return max(math.prod(sides), array.num_antennas * sum(sides[1:]))


def _grating_lobes(array: Array, reach: float) -> RealArray:
    per_unit = [_ALIAS_STEPS_A_BEAM * line.num_antennas / 2 for line in resolving_lines(array)]
    axes = [np.arange(-int(reach * count), int(reach * count) + 1) / count for count in per_unit]
    x = np.pi * array.coordinates
    last = single_phasor(np.outer(x[:, 1], axes[1])) if len(axes) == 2 else np.ones((len(x), 1), np.complex64)
    heights = np.empty((len(axes[0]), last.shape[1]), np.float32)
    for block in blocks(len(heights), max(last.shape)):
        heights[block] = np.abs(single_phasor(np.outer(axes[0][block], x[:, 0])) @ last) / len(x)
    tops = np.nonzero((heights > _ALIAS_HEIGHT) & (heights == maximum_filter(heights, 3)))
    return np.stack([axis[index] for axis, index in zip(axes, tops, strict=False)], axis=1)
