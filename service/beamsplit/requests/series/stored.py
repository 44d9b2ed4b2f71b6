"""The tracker's state as bytes. A stored state must keep opening, so any change here is a new version.

    MAGIC | version (2 bytes) | length of the body (8 bytes) | body | SHA-256 of all that comes before

Numbers are little-endian. The body is named arrays in the form of `formats.raw`, and nothing in it is unpickled. The
digest shows damage and is no signature, so every array is also checked for its shape and its range.
"""

import base64
import binascii
import hashlib
import math
import re
import struct
from typing import Any

import numpy as np

from beamsplit.errors import FormatError, InputError, LimitError
from beamsplit.formats import raw
from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.requests.fields import values

VERSION = 2
MAGIC = b"\x89BST\r\n\x1a\n"
_HEAD, _DIGEST_BYTES = struct.Struct("<8sHQ"), 32
_LONGER_IN_VERSION_2 = re.compile(r"\w+\.(chains\.\w+|passband\.gain)\.(means|variances)")
_AFRESH = "Send the state of an earlier reply as it came, or leave it out to start afresh."


def seal(arrays: Fields) -> np.ndarray:
    """As an array of bytes."""
    body = raw.encode(arrays)
    content = _HEAD.pack(MAGIC, VERSION, len(body)) + body
    return np.frombuffer(bytearray(content + hashlib.sha256(content).digest()), np.uint8)


def unseal(value: object, limits: Limits) -> dict[str, np.ndarray]:
    """The arrays in a state, which may come as bytes, as an array of them, or as base64 text."""
    data = as_bytes(value, limits)
    if not data.startswith(MAGIC[: len(data)]):
        raise InputError(f"state is not a tracker's state, or its first bytes were altered. {_AFRESH}")
    _, version, length = _HEAD.unpack(data[: _HEAD.size].ljust(_HEAD.size, b"\0"))
    if version > VERSION:
        raise InputError(
            f"state has the format version {version}, and this service reads up to {VERSION}. It comes from a newer "
            "beamsplit, or was altered. Upgrade the service, or leave the state out to start afresh."
        )
    expected = _HEAD.size + length + _DIGEST_BYTES
    if len(data) < expected:
        raise InputError(f"state is cut short or altered: it has {len(data)} bytes of at least {expected}. {_AFRESH}")
    if not version or len(data) > expected or hashlib.sha256(data[:-_DIGEST_BYTES]).digest() != data[-_DIGEST_BYTES:]:
        raise InputError(f"state was altered or damaged: its checksum does not match. {_AFRESH}")
    try:
        arrays = {name: each.load() for name, each in raw.decode(data[_HEAD.size : -_DIGEST_BYTES], limits).items()}
    except LimitError as excess:
        raise type(excess)(f"state claims to hold more than this service takes. {excess} {_AFRESH}") from None
    except FormatError:
        raise altered("its arrays cannot be read") from None
    return _from_version_1(arrays) if version == 1 else arrays


def _from_version_1(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Version 2 ends the chains' faults with the reference's own, and the passband's gains with a taper: both 0.

    It also marks any table of patterns.
    """
    return {"pattern": np.array(0)} | {
        name: np.append(values, 0.0) if _LONGER_IN_VERSION_2.fullmatch(name) and values.dtype == float else values
        for name, values in arrays.items()
    }


def altered(cause: str) -> InputError:
    return InputError(f"state was altered: {cause}. {_AFRESH}")


def as_bytes(value: Any, limits: Limits) -> bytes:
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if not isinstance(value, str):
        source = values.deferred("state", value)
        if not values.is_vector(source.shape):
            raise InputError(f"state is {values.describe_shape(source.shape)}; expected a list of bytes. {_AFRESH}")
        limits.check("max_decompressed_bytes", math.prod(source.shape), "The size of state in bytes")
        given = source.load().ravel()
        if given.dtype.kind in "SU" and given.size == 1:
            return _from_base64(given.item())
        # MATLAB and JSON tools turn bytes into other numbers.
        if given.dtype != np.uint8 and not (given.dtype.kind in "iuf" and np.isin(given, np.arange(256)).all()):
            raise InputError(f"state holds values that are not bytes, so it was altered or is no state. {_AFRESH}")
        return given.astype(np.uint8, copy=False).tobytes()
    return _from_base64(value)


def _from_base64(text: str | bytes) -> bytes:
    text = "".join((text if isinstance(text, str) else text.decode("latin-1")).split())
    try:  # Without any broken last group, so that a text which was cut short is named as that.
        return base64.b64decode(text[: len(text) // 4 * 4], validate=True)
    except (binascii.Error, ValueError):
        raise InputError(f"state is text, but not base64, so it was altered or is no state. {_AFRESH}") from None
