"""Turns where a calibration's sources stand into directions along the array's own axes."""

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.estimators.calibration.types import Reference
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.geometry import radius
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.fields.calibrate import REFERENCE_FIELDS, CalibrateRequest


def read_references(request: CalibrateRequest, end: End, carrier_hz: float, count: int) -> tuple[Reference | None, ...]:
    """One for each of the `count` captures."""
    if request.reference_angles_deg is None:
        for name in REFERENCE_FIELDS[1:]:
            if getattr(request, name) is not None:
                raise InputError(f"{name} needs reference_angles_deg, which is 0 for a source straight ahead.")
        return (None,) * count
    angles, elevations, distances_m = (
        _for_each(name, getattr(request, name) or (default,), count)
        for name, default in zip(REFERENCE_FIELDS, (0.0, 0.0, np.inf), strict=True)
    )
    from_broadside = end.is_level_line and request.reference_elevations_deg is None
    _require_within("reference_angles_deg", angles, *((90, "broadside") if from_broadside else (180, "boresight")))
    _require_within("reference_elevations_deg", elevations, 90, "the horizon")
    radius_m = radius(end.array) * SPEED_OF_LIGHT_M_S / carrier_hz / 2
    if distances_m.min() <= radius_m:
        raise InputError(
            f"reference_distances_m holds {distances_m.min():g}, which is inside the array: its elements reach "
            f"{radius_m:.3g} m from its centre. Give metres from the centre, or leave it out for a plane wave."
        )
    around, up = np.radians(angles), np.radians(elevations)
    vectors = np.c_[np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    directions = end.frame.from_space(vectors).reshape(count, -1)
    return tuple(map(Reference, directions, distances_m.tolist()))


def _for_each(name: str, given: tuple[float, ...], count: int) -> RealArray:
    if len(given) not in (1, count):
        raise InputError(
            f"{name} has {len(given)} values but Y holds {count} capture{'s' * (count > 1)}; expected one value, or "
            "one for each. Several captures come as K x Q x M."
        )
    return np.broadcast_to(np.array(given), count)


def _require_within(name: str, degrees: RealArray, most: int, origin: str) -> None:
    if abs(farthest := degrees[np.abs(degrees).argmax()]) > most:
        raise InputError(f"{name} holds {farthest:g}; expected degrees from {origin}, from -{most} to {most}.")
