"""The local maxima of a spectrum, interpolated between its grid points."""

import itertools
from collections.abc import Sequence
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
    points, units = np.array(np.unravel_index(candidates, surface.shape)).T, np.eye(surface.ndim, dtype=np.intp)
    modes: list[Literal["wrap", "clip"]] = ["clip"] * surface.ndim
    modes[0] = "wrap" if circular else "clip"

    def beside(steps: IndexArray) -> RealArray:
        """Shape (steps, points)."""
        places = np.moveaxis(points + steps[:, None], 2, 0)
        return surface.take(np.asarray(np.ravel_multi_index(tuple(places), surface.shape, tuple(modes))))

    # The neighbours along the axes rule most candidates out, before the many diagonal ones are read.
    every_step = np.array(list(itertools.product((0, -1, 1), repeat=surface.ndim)))
    for steps in (np.vstack([0 * units[0], units, -units]), every_step):
        around = beside(steps)
        points = points[around[0] >= around.max(axis=0)]
    heights = beside(0 * units[:1])[0]
    sides = [np.inf if mode == "wrap" else side for mode, side in zip(modes, surface.shape, strict=True)]
    offsets, rises = vertex_on_grid(beside(-units), heights, beside(units), points, sides)
    across = OVERSAMPLING * units[int(circular) :]
    smeared = (beside(np.vstack([across, -across])) > _SMEARED * heights).any(axis=0)
    return Maxima(points, offsets.T, heights * np.minimum(rises, 1 / STRADDLE).prod(axis=0), smeared)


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
    edged, scale = np.isfinite(counts) & (counts > 1), np.maximum(top, 1e-30)
    left, right = (top * (4 / np.pi - np.sqrt(inner / scale)).clip(0, 1) ** 2 for inner in (after, before))
    first, last = edged & (points.T == 0), edged & (counts - 1 == points.T)
    return vertex(np.where(first, left, before), top, np.where(last, right, after))


def positions_on(axes: list[RealArray], points: IndexArray, offsets: RealArray) -> RealArray:
    """The values on evenly spaced `axes` at these places, shape (peaks, axes)."""
    return (points + offsets) * [np.ptp(axis[:2]) for axis in axes] + [axis[0] for axis in axes]
