"""From elements' places in space to an array and its frame. Lengths are in wavelengths at the carrier."""

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.physics.array import LinearArray
from beamsplit.physics.frame import LEFT_TO_RIGHT, Frame, X, Y, Z
from beamsplit.physics.geometry import Array, IrregularArray, RectangularArray

# Moving an element this far turns it by 0.003 rad at most. Positions written to a micrometre stay within it
# up to 300 GHz.
NEGLIGIBLE_WAVELENGTHS = 5e-4
# Over this ratio of length to width, the array's own long axis gives a smaller grid than the axes of space.
_ELONGATED = 1.5


def principal_axes(places: RealArray) -> tuple[RealArray, RealArray]:
    """Three orthonormal axes, the longest first, and how far along each the farthest element is from the centre."""
    centred = places - places.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    return axes, np.abs(centred @ axes.T).max(axis=0)


def place(places: RealArray, num_axes: int) -> tuple[Array, Frame]:
    """The array of elements at `places`, shape (N, 3), projected on their best line or plane.

    A full lattice in its natural order becomes a line or a rectangle, which have fast transforms.
    """
    if len(places) == 1:
        return LinearArray(1), LEFT_TO_RIGHT
    axes, reach = principal_axes(places)
    centred = (places - places.mean(axis=0)) @ axes[:num_axes].T @ axes[:num_axes]
    if (lattice := _lattice(centred, num_axes)) is not None:
        return lattice
    if num_axes == 2 and reach[0] < _ELONGATED * reach[1]:
        nearest = min((Y, Z, X), key=lambda axis: round(abs(axis @ axes[2]), 6))
        first = nearest - (nearest @ axes[2]) * axes[2]
        axes = np.array([first, np.cross(axes[2], first)])
    axes = _tidy(axes[:num_axes])
    axes *= np.sign(axes[np.arange(num_axes), np.abs(axes).argmax(axis=1)])[:, None]
    return IrregularArray(-2 * centred @ axes.T), Frame(axes)


def _lattice(centred: RealArray, num_axes: int) -> tuple[Array, Frame] | None:
    count, steps = len(centred), np.diff(centred, axis=0)
    shape: tuple[int, ...] = (count,)
    if num_axes == 2:
        run = int((np.linalg.norm(steps - steps[0], axis=1) > 8 * NEGLIGIBLE_WAVELENGTHS).argmax()) + 1
        if run == 1 or count % run:
            return None
        shape = count // run, run
    indices = np.indices(shape).reshape(num_axes, -1).T - (np.array(shape) - 1) / 2
    pitches = indices.T @ centred / (indices**2).sum(axis=0)[:, None]
    spacings = np.linalg.norm(pitches, axis=1)
    if spacings.min() < NEGLIGIBLE_WAVELENGTHS:
        return None
    left, _, right = np.linalg.svd(-pitches / spacings[:, None], full_matrices=False)
    axes = _tidy(left @ right)
    if np.abs(centred + (indices * spacings) @ axes).max() > NEGLIGIBLE_WAVELENGTHS:
        return None
    lines = [LinearArray(size, _round(float(spacing))) for size, spacing in zip(shape, spacings, strict=True)]
    return lines[0] if num_axes == 1 else RectangularArray((lines[0], lines[1])), Frame(axes)


def _round(spacing: float) -> float:
    """Half a wavelength that went through metres, even in single precision, is half a wavelength again."""
    return round(spacing, 3) if abs(spacing - round(spacing, 3)) < 1e-7 * spacing else spacing


def _tidy(axes: RealArray) -> RealArray:
    """Unit vectors without the rounding that would tilt them off the axes of space."""
    axes = np.where(np.abs(axes) < 1e-6, 0.0, axes)
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)
