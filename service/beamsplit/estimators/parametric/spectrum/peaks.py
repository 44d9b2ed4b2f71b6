"""The local maxima of a spectrum, interpolated between its grid points."""

import itertools
from collections.abc import Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from beamsplit.arrays import BoolArray, IndexArray, RealArray
from beamsplit.estimators.transforms import OVERSAMPLING

# The straddle loss: a path midway between two grid points keeps this share of its power, along each axis.
STRADDLE = float(np.sinc(0.5 / OVERSAMPLING) ** 2)
# A plane wave has its first null one resolution cell away. A peak that is still this high there may be a near source.
_SMEARED = 0.2


class Peak(NamedTuple):
    """The energy that a path at `theta` would explain. A `smeared` peak is wider than a plane wave's."""

    energy: float
    theta: RealArray
    smeared: bool


class Maxima(NamedTuple):
    """The grid `points` and the `offsets` from them are (peaks, axes)."""

    points: IndexArray
    offsets: RealArray
    heights: RealArray
    smeared: BoolArray


def local_maxima(surface: RealArray, candidates: IndexArray, circular: bool) -> Maxima:
    """Those of the flat indices `candidates` that no neighbour beats. A `circular` first axis is the delay."""
    axes = surface.ndim
    modes: list[Literal["wrap", "clip"]] = ["wrap" if circular else "clip"]
    modes += ["clip"] * (axes - 1)

    def beside(points: IndexArray, steps: IndexArray) -> RealArray:
        """For `points` (axes, n) and `steps` (axes, s, 1), shape (s, n)."""
        places = np.ravel_multi_index(tuple(points[:, None] + steps), surface.shape, tuple(modes))
        return surface.take(np.asarray(places))

    # The neighbours along the axes rule most candidates out, before the many diagonal ones are read.
    along, diagonal, across = _steps(axes, circular)
    points, heights = np.array(np.unravel_index(candidates, surface.shape)), surface.take(candidates)
    around = beside(points, along)
    kept = (heights >= around.max(axis=0)).nonzero()[0]
    kept = kept[(heights[kept] >= beside(points[:, kept], diagonal)).all(axis=0)]
    points, heights, around = points[:, kept], heights[kept], around[:, kept]
    sides = [np.inf if mode == "wrap" else side for mode, side in zip(modes, surface.shape, strict=True)]
    offsets, rises = vertex_on_grid(around[:axes], heights, around[axes:], points.T, sides)
    smeared = (beside(points, across) > _SMEARED * heights).any(axis=0)
    return Maxima(points.T, offsets.T, heights * np.minimum(rises, 1 / STRADDLE).prod(axis=0), smeared)


@cache
def _steps(axes: int, circular: bool) -> list[IndexArray]:
    """To the points before and after along each axis, to the diagonal ones, and by one cell in each direction."""
    units, every = np.eye(axes, dtype=np.intp), np.array(list(itertools.product((0, -1, 1), repeat=axes)))
    across = OVERSAMPLING * units[int(circular) :]
    groups = np.vstack([-units, units]), every[np.abs(every).sum(axis=1) > 1], np.vstack([-across, across])
    return [np.ascontiguousarray(steps.T)[:, :, None] for steps in groups]


def vertex(before: RealArray, top: RealArray, after: RealArray) -> tuple[RealArray, RealArray]:
    """Parabolic interpolation of three powers, the middle one highest. With a and b the outer amplitudes over its:

    offset = (b - a) / (2 (2 - a - b))        power over the middle one's = (1 + (b - a) offset / 4)^2
    """
    low, high = (np.sqrt(side / np.maximum(top, 1e-30)) for side in (before, after))
    offset = ((high - low) / (2 * np.maximum(2 - low - high, 1e-6))).clip(-0.5, 0.5)
    return offset, (1 + (high - low) * offset / 4) ** 2


def vertex_on_grid(
    before: RealArray, top: RealArray, after: RealArray, points: IndexArray, sides: Sequence[float]
) -> tuple[RealArray, RealArray]:
    """`vertex` along each axis, shape (axes, points). An axis that wraps has an infinite side.

    Beyond the grid's edge the power is taken to be a lone path's, for which a + b is close to 2 sinc(1 / 2) = 4 / pi.
    """
    counts = np.array(sides)[:, None]
    edged = np.isfinite(counts) & (counts > 1)
    first, last = edged & (points.T == 0), edged & (counts - 1 == points.T)
    if np.count_nonzero(first | last):
        beyond = top * (4 / np.pi - np.sqrt(np.where(first, after, before) / np.maximum(top, 1e-30))).clip(0, 1) ** 2
        before, after = np.where(first, beyond, before), np.where(last, beyond, after)
    return vertex(before, top, after)


def positions_on(axes: list[RealArray], points: IndexArray, offsets: RealArray) -> RealArray:
    """The values on evenly spaced `axes` at these places, shape (peaks, axes)."""
    return (points + offsets) * [axis[:2][-1] - axis[0] for axis in axes] + [axis[0] for axis in axes]
