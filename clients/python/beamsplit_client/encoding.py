"""A call's keywords as JSON, as named arrays, or as a query string beside a file."""

import json
import math
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from beamsplit_client.arrays import Arrays, write
from beamsplit_client.errors import InvalidRequestError

_LISTS = ("array_shape", "self_calibrate", "_deg", "reference_distances_m", "snr_db")


def _plain(value: Any) -> Any:
    """NumPy's values and complex numbers as the service's JSON writes them. In a list, infinity and NaN are null."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if _holds_complex(value):
        return {"real": _plain(np.real(value)), "imag": _plain(np.imag(value))}
    if isinstance(value, list | tuple | range):
        return [None if isinstance(item, float) and not item < math.inf else _plain(item) for item in value]
    return value


def _holds_complex(value: Any) -> bool:
    return any(map(_holds_complex, value)) if isinstance(value, list | tuple) else bool(np.iscomplexobj(value))


def to_json(fields: dict[str, Any]) -> bytes:
    return json.dumps(_plain(fields)).encode()


def to_arrays(fields: dict[str, Any]) -> Arrays:
    arrays = {}
    for name, value in fields.items():
        if name == "calibration" and value is not None:
            arrays[name] = np.frombuffer(_calibration_file(value), np.uint8)
        elif value is not None:
            with suppress(ValueError):
                arrays[name] = np.asarray(to_json(value) if isinstance(value, dict) else value)
            if name not in arrays or arrays[name].dtype.hasobject:
                raise InvalidRequestError(f"{name} is a ragged list or an object array; expected numbers.", 422)
    return arrays


def to_query(fields: dict[str, Any]) -> dict[str, str]:
    """An array's shape, a calibration's references and the users' SNRs are lists that the service reads from text."""
    query = {}
    for name, value in fields.items():
        if np.ndim(value) == 1 and name.endswith(_LISTS):
            query[name] = ",".join(map(str, np.asarray(value).tolist())) or "none"
        elif np.ndim(value) or isinstance(value, dict):
            raise InvalidRequestError(f"{name} is not a single value, so it must be in the file.", 422)
        elif value is not None:
            query[name] = str(_plain(value))
    return query


def to_upload(capture: bytes, calibration: Any) -> tuple[bytes, str]:
    """The body and its media type: the file alone, or a multipart form with the calibration's file."""
    if calibration is None:
        return capture, "application/octet-stream"
    boundary, pieces = secrets.token_hex(16), []
    for name, content in (("file", capture), ("calibration", _calibration_file(calibration))):
        pieces += [f'--{boundary}\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n'.encode(), content, b"\r\n"]
    return b"".join([*pieces, f"--{boundary}--\r\n".encode()]), f"multipart/form-data; boundary={boundary}"


def _calibration_file(value: Any) -> bytes:
    if isinstance(value, bytes | bytearray):
        return bytes(value)
    if isinstance(value, str) and value.lstrip().startswith("{"):
        return value.encode()
    if isinstance(value, str | os.PathLike):
        return Path(value).read_bytes()
    fields = value.fields() if callable(getattr(value, "fields", None)) else value
    if not isinstance(fields, Mapping):
        raise InvalidRequestError(
            f"calibration is a {type(value).__name__}; expected what calibrate returned, a mapping of its fields, or "
            "a saved one's path or bytes.",
            422,
        )
    # The service reads no warnings, which loadmat leaves as objects, beside names of its own.
    kept = {name: fields[name] for name in fields if not name.startswith(("warning", "__"))}
    if any(isinstance(item, dict) for item in kept.values()):  # A parsed JSON reply, with real and imaginary parts.
        return to_json(kept)
    return write(to_arrays(kept), raw=True)[0]
