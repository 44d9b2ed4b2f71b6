"""Checks that a calibration was taken with the array that a capture describes."""

import numpy as np
from scipy.spatial import KDTree

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.fields import values
from beamsplit.requests.fields.workspace import MisfitError
from beamsplit.requests.notice import Notice

_NAME = "calibration_positions_m"
# At most 7 degrees of phase at any element.
_SAME_PLACE_WAVELENGTHS = 0.02


def element_positions_m(end: End, carrier_hz: float) -> RealArray:
    """From the array's centre, shape (N, 3), whichever fields described it."""
    return -end.array.coordinates @ end.frame.axes * (SPEED_OF_LIGHT_M_S / carrier_hz / 2) + 0.0


def check_same_array(source: Deferred | None, end: End, carrier_hz: float) -> list[Notice]:
    """Refuses another shape or order. The same array turned round may be rightly described, so that only warns."""
    if source is None:
        return []
    here, wavelength_m = element_positions_m(end, carrier_hz), SPEED_OF_LIGHT_M_S / carrier_hz
    if source.shape != here.shape:
        shape = values.describe_shape(source.shape)
        raise MisfitError(f"{_NAME} is {shape}; expected {len(here)} x 3, one row for each column of A.", _NAME)
    there = values.require_finite(_NAME, values.widen(values.numbers(_NAME, source, real=True), float))
    here, there = here / wavelength_m, there.clip(-1e9, 1e9) / wavelength_m
    there -= there.mean(axis=0)
    if _farthest(here - there) <= _SAME_PLACE_WAVELENGTHS:
        return []
    left, _, right = np.linalg.svd(there.T @ here)
    if _farthest(here - there @ left @ right) <= _SAME_PLACE_WAVELENGTHS:
        text = (
            "The calibration was taken with this array mirrored or turned, as another steering_sign or element_order "
            "describes it. It holds only if each column of A is the same antenna as it was then."
        )
        return [Notice("geometry", text)]
    if np.max(KDTree(there).query(here)[0]) <= _SAME_PLACE_WAVELENGTHS:
        cause = "has these elements in another order. Check element_order, or the order of positions_m"
    else:
        cause = (
            f"puts an element {_farthest(here - there):.3g} wavelengths from where this request does. Check "
            "array_shape, element_order, the spacings and positions_m"
        )
    raise InputError(f"The calibration is for another array: {_NAME} {cause}, or calibrate again.")


def _farthest(shifts: RealArray) -> float:
    return float(np.linalg.norm(shifts, axis=1).max())
