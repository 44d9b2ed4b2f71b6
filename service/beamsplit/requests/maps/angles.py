"""Lays power along an array's own axes out in even steps of degrees."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.sparse import csr_array

from beamsplit.analysis.power_maps import direction_axes
from beamsplit.arrays import RealArray, blocks
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.requests.conventions.geometry import End

_LINE_ANGLES_DEG, _ELEVATIONS_DEG = np.linspace(-90, 90, 361), np.linspace(-90, 90, 181)
_TABLE_STEPS = 360


def _line_sign(end: End) -> float:
    """A line's angles grow toward +y, or +z if it is nearer to upright."""
    axis = end.frame.axes[0]
    return float(np.sign(axis[np.abs(axis).argmax()]))


def angles_deg(end: End) -> RealArray:
    """A line's angles from broadside, or a plane's azimuths: all round, unless it faces boresight."""
    if isinstance(end.array, AzimuthArray):
        return np.degrees(end.array.azimuths(np.linspace(-1, 1, _TABLE_STEPS + 1)))
    if len(end.frame.axes) == 1:
        return _LINE_ANGLES_DEG
    return np.linspace(-90, 90, 181) if end.frame.facing[0] > 1 - 1e-6 else np.linspace(-180, 180, 361)


def elevations_deg(end: End) -> RealArray | None:
    return None if len(end.frame.axes) == 1 else _ELEVATIONS_DEG


def path_angles_deg(end: End, own: RealArray) -> RealArray:
    """Where paths with these directions, shape (L, d), stand among `angles_deg`."""
    if isinstance(end.array, AzimuthArray):
        return np.degrees(end.array.azimuths(own[:, 0]))
    if own.shape[1] == 1:
        return np.degrees(np.arcsin((_line_sign(end) * own[:, 0]).clip(-1, 1)))
    ahead, across, _ = end.frame.to_space(own).T
    return np.degrees(np.arctan2(across + 0.0, ahead))


def by_angle_and_delay(end: End, cube: RealArray) -> RealArray:
    """From (directions, delays) to (angles, delays). For a plane it is the largest over the elevations."""
    if isinstance(end.array, AzimuthArray):
        pool = len(cube) // _TABLE_STEPS
        return maximum_filter1d(cube, pool, axis=0)[::pool]
    if len(end.frame.axes) == 1:
        return _along_a_line(cube if _line_sign(end) > 0 else cube[::-1])
    weights, count = _to_the_sky(end), len(angles_deg(end))
    result = np.zeros((count, cube.shape[1]), cube.dtype)
    for block in blocks(len(_ELEVATIONS_DEG), result.size):
        rows = weights[block.start * count : block.stop * count] @ cube
        np.maximum(result, rows.reshape(-1, *result.shape).max(axis=0), out=result)
    return result


def by_elevation_and_azimuth(end: End, cube: RealArray) -> RealArray:
    """The largest over the delays. The mirror images behind the plane are left at zero."""
    return (_to_the_sky(end) @ cube.max(axis=1)).reshape(len(_ELEVATIONS_DEG), -1)


def _along_a_line(cube: RealArray) -> RealArray:
    """Between two directions it is interpolated, and a cell that holds several takes their largest."""
    places = (np.sin(np.radians(_LINE_ANGLES_DEG)) + 1) / 2 * (len(cube) - 1)
    low = places.astype(np.intp).clip(max=len(cube) - 2)
    result = cube[low] + (cube[low + 1] - cube[low]) * (places - low)[:, None]
    own_deg = np.degrees(np.arcsin(np.linspace(-1, 1, len(cube))))
    np.maximum.at(result, np.rint((own_deg + 90) / np.ptp(_LINE_ANGLES_DEG[:2])).astype(np.intp), cube)
    return result


def _to_the_sky(end: End) -> csr_array:
    """Interpolates from the grid of directions to each elevation and azimuth on the side that is reported."""
    up, around = (
        each.ravel() for each in np.meshgrid(np.radians(_ELEVATIONS_DEG), np.radians(angles_deg(end)), indexing="ij")
    )
    vectors = np.c_[np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    shape = np.array([len(axis) for axis in direction_axes(end.array)])
    places = ((vectors @ end.frame.axes.T).clip(-1, 1)[:, None] + 1) / 2 * (shape - 1)
    corners = np.minimum(places.astype(np.intp), shape - 2) + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    weights = (1 - np.abs(places - corners)).prod(axis=2) * (vectors @ end.frame.facing > -1e-9)[:, None]
    cells = corners @ np.array([shape[1], 1])
    return csr_array(
        (weights.astype(np.float32).ravel(), cells.ravel(), 4 * np.arange(len(up) + 1)), (len(up), shape.prod())
    )
