"""Local maxima of a map, placed between its cells."""

import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from beamsplit.arrays import BoolArray, IndexArray, RealArray

# A wave midway between cells of the twice oversampled grid keeps this share of its power, along each axis.
STRADDLE = 0.81
# A plane wave has its first null two cells away. A peak that is still this high there may be a near source.
_SMEARED = 0.2
# The amplitudes on either side of a wave's highest cell add up to about this many times that cell's.
_NEIGHBOURS = 4 / np.pi


class Peak(NamedTuple):
    """The energy that a wave promises, its row of parameters, and the map's mean `level` at its delay."""

    energy: float
    row: RealArray
    level: float
    smeared: bool


class Maxima(NamedTuple):
    """`cells` and `offsets` from them are (peaks, axes)."""

    cells: IndexArray
    offsets: RealArray
    heights: RealArray
    smeared: BoolArray


def local_maxima(surface: RealArray, candidates: IndexArray, circular: bool) -> Maxima:
    """Those of the flat indices `candidates` that no neighbour beats. A `circular` first axis is the delay."""
    cells, units = np.array(np.unravel_index(candidates, surface.shape)).T, np.eye(surface.ndim, dtype=np.intp)
    modes: list[Literal["wrap", "clip"]] = ["clip"] * surface.ndim
    modes[0] = "wrap" if circular else "clip"

    def beside(steps: IndexArray) -> RealArray:
        """Shape (steps, cells)."""
        places = np.moveaxis(cells + steps[:, None], 2, 0)
        return surface.take(np.asarray(np.ravel_multi_index(tuple(places), surface.shape, tuple(modes))))

    for steps in (
        np.vstack([0 * units[0], units, -units]),
        np.array(list(itertools.product((0, -1, 1), repeat=surface.ndim))),
    ):
        around = beside(steps)
        cells = cells[around[0] >= around.max(axis=0)]
    heights = beside(0 * units[:1])[0]
    sides = [np.inf if mode == "wrap" else side for mode, side in zip(modes, surface.shape, strict=True)]
    offsets, rises = vertex_on_grid(beside(-units), heights, beside(units), cells, sides)
    across = 2 * units[int(circular) :]
    smeared = (beside(np.vstack([across, -across])) > _SMEARED * heights).any(axis=0)
    return Maxima(cells, offsets.T, heights * np.minimum(rises, 1 / STRADDLE).prod(axis=0), smeared)


def vertex(before: RealArray, top: RealArray, after: RealArray) -> tuple[RealArray, RealArray]:
    """Offset and relative height of the parabola through the roots of three powers, the middle one highest."""
    low, high = (np.sqrt(side / np.maximum(top, 1e-30)) for side in (before, after))
    offset = ((high - low) / (2 * np.maximum(2 - low - high, 1e-6))).clip(-0.5, 0.5)
    return offset, (1 + (high - low) * offset / 4) ** 2


def vertex_on_grid(
    before: RealArray, top: RealArray, after: RealArray, cells: IndexArray, sides: Sequence[float]
) -> tuple[RealArray, RealArray]:
    """`vertex` along each axis, shape (axes, cells). An axis that wraps has an infinite side.

    Beyond the grid's edge the power is taken to be what a lone wave would have there.
    """
    counts = np.array(sides)[:, None]
    edged, scale = np.isfinite(counts) & (counts > 1), np.maximum(top, 1e-30)
    left, right = (top * (_NEIGHBOURS - np.sqrt(inner / scale)).clip(0, 1) ** 2 for inner in (after, before))
    first, last = edged & (cells.T == 0), edged & (counts - 1 == cells.T)
    return vertex(np.where(first, left, before), top, np.where(last, right, after))


def positions_on(axes: list[RealArray], cells: IndexArray, offsets: RealArray) -> RealArray:
    """The values on evenly spaced `axes` at these places, shape (peaks, axes)."""
    return (cells + offsets) * [np.ptp(axis[:2]) for axis in axes] + [axis[0] for axis in axes]
