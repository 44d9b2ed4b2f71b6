"""Named arrays to bytes and back: as npz, which every service reads, or in the service's faster raw form."""

import io
import json
import math
import zipfile
from typing import Any, Literal

import numpy as np

from beamsplit_client.errors import BeamsplitError

Arrays = dict[str, np.ndarray]

NPZ, RAW = "application/x-npz", "application/x-beamsplit-arrays"
_MAGIC = b"\x89BSA\r\n\x1a\n"
# A mostly zero array's shape is not bounded by the reply's length. This is eight times the largest channel that a
# service returns by default.
_MAX_SPARSE_BYTES = 2**32


def is_raw(content: bytes) -> bool:
    return content.startswith(_MAGIC)


def write(arrays: Arrays, raw: bool) -> tuple[bytes, str]:
    """The body and its media type. Records, such as (real, imag), have no raw form."""
    if raw and all(array.dtype.kind in "biufcSU" and array.itemsize for array in arrays.values()):
        return _raw(arrays), RAW
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return buffer.getvalue(), NPZ


def _raw(arrays: Arrays) -> bytes:
    entries, pieces = [], []
    for name, array in arrays.items():
        order: Literal["C", "F"] = "F" if np.isfortran(array) else "C"
        entries.append((name, array.dtype.str, array.shape, order))
        pieces.append(array.ravel(order).view(np.uint8).data)
    header = json.dumps(entries).encode()
    header += b" " * (-(len(_MAGIC) + 4 + len(header)) % 16)  # The service need not copy an aligned array.
    return b"".join([_MAGIC, len(header).to_bytes(4, "little"), header, *pieces])


def read(content: bytes) -> Arrays:
    if not is_raw(content):
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return dict(archive)
    stream = io.BytesIO(content)
    stream.seek(len(_MAGIC))

    def take(count: int, kind: str) -> np.ndarray:
        size = count * np.dtype(kind).itemsize
        if size > len(content) - stream.tell():
            raise EOFError("an array ends early")
        buffer = np.empty(size, np.uint8)
        stream.readinto(buffer.data)
        return buffer.view(kind)  # NumPy refuses to view bytes as objects.

    arrays, claimed_bytes = {}, 0
    for name, kind, shape, order, *sparse in json.loads(stream.read(int.from_bytes(stream.read(4), "little"))):
        if not all(type(size) is int and size >= 0 for size in shape):
            raise ValueError(f"{name} has no valid shape")
        if sparse:
            claimed_bytes += math.prod(shape) * np.dtype(kind).itemsize
            if claimed_bytes > _MAX_SPARSE_BYTES:
                raise BeamsplitError(
                    f"The reply gives {name} the shape {tuple(shape)}, which is past the client's limit of "
                    f"{_MAX_SPARSE_BYTES >> 30} GiB for sparse arrays. Ask for fewer users at a time, or domain='none'."
                )
            flat, places = np.zeros(math.prod(shape), kind), take(sparse[0], "<u4")
            flat[places.astype(np.intp)] = take(sparse[0], kind)
        else:
            flat = take(math.prod(shape), kind)
        arrays[name] = flat.reshape(shape, order=order)
    return arrays


def read_fields(content: bytes) -> dict[str, Any]:
    """With single values and text as Python's own."""
    return {
        name: array.tolist() if array.ndim == 0 or array.dtype.kind == "U" else array
        for name, array in read(content).items()
    }
