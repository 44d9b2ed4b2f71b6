"""The field `calibration`: a reply of /v1/calibrate in one piece, as named values or as the bytes of its file."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from beamsplit.errors import InputError
from beamsplit.formats import codec
from beamsplit.formats.tree import Deferred, Fields
from beamsplit.limits import MIB, Limits
from beamsplit.requests.fields import names, values
from beamsplit.requests.fields.hardware import RESPONSES, CalibrationFields

# Several times the largest calibration that the default limits allow, as JSON.
_FILE_LIMITS = Limits(max_decompressed_bytes=16 * MIB, max_variables=200)
# The rest of the reply, which says how the calibration went.
_REPORT = (
    "dead_antennas",
    "passband_steps_hz",
    "residual_db",
    "warnings",
    "warning_codes",
    "seed",
    "elapsed_ms",
)


class SavedFields(CalibrationFields):
    """The known responses, and how well they were measured."""

    predicted_error_db: float | None = None

    @property
    def error(self) -> float:
        """The mean square error of the antennas' gains over their power, or 0 if it is not known."""
        return 0.0 if self.predicted_error_db is None else 10 ** (min(self.predicted_error_db, 0) / 10)


def _number_or_none(value: object) -> float | None:
    try:
        number = float(values.scalar("predicted_error_db", value))
    except (InputError, TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _file_bytes(value: object) -> bytes | None:
    """npz and mat can hold a file only as a list of bytes."""
    if isinstance(value, Deferred | np.ndarray) and values.is_vector(value.shape) and math.prod(value.shape) > 1:
        _require_small(math.prod(value.shape))
        loaded = value.load() if isinstance(value, Deferred) else value
        return loaded.tobytes() if loaded.dtype == np.uint8 else None
    return bytes(value) if isinstance(value, bytes | bytearray) else None


def _require_small(size: int) -> None:
    if size > _FILE_LIMITS.max_decompressed_bytes:
        raise InputError(f"calibration has {size} bytes, far more than a calibration. Is it a capture?")


def _named_values(value: Any) -> Fields:
    if (data := _file_bytes(value)) is not None:
        _require_small(len(data))
        try:
            return codec.decode(data, _FILE_LIMITS)[0]
        except InputError as error:
            reason = str(error).replace("The body", "It").partition(" (BEAMSPLIT_")[0].removesuffix(".")
            raise InputError(f"calibration is not a calibration's file. {reason}.") from None
    if callable(getattr(value, "fields", None)):
        return value.fields()
    if isinstance(value, Mapping):
        return {str(name): value[name] for name in value if not str(name).startswith("__")}  # loadmat adds those.
    return values.mapping("calibration", value)


def _calibration(value: object) -> SavedFields:
    fields = _named_values(value)
    if len(fields) == 1 and isinstance(inner := next(iter(fields.values())), dict) and set(inner) & set(RESPONSES):
        fields = inner  # As MATLAB's save('file', 'calibration') leaves it.
    matched = names.match(fields.items(), [*SavedFields.model_fields, *_REPORT])
    if all(values.is_absent(matched.fields.get(name)) for name in RESPONSES):
        raise InputError(f"calibration has none of {', '.join(RESPONSES)}. It holds: {names.list_names(fields)}.")
    names.refuse_unknown(matched.unknown, CalibrationFields.model_fields, "calibration")
    known = {name: item for name, item in matched.fields.items() if name not in _REPORT}
    return SavedFields.parse_matched(known | {"predicted_error_db": _number_or_none(known.get("predicted_error_db"))})


SavedCalibration = Annotated[CalibrationFields, PlainValidator(_calibration), WithJsonSchema({"type": "object"})]
