"""MATLAB's Level 5 files, which `save -v6` and `save -v7` write.

Reading is done here because scipy.io.loadmat allocates whatever a header claims, and can crash the
process on a damaged file. The layout is that of MathWorks' "MAT-File Format".
"""

import io
import math
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.io

from beamsplit.formats import mat5_elements as tags
from beamsplit.formats.mat5_elements import Elements, Header, Measurer
from beamsplit.formats.matlab import CELL, OBJECT, STRUCTS, TEXT_BLOCK, densify, is_one_line
from beamsplit.formats.tree import Budget, Deferred, Fields, join_parts, quote, reading
from beamsplit.limits import Limits

HEADER_BYTES = 128
_TEXT = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_PEEK_BYTES, _MAX_TEXTS = 1024, 2**16


@dataclass(frozen=True)
class _File:
    order: str
    budget: Budget
    measurer: Measurer


def decode(data: bytes, limits: Limits) -> Fields:
    order = "<" if data[126:128] == b"IM" else ">"
    file, fields = _File(order, Budget(limits), Measurer(2 * limits.max_variables)), {}
    elements = Elements(memoryview(data)[HEADER_BYTES:], order)
    with reading("mat"):
        while not elements.exhausted:
            kind, payload = file.measurer.next(elements)
            size, head = len(payload), payload
            body: Callable[[], memoryview] = payload.toreadonly
            if kind == tags.COMPRESSED:
                peeked = zlib.decompressobj().decompress(payload[: 64 * _PEEK_BYTES], _PEEK_BYTES)
                kind, size = struct.unpack_from(f"{order}II", peeked)
                head, body = memoryview(peeked)[8:], partial(_inflate, payload, size)
            if kind != tags.MATRIX:
                raise ValueError(f"an element of type {kind} stands where a variable should")
            header = Header.read(Elements(head, order))
            file.budget.spend(size, header.name)
            if header.name:  # The nameless one is the private store of MATLAB's objects.
                fields[header.name] = _value(header, body, file, depth=1)
            else:
                file.budget.enter(1)
    return fields


def _inflate(payload: memoryview, size: int) -> memoryview:
    inflater = zlib.decompressobj()
    data = inflater.decompress(payload, size + 16)
    if not inflater.eof:
        raise EOFError("a compressed variable is not the size that it claims")
    return memoryview(data)[8:]


def _value(header: Header, body: Callable[[], memoryview], file: _File, depth: int) -> object:
    def contents() -> Elements:
        elements = Elements(body(), file.order)
        Header.read(elements)
        return elements

    file.budget.enter(depth)
    size = math.prod(header.shape)
    if header.kind in _NUMERIC or header.kind == tags.SPARSE_CLASS:
        return Deferred(header.shape, partial(_array, header, contents))
    if header.kind == tags.CHAR_CLASS:
        if not is_one_line(header.shape):
            return TEXT_BLOCK
        kind, payload = contents().next() if size else (1, memoryview(b""))
        suffix = {"<": "-le", ">": "-be"}[file.order] if _TEXT[kind] in ("utf-16", "utf-32") else ""
        return bytes(payload).decode(_TEXT[kind] + suffix, "replace")
    if header.kind == tags.STRUCT_CLASS:
        return _struct(contents(), file, depth) if size == 1 else STRUCTS
    return replace(CELL, texts=partial(_texts, contents, file, depth)) if header.kind == tags.CELL_CLASS else OBJECT


def _texts(contents: Callable[[], Elements], file: _File, depth: int) -> list[str]:
    """A cell array's entries, with "" for one that is not text. Their number is limited apart from the variables."""
    texts: list[str] = []
    with reading("mat"):
        elements = contents()
        while not elements.exhausted and len(texts) < _MAX_TEXTS:
            payload, own = elements.next()[1], replace(file, budget=Budget(file.budget.limits))
            header = Header.read(Elements(payload, file.order)) if len(payload) else None
            is_text = header is not None and header.kind == tags.CHAR_CLASS
            text = _value(header, payload.toreadonly, own, depth) if header and is_text else ""
            texts.append(text if isinstance(text, str) else "")
    return texts


def _array(header: Header, contents: Callable[[], Elements]) -> np.ndarray:
    with reading("mat"):
        elements = contents()
        first = elements.numbers()
        # Octave gives a sparse logical array the class of a full one, so only its further parts tell.
        if header.kind == tags.SPARSE_CLASS or (header.is_logical and not elements.exhausted):
            starts = elements.numbers()
            values = elements.numbers(int(starts[-1]) if header.is_logical else None)
            values = join_parts(values, elements.numbers()) if header.is_complex else values
            return densify(header.shape, first, starts, values)
        parts = [first, elements.numbers()] if header.is_complex else [first]
        if any(part.size != math.prod(header.shape) for part in parts):
            raise ValueError(f"the size of {quote(header.name)} does not match its shape {header.shape}")
        if not elements.exhausted:
            raise ValueError(f"{quote(header.name)} has more parts than its flags say")
        # MATLAB stores whole numbers in the narrowest type that holds them, whatever their class.
        parts = [part.astype(_NUMERIC[header.kind], copy=False).reshape(header.shape, order="F") for part in parts]
        return join_parts(*parts) if header.is_complex else parts[0]


def _struct(elements: Elements, file: _File, depth: int) -> Fields:
    width = int(elements.numbers()[0])
    names = elements.next()[1]
    fields: Fields = {}
    for start in range(0, len(names), max(width, 1)):
        name = bytes(names[start : start + min(width, 255)]).split(b"\0")[0].decode("latin-1")
        payload = file.measurer.next(elements)[1]
        if len(payload):
            fields[name] = _value(Header.read(Elements(payload, file.order)), payload.toreadonly, file, depth + 1)
        else:
            file.budget.enter(depth + 1)
    return fields


def encode(fields: Fields) -> bytes:
    """A v6 file. Integers other than bytes become doubles, as MATLAB code expects, and a list of text a cell array."""
    buffer = io.BytesIO()
    variables = {name: _for_matlab(value) for name, value in fields.items()}
    # Only the newer stubs know that savemat takes a file object.
    scipy.io.savemat(buffer, variables, oned_as="row")  # type: ignore[arg-type, unused-ignore]
    return buffer.getvalue()


def _for_matlab(value: object) -> object:
    if isinstance(value, list | tuple):
        return np.array(value, object)
    array = np.asarray(value)
    exact = array.dtype.kind in "iu" and array.dtype != np.uint8 and np.abs(array).max(initial=0) <= 2**53
    return array.astype(float) if exact else value
