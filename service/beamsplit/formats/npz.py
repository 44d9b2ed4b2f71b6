"""NumPy's npz. Headers are read first, so a claimed shape costs nothing, and nothing is unpickled."""

import io
import math
import sys
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np

from beamsplit.errors import FormatError
from beamsplit.formats.tree import Budget, Deferred, Fields, Unreadable, join_parts, quote, reading
from beamsplit.interrupt import checkpoint
from beamsplit.limits import MIB, Limits

_HEADER_READERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
_MAX_HEADER_BYTES = 16384
_OBJECTS = Unreadable(
    "an object array, which would have to be unpickled. Save plain numeric arrays or text; None, dicts and "
    "ragged lists all become object arrays"
)
_PART_NAMES = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


def decode(data: bytes, limits: Limits) -> Fields:
    if len(data) > 2 * MIB:  # Opening the archive lists every member, which must not take long.
        limits.check("max_variables", data.count(b"PK\x01\x02"), "The number of variables")
    budget, fields = Budget(limits), {}
    with reading("npz"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        for member in archive.infolist():
            budget.enter(1)
            name = member.filename.removesuffix(".npy")
            if name in fields:
                raise FormatError(f"The npz file holds {quote(name)} twice.")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"{quote(name)} is packed by a method that NumPy does not write")
            fields[name] = _describe(archive, member, name, budget)
    return fields


def _describe(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, budget: Budget) -> object:
    with archive.open(member) as stream:
        head = io.BytesIO(stream.read(min(_MAX_HEADER_BYTES, member.file_size)))
    if not member.filename.endswith(".npy"):
        return Unreadable("not a NumPy array")
    major, _ = np.lib.format.read_magic(head)
    if major not in _HEADER_READERS:
        return Unreadable("a structured array")
    shape, fortran_order, dtype = _HEADER_READERS[major](head)
    if dtype.hasobject:
        return _OBJECTS
    if min(shape, default=0) < 0:
        raise ValueError(f"{quote(name)} has a negative size")
    budget.spend_array(shape, dtype.itemsize, name)
    if head.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
        raise ValueError(f"the size of {quote(name)} does not match its shape {shape}")
    load = partial(_load, archive, member, head.tell(), shape, fortran_order, dtype)
    if dtype.names:
        return _complex_records(shape, dtype, load)
    if dtype.kind not in "biufcSU" or not dtype.itemsize:
        return Unreadable(f"an array of type {dtype.str}")
    return Deferred(shape, load)


def _complex_records(shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray]) -> Deferred | Unreadable:
    """Only the names say which part is which: a guess from their order could swap I and Q."""
    names = dtype.names or ()
    spellings = {name.lower(): name for name in names}
    pair = next((pair for pair in _PART_NAMES if set(pair) == set(spellings)), None)
    if pair is None or len(names) != 2 or any(dtype[name].kind not in "iuf" for name in names):
        return Unreadable(
            f"a structured array of {quote(dtype.descr)}. A complex one has two fields of real numbers, named "
            + " or ".join(map("/".join, _PART_NAMES))
        )

    def join() -> np.ndarray:
        records = load()
        return join_parts(*(records[spellings[name]] for name in pair))

    return Deferred(shape, join)


def _load(
    archive: zipfile.ZipFile,
    member: zipfile.ZipInfo,
    start: int,
    shape: tuple[int, ...],
    fortran_order: bool,
    dtype: np.dtype,
) -> np.ndarray:
    with reading("npz"), archive.open(member) as stream:
        stream.read(start)
        flat = _read_exactly(stream, member.file_size - start).view(dtype)
        return check_text(flat).reshape(shape, order="F" if fortran_order else "C")


def check_text(flat: np.ndarray) -> np.ndarray:
    if flat.dtype.kind == "U" and flat.view(f"{flat.dtype.byteorder}u4").max(initial=0) > sys.maxunicode:
        raise ValueError("its text is not Unicode")  # NumPy would make a str that Python fails on.
    return flat


def _read_exactly(stream: IO[bytes], size: int) -> np.ndarray:
    buffer = np.empty(size, np.uint8)
    for start in range(0, size, MIB):
        checkpoint()
        wanted = min(MIB, size - start)
        chunk = stream.read(wanted)
        if len(chunk) != wanted:
            raise EOFError("an array ends early")
        buffer[start : start + wanted] = np.frombuffer(chunk, np.uint8)
    return buffer


def as_array(value: object) -> np.ndarray:
    """A reply's only lists are of text."""
    return np.array(value, str) if isinstance(value, list | tuple) else np.asarray(value)


def encode(fields: Fields) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, value in fields.items():
            array = as_array(value)
            header = np.lib.format.header_data_from_array_1_0(array)
            # ZipInfo's fixed date makes equal fields give equal bytes.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as stream:
                np.lib.format.write_array_header_1_0(stream, header)
                stream.write(array.ravel("F" if header["fortran_order"] else "C").view(np.uint8).data)
    return buffer.getvalue()
