"""The fields that describe the arrays, in a capture and in a simulation alike."""

import re
from typing import Annotated, Literal

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema

from beamsplit.errors import InputError
from beamsplit.formats.tree import quote
from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import AS_INTEGER, AS_NUMBER, AS_WORD, Flag, Model, RealField

CLOSEST_WAVELENGTHS, WIDEST_WAVELENGTHS = 0.01, 16


def _rows_and_columns(value: object, info: ValidationInfo) -> tuple[int, int]:
    name = str(info.field_name)
    if isinstance(value, str | bytes) or getattr(value, "shape", None) in ((), (1,)):
        shown = values.scalar(name, value)
        found = re.fullmatch(r"[\[(]?\s*(\d{1,9})\s*[x,\u00d7 ]\s*(\d{1,9})\s*[\])]?", str(shown).lower())
        sizes = [float(size) for size in found.groups()] if found else []
    else:
        shown = sizes = values.vector(name, values.deferred(name, value), most=8, real=True).tolist()
    if len(sizes) != 2 or not all(size >= 1 and size.is_integer() for size in sizes):
        raise InputError(f"{name} is {quote(shown)}; expected the numbers of rows and columns, such as 16x8.")
    return int(sizes[0]), int(sizes[1])


_PAIR = {"type": "array", "items": {"type": "integer", "minimum": 1}, "minItems": 2, "maxItems": 2}
Shape = Annotated[
    tuple[int, int], PlainValidator(_rows_and_columns), WithJsonSchema({"anyOf": [{"type": "string"}, _PAIR]})
]
Spacing = Annotated[float, Field(ge=CLOSEST_WAVELENGTHS, le=WIDEST_WAVELENGTHS), AS_NUMBER]
Order = Annotated[Literal["by_row", "by_column"], AS_WORD]
Sign = Annotated[Literal[-1, 1], AS_INTEGER]


class GeometryFields(Model):
    """Each end is a line unless a shape or positions say otherwise. x is boresight, y points left and z up."""

    spacing_wavelengths: Spacing = Field(0.5, description="Element spacing at the carrier.")
    steering_sign: Sign = Field(
        -1, description="-1 in the paper; +1 in Sionna and most MATLAB code. Sets the sign of the directions."
    )
    array_shape: Shape | None = Field(None, description="Rows and columns of a full rectangle, such as `16x8`.")
    element_order: Order | None = Field(None, description="Of a rectangle's elements. Sionna's is `by_column`.")
    vertical_spacing_wavelengths: Spacing | None = Field(None, description="The default is `spacing_wavelengths`.")
    positions_m: RealField | None = Field(None, description="Of the elements, N x 3, on a line or a plane.")
    tx_spacing_wavelengths: Spacing = Field(0.5, description="`spacing_wavelengths` of the transmit array.")
    tx_steering_sign: Sign = Field(-1, description="`steering_sign` of the transmit array.")
    tx_array_shape: Shape | None = Field(None, description="`array_shape` of the transmit array.")
    tx_element_order: Order | None = Field(None, description="`element_order` of the transmit array.")
    tx_vertical_spacing_wavelengths: Spacing | None = Field(
        None, description="The default is `tx_spacing_wavelengths`."
    )
    tx_positions_m: RealField | None = Field(None, description="`positions_m` of the transmit array.")
    beam_squint: Flag = Field(True, description="False for a channel steered at the carrier on every subcarrier.")


TX_FIELDS = tuple(name for name in GeometryFields.model_fields if name.startswith("tx_"))
