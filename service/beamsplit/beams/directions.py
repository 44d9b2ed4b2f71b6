"""The directions of a channel's strongest paths, by a matched filter that follows the beam split.

The power from a direction u is the sum over the subcarriers of |sum over n of h[n, m] exp(1j pi r[m] x[n] . u)|^2,
where r = f / fc, and x are the array's coordinates.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter

from beamsplit.arrays import ComplexArray, RealArray, blocks, power, single_phasor
from beamsplit.physics import Array
from beamsplit.physics.geometry import lattice_points, resolving_lines

# A peak is refined on grids of these offsets, each four times finer than the last.
_OFFSETS, _REFINEMENTS = np.arange(-2, 3) / 4, 3


def strongest_directions(h: ComplexArray, array: Array, ratios: RealArray, count: int) -> RealArray:
    """Up to `count` peaks of that power, the highest first, shape (peaks, axes). h is (N, M)."""
    h, x = h.astype(np.complex64), np.pi * array.coordinates
    axes = search_axes(array)
    powers = _powers(h, x, ratios, axes)
    peaks = np.flatnonzero(powers == maximum_filter(powers, 3))
    found = []
    for direction in lattice_points(axes)[peaks[np.argsort(-powers.ravel()[peaks], kind="stable")[:count]]]:
        steps = np.array([axis[1] - axis[0] for axis in axes])
        for _ in range(_REFINEMENTS):
            near = list(direction[:, None] + steps[:, None] * _OFFSETS)
            heights = _powers(h, x, ratios, near)
            direction, steps = lattice_points(near)[heights.argmax()], steps / 4
        found.append((heights.max(), direction))
    return np.array([direction for _, direction in sorted(found, key=lambda peak: -peak[0])])


def search_axes(array: Array) -> list[RealArray]:
    """From -1 to 1 along each of the array's axes, at two points a beamwidth."""
    return [np.linspace(-1, 1, 2 * math.ceil(line.num_antennas * line.stretch) + 1) for line in resolving_lines(array)]


def _powers(h: ComplexArray, x: RealArray, ratios: RealArray, axes: list[RealArray]) -> RealArray:
    """On an even grid. Each of its points is a sum u + v, so a subcarrier takes one matrix product and few phasors.

    On a plane, u and v lie along the two axes. On a line they are coarse and fine steps.
    """
    shape = [len(axis) for axis in axes]
    if len(axes) == 1:
        side = math.isqrt(shape[0])
        axes = [axes[0][::side], axes[0][:side] - axes[0][0]]
    first, second = np.outer(axes[0], x[:, 0]), np.outer(x[:, -1], axes[1])
    powers = np.zeros((len(axes[0]), len(axes[1])))
    for block in blocks(len(ratios), max(first.size, second.size, powers.size)):
        stretch = ratios[block, None, None]
        powers += power((single_phasor(stretch * first) * h.T[block, None]) @ single_phasor(stretch * second)).sum(0)
    return powers.ravel()[: math.prod(shape)].reshape(shape)
