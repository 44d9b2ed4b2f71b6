"""Turns the fields that describe an array into a `physics` array and the frame that it lies in."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from beamsplit.errors import InputError
from beamsplit.formats.tree import Fields
from beamsplit.physics import Array, LinearArray, RectangularArray
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.frame import LEFT_TO_RIGHT, RIGHT_TO_LEFT, Frame, Y, Z
from beamsplit.physics.placement import place
from beamsplit.requests.conventions import positions
from beamsplit.requests.fields.geometry import GeometryFields
from beamsplit.requests.notice import Notice

# About a degree.
_ALIGNED = 0.02


@dataclass(frozen=True, eq=False)
class End:
    """One end's array. `prefix` starts its fields' names, and `described` holds those that say what it is.

    A reply gives `spacing_wavelengths` and `steering_sign` even where positions stand in for them.
    """

    array: Array
    frame: Frame = LEFT_TO_RIGHT
    prefix: str = ""
    spacing_wavelengths: float = 0.5
    steering_sign: int = -1
    described: Fields = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()

    @property
    def by_positions(self) -> bool:
        return "positions_m" in self.described

    @property
    def is_level_line(self) -> bool:
        """Whether the elements lie along y, so that they sense `directions` and nothing else."""
        return len(self.frame.axes) == 1 and abs(self.frame.axes[0, 1]) == 1

    def named(self, fields: Fields) -> Fields:
        return {self.prefix + name: value for name, value in fields.items()}


def line_end(count: int, spacing_wavelengths: float, steering_sign: int, prefix: str = "") -> End:
    frame = LEFT_TO_RIGHT if steering_sign == -1 else RIGHT_TO_LEFT
    return End(LinearArray(count, spacing_wavelengths), frame, prefix, spacing_wavelengths, steering_sign)


def read_end(fields: GeometryFields, prefix: str, count: int, counted: str, carrier_hz: float) -> End:
    """The end of `count` elements. `counted` says where that number comes from, for a message."""

    def given(name: str) -> Any:
        return getattr(fields, prefix + name)

    if given("positions_m") is not None:
        end, unused = _by_positions(fields, prefix, count, carrier_hz), ["spacing_wavelengths"]
    elif given("array_shape") is not None:
        return _by_shape(fields, prefix, count, counted)
    else:
        end, unused = line_end(count, given("spacing_wavelengths"), given("steering_sign"), prefix), []
    warnings = [
        Notice("unused_field", f"{prefix}{name} has no effect {_why_unused(end)}.")
        for name in (*unused, "element_order", "vertical_spacing_wavelengths")
        if fields.is_changed(prefix + name)
    ]
    return replace(end, warnings=(*end.warnings, *warnings)) if warnings else end


def _why_unused(end: End) -> str:
    return f"beside {end.prefix}positions_m" if end.by_positions else f"without {end.prefix}array_shape"


def _by_shape(fields: GeometryFields, prefix: str, count: int, counted: str) -> End:
    names = ("array_shape", "element_order", "spacing_wavelengths", "vertical_spacing_wavelengths", "steering_sign")
    (rows, columns), order, spacing, rise, sign = (getattr(fields, prefix + name) for name in names)
    if rows * columns != count:
        raise InputError(f"{prefix}array_shape is {rows} x {columns}, or {rows * columns} elements, but {counted}.")
    if order is None and min(rows, columns) > 1:
        raise InputError(
            f"{prefix}element_order is missing: by_row, or by_column as in Sionna and MATLAB. It is not guessed, "
            "since the wrong one would swap the angles."
        )
    sides = [(LinearArray(rows, rise or spacing), Z), (LinearArray(columns, spacing), -sign * Y)]
    sides = sides[1:] if rows == 1 else sides[:1] if columns == 1 else sides if order == "by_row" else sides[::-1]
    array = sides[0][0] if len(sides) == 1 else RectangularArray((sides[0][0], sides[1][0]))
    frame = Frame.along(*(axis for _, axis in sides))
    described = {"array_shape": np.array([rows, columns]), "element_order": order, names[3]: rise or spacing}
    return End(array, frame, prefix, spacing, sign, described, _ambiguities(frame, prefix))


def _by_positions(fields: GeometryFields, prefix: str, count: int, carrier_hz: float) -> End:
    name, wavelength_m = f"{prefix}positions_m", SPEED_OF_LIGHT_M_S / carrier_hz
    positions_m, warnings = positions.read_positions(name, getattr(fields, name), count)
    if getattr(fields, f"{prefix}array_shape") is not None:
        raise InputError(f"{name} and {prefix}array_shape are both given. Each describes the whole array: send one.")
    if f"{prefix}steering_sign" in fields.model_fields_set and getattr(fields, f"{prefix}steering_sign") == -1:
        raise InputError(
            f"{prefix}steering_sign is -1 beside {name}, which fixes the phase as exp(+2j pi f p . k / c). Leave it "
            "out; if your phase has the other sign, negate the positions."
        )
    spacing, doubts = positions.check_spacing(name, positions_m, wavelength_m)
    places = (positions_m - positions_m.mean(axis=0)) / wavelength_m
    num_axes, flattening = positions.count_axes(name, places)
    array, frame = place(places, num_axes)
    sign = 1
    if isinstance(array, LinearArray):
        spacing, sign = array.spacing_wavelengths, -1 if frame.axes[0, 1] > 0 else 1
    notices = (*warnings, *doubts, *flattening, *_ambiguities(frame, prefix))
    return End(array, frame, prefix, spacing, sign, {"positions_m": positions_m}, notices)


def _ambiguities(frame: Frame, prefix: str) -> tuple[Notice, ...]:
    """What the array cannot tell apart, besides the front and back that a level line or an upright plane cannot."""
    which = "transmit array" if prefix else "array"
    if len(frame.axes) == 1:
        if math.hypot(frame.axes[0, 0], frame.axes[0, 2]) < _ALIGNED:
            return ()
        text = (
            f"The {which} is a line along {_vector(frame.axes[0])}, so it senses only a path's angle to that line. "
            "Of the cone of directions at that angle, the one nearest to boresight is reported. A plane of elements "
            "would give both azimuth and elevation."
        )
    else:
        normal = frame.facing
        if abs(normal[2]) < _ALIGNED < normal[0]:
            return ()
        text = (
            f"The {which} lies in the plane square to {_vector(normal)}, so it cannot tell a path from its mirror "
            "image in that plane. The one on the side that this vector points to is reported."
        )
    return (Notice("ambiguous", text),)


def _vector(parts: np.ndarray) -> str:
    return "(x, y, z) = ({:.2g}, {:.2g}, {:.2g})".format(*(parts.round(2) + 0.0))
