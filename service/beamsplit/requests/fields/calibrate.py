"""The fields of a calibration request."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema

from beamsplit.errors import InputError
from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import nested_numbers
from beamsplit.requests.fields.capture import CaptureFields, Unread

REFERENCE_FIELDS = ("reference_angles_deg", "reference_elevations_deg", "reference_distances_m")
_MAX_REFERENCES = 4096


def _for_each_capture(value: Any, info: ValidationInfo) -> tuple[float, ...]:
    name = str(info.field_name)
    if isinstance(value, bool):
        raise InputError(f"{name} is {str(value).lower()}; expected a number.")
    source = values.deferred(name, value.strip("[] ").split(",") if isinstance(value, str) else value)
    if not values.is_vector(source.shape) or not 0 < max(source.shape, default=1) <= _MAX_REFERENCES:
        raise InputError(f"{name} is {values.describe_shape(source.shape)}; expected one value, or one a capture.")
    given = values.widen(values.numbers(name, source, real=True), float).ravel()
    values.require_finite(name, np.where(given == np.inf, 0, given) if name.endswith("_m") else given)
    return tuple(given.tolist())


_Each = Annotated[tuple[float, ...], PlainValidator(_for_each_capture), WithJsonSchema(nested_numbers(1))]


class CalibrateRequest(CaptureFields):
    """One capture, or K from one array on the users' axis, or a `simulation`. In each, one path is the strongest."""

    first_fields = frozenset({*CaptureFields.first_fields, *REFERENCE_FIELDS})

    reference_angles_deg: _Each | None = Field(
        None,
        description="Where the strongest path comes from: one value, or one for each capture. On a line it is as "
        "`angles_deg`; with elevations it is the azimuth.",
    )
    reference_elevations_deg: _Each | None = Field(None, description="The elevations of those paths. Default: 0.")
    reference_distances_m: _Each | None = Field(
        None, description="From the array's centre to those sources. Default: infinite, for plane waves."
    )
    noise_power: Unread = None
