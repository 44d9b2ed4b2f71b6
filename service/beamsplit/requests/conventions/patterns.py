"""Turns the fields of a measured pattern into the receive array: tabulated whole, turned, or of patterned elements."""

import math
from dataclasses import replace

import numpy as np

from beamsplit.arrays import power
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred, Fields
from beamsplit.limits import Limits
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.patterned import AzimuthArray, AzimuthFrame, PatternedArray
from beamsplit.physics.table import Table
from beamsplit.requests.conventions.geometry import End, read_end
from beamsplit.requests.conventions.tables import read_angles, read_table, table_sizes
from beamsplit.requests.fields import values
from beamsplit.requests.fields.patterns import PATTERN_FIELDS, PatternFields
from beamsplit.requests.fields.workspace import MisfitError
from beamsplit.requests.notice import Notice

_OF_GEOMETRY = (
    "positions_m", "array_shape", "element_order", "spacing_wavelengths", "vertical_spacing_wavelengths",
    "steering_sign",
)  # fmt: skip


def count_elements(fields: PatternFields) -> int | None:
    """N, if `array_response` or `rotation_angles_deg` gives it."""
    if fields.array_response is not None:
        axes = fields.pattern_angles_deg, fields.pattern_frequencies_hz
        return table_sizes("array_response", fields.array_response.shape, *axes).rows
    return None if fields.rotation_angles_deg is None else math.prod(fields.rotation_angles_deg.shape)


def read_receiver(
    fields: PatternFields, count: int, counted: str, carrier_hz: float, limits: Limits, smooth: bool = True
) -> End:
    """`read_end` for the receive array, with any table. Without `smooth` that is taken as exact."""
    _require_one_description(fields)
    if fields.array_response is None and fields.element_patterns is None:
        return read_end(fields, "", count, counted, carrier_hz)
    if (own := count_elements(fields)) not in (None, count):
        name = "rotation_angles_deg" if fields.array_response is None else "array_response"
        raise MisfitError(f"{name} is for {own} elements, but {counted}.", name)
    name = "element_patterns" if fields.array_response is None else "array_response"
    table, warnings = read_table(fields, name, limits, smooth)
    if fields.array_response is not None:
        array = AzimuthArray(table)
    elif fields.rotation_angles_deg is not None:
        turns_deg, doubts = read_angles("rotation_angles_deg", fields.rotation_angles_deg)
        warnings += doubts + _check_turned_antenna(table)
        array = AzimuthArray(
            table, np.radians(turns_deg), 2 * fields.rotation_radius_m * carrier_hz / SPEED_OF_LIGHT_M_S
        )
    else:
        if table.num_rows not in (1, count):
            raise MisfitError(f"element_patterns is for {table.num_rows} elements, but {counted}.", "element_patterns")
        end = read_end(fields, "", count, counted, carrier_hz)
        assert end.array.pattern is None
        return replace(end, array=PatternedArray(end.array, end.frame, table), warnings=(*end.warnings, *warnings))
    return End(array, AzimuthFrame(array=array), warnings=tuple(warnings))


def as_given(fields: PatternFields) -> Fields:
    """The fields that are set, for a simulation's reply to repeat."""
    given = {name: getattr(fields, name) for name in PATTERN_FIELDS if fields.is_changed(name)}
    for name, each in given.items():
        if isinstance(each, Deferred):
            is_table = name in ("array_response", "element_patterns")
            given[name] = values.widen(values.numbers(name, each, not is_table), complex if is_table else float)
    return given


def _require_one_description(fields: PatternFields) -> None:
    given = list(filter(fields.is_changed, PATTERN_FIELDS))
    if given and fields.array_response is None and fields.element_patterns is None:
        table = "element_patterns" if given[-1].startswith("rotation") else "array_response or element_patterns"
        raise MisfitError(f"{given[-1]} needs a table: {table}.", given[-1])
    if "rotation_radius_m" in given and "rotation_angles_deg" not in given:
        raise MisfitError("rotation_radius_m needs rotation_angles_deg.", "rotation_radius_m")
    replaced = {
        "array_response": ("element_patterns", "rotation_angles_deg", *_OF_GEOMETRY),
        "rotation_angles_deg": _OF_GEOMETRY,
    }
    for name in set(given) & set(replaced):
        for other in filter(fields.is_changed, replaced[name]):
            raise InputError(
                f"{name} and {other} are both given, but {name} replaces the geometry. Leave {other} out. For elements "
                "at known places, send their own patterns as element_patterns alone."
            )


def _check_turned_antenna(table: Table) -> list[Notice]:
    """It faces each of its turns, so its pattern should be near its peak at 0."""
    if table.num_rows > 1:
        raise InputError(
            f"element_patterns has {table.num_rows} rows, but with rotation_angles_deg there is one antenna. Send its "
            "pattern alone: G, or G x F."
        )
    azimuths = np.r_[0, np.linspace(table.start_rad, table.stop_rad, 2 * len(table.angles_rad))]
    gains = power(table.at(azimuths[:, None], table.frequencies_hz[:1])).ravel()
    if gains[0] > gains.max() / 2:
        return []
    text = (
        f"element_patterns has its peak at {np.degrees(azimuths[gains.argmax()]):.0f} degrees, but 0 is where the "
        "antenna faces at each turn. Unless its beam is really that far off, subtract this from pattern_angles_deg."
    )
    return [Notice("geometry", text)]
