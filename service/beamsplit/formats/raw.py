"""Named arrays as they lie in memory: what the SDK and the service send each other in place of npz.

It holds what an npz file does, without the checksums and the zip and npy headers, which cost about as much as `bspd`.
After MAGIC come the header's length as four little-endian bytes, the header, and the arrays. The header is a JSON list
of [name, NumPy's type string, shape, "C" or "F"]. In a reply, a mostly zero array's entry has a fifth item, a count:
its bytes are then that many flat indices, as little-endian 32-bit integers, and the values there.
"""

import math
import re
from functools import partial
from typing import Literal

import numpy as np
import orjson

from beamsplit.formats.npz import as_array, check_text
from beamsplit.formats.tree import Budget, Deferred, Fields, quote, reading
from beamsplit.limits import MIB, Limits

MEDIA_TYPE = "application/x-beamsplit-arrays"
MAGIC = b"\x89BSA\r\n\x1a\n"
_KIND = "raw array"
_HEADER_START, _MAX_HEADER_BYTES, _MAX_AXES = len(MAGIC) + 4, MIB, 32
# An angle-domain channel from `bspd` is nine tenths zeros. The stride is a prime, so that it follows no axis.
_SPARSE_BYTES, _SPARSE_SHARE, _SAMPLE_STRIDE = 2**16, 0.3, 251
_IN_PLACE_BYTES = 2**16
_TYPE = re.compile(r"[<>|][biufcSU][1-9][0-9]{0,8}")


def decode(data: bytes, limits: Limits) -> Fields:
    budget, fields = Budget(limits), {}
    with reading(_KIND):
        length = int.from_bytes(data[len(MAGIC) : _HEADER_START], "little")
        if length > _MAX_HEADER_BYTES:
            raise ValueError("its header is too long")
        start = _HEADER_START + length
        for name, kind, shape, order in orjson.loads(data[_HEADER_START:start]):
            budget.enter(1)
            sized = len(shape) <= _MAX_AXES and all(type(size) is int and size >= 0 for size in shape)
            if not (isinstance(name, str) and name not in fields and _TYPE.fullmatch(kind) and sized):
                raise ValueError(f"{quote(name)} is repeated, or has no valid type and shape")
            shape, dtype = tuple(shape), np.dtype(kind)
            budget.spend_array(shape, dtype.itemsize, name)
            fields[name] = Deferred(shape, partial(_load, data, start, shape, dtype, order))
            start += math.prod(shape) * dtype.itemsize
        if start != len(data):
            raise ValueError(f"it has {len(data)} bytes, and its header describes {start}")
    return fields


def _load(data: bytes, start: int, shape: tuple[int, ...], dtype: np.dtype, order: Literal["C", "F"]) -> np.ndarray:
    with reading(_KIND):
        flat = np.frombuffer(data, np.uint8, math.prod(shape) * dtype.itemsize, start).view(dtype)
        # A large array that lies aligned is read where it is, and cannot be written to.
        in_place = flat.nbytes >= _IN_PLACE_BYTES and flat.flags.aligned
        return check_text(flat if in_place else flat.copy()).reshape(shape, order=order)


def encode(fields: Fields) -> bytes:
    entries, pieces = [], []
    for name, value in fields.items():
        array = as_array(value)
        order: Literal["C", "F"] = "F" if np.isfortran(array) else "C"
        entry: list[object] = [name, array.dtype.str, array.shape, order]
        flat = array.ravel(order)
        if (places := _sparse_places(flat)) is not None:
            entry.append(len(places))
            pieces.append(places.astype("<u4").data)
            flat = flat[places]
        entries.append(entry)
        pieces.append(flat.view(np.uint8).data)
    header = orjson.dumps(entries)
    return b"".join([MAGIC, len(header).to_bytes(4, "little"), header, *pieces])


def _sparse_places(flat: np.ndarray) -> np.ndarray | None:
    """Where a large complex array has any bit set, if a sample suggests that this is in few places."""
    if flat.dtype.char not in "FD" or flat.nbytes < _SPARSE_BYTES or flat.size > 2**32:
        return None
    sample = flat[::_SAMPLE_STRIDE]
    if np.count_nonzero(sample) > _SPARSE_SHARE * sample.size:
        return None
    # Several times quicker than comparing complex numbers: the two parts' flags are read as one integer.
    parts_set = flat.view(f"u{flat.itemsize // 2}") != 0
    return np.flatnonzero(parts_set.view(np.uint16) != 0)
