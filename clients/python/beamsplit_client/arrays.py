"""Named arrays to bytes and back: as npz, which every service reads, or in the service's faster raw form."""

import io
import json
import math
import zipfile
from itertools import groupby
from typing import Any, Literal

import numpy as np

Arrays = dict[str, np.ndarray]
Piece = bytes | memoryview

NPZ, RAW = "application/x-npz", "application/x-beamsplit-arrays"
_MAGIC = b"\x89BSA\r\n\x1a\n"
_LARGE_BYTES = 2**16


def is_raw(content: bytes) -> bool:
    return content.startswith(_MAGIC)


def write(arrays: Arrays, raw: bool) -> tuple[bytes, str]:
    """The body and its media type."""
    pieces, media_type = write_pieces(arrays, raw)
    return b"".join(pieces), media_type


def write_pieces(arrays: Arrays, raw: bool) -> tuple[list[Piece], str]:
    """As `write`, but a large array's piece is its own memory. Records, such as (real, imag), have no raw form."""
    if raw and all(array.dtype.kind in "biufcSU" and array.itemsize for array in arrays.values()):
        return _raw_pieces(arrays), RAW
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return [buffer.getvalue()], NPZ


def _raw_pieces(arrays: Arrays) -> list[Piece]:
    entries, pieces = [], []
    for name, array in arrays.items():
        order: Literal["C", "F"] = "F" if np.isfortran(array) else "C"
        entries.append((name, array.dtype.str, array.shape, order))
        pieces.append(array.ravel(order).view(np.uint8).data)
    header = json.dumps(entries).encode()
    header += b" " * (-(len(_MAGIC) + 4 + len(header)) % 16)  # The service need not copy an aligned array.
    parts: list[Piece] = [_MAGIC, len(header).to_bytes(4, "little"), header, *pieces]
    runs = groupby(parts, key=lambda part: len(part) >= _LARGE_BYTES)
    return [piece for large, run in runs for piece in (run if large else [b"".join(run)])]


def read(content: bytes) -> Arrays:
    if not is_raw(content):
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return dict(archive)
    stream = io.BytesIO(content)
    stream.seek(len(_MAGIC))

    def take(count: int, kind: str) -> np.ndarray:
        buffer = np.empty(count * np.dtype(kind).itemsize, np.uint8)
        if stream.readinto(buffer.data) < len(buffer):
            raise EOFError("an array ends early")
        return buffer.view(kind)  # NumPy refuses to view bytes as objects.

    arrays = {}
    for name, kind, shape, order, *sparse in json.loads(stream.read(int.from_bytes(stream.read(4), "little"))):
        if sparse:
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
