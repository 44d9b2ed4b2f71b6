"""MATLAB's Level 5 files, which `save -v6` and `save -v7` write.

Reading is done here because scipy.io.loadmat allocates whatever a header claims, and can crash the
process on a damaged file. The layout is that of MathWorks' "MAT-File Format".
"""

import io
import math
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.io

from beamsplit.formats.matlab import CELL, OBJECT, STRUCTS, TEXT_BLOCK, densify, is_one_line
from beamsplit.formats.tree import Budget, Deferred, Fields, join_parts, quote, reading
from beamsplit.limits import Limits

HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_COMPLEX_FLAG = 0x800
_PEEK_BYTES = 1024


class _Elements:
    """Reads tagged data elements one after another."""

    def __init__(self, data: memoryview, order: str) -> None:
        self.data, self.order, self.position = data, order, 0

    def next(self) -> tuple[int, memoryview]:
        kind, size = struct.unpack_from(f"{self.order}II", self.data, self.position)
        if kind >> 16:  # The small form: size and type share a word, and the data fill the next.
            kind, size, start, end = kind & 0xFFFF, kind >> 16, self.position + 4, self.position + 8
        else:
            start = self.position + 8
            end = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(self.data)):
            raise EOFError("a variable runs past the end")
        self.position = end
        return kind, self.data[start : start + size]

    def numbers(self) -> np.ndarray:
        kind, payload = self.next()
        if kind not in _STORAGE:
            raise ValueError(f"unknown storage type {kind}")
        return np.frombuffer(payload, self.order + _STORAGE[kind])


@dataclass(frozen=True)
class _Header:
    name: str
    kind: int
    is_complex: bool
    shape: tuple[int, ...]

    @classmethod
    def read(cls, elements: _Elements) -> "_Header":
        flags = int(elements.numbers()[0])
        sizes = () if flags & 0xFF == _OPAQUE else tuple(map(int, elements.numbers()[:33]))
        if len(sizes) > 32 or min(sizes, default=0) < 0:
            raise ValueError("a variable has an impossible shape")
        name = bytes(elements.next()[1][:255]).decode("latin-1")
        return cls(name, flags & 0xFF, bool(flags & _COMPLEX_FLAG), sizes)


def decode(data: bytes, limits: Limits) -> Fields:
    order = "<" if data[126:128] == b"IM" else ">"
    budget, fields = Budget(limits), {}
    elements = _Elements(memoryview(data)[HEADER_BYTES:], order)
    with reading("mat"):
        while elements.position < len(elements.data):
            kind, payload = elements.next()
            size, head = len(payload), payload
            body: Callable[[], memoryview] = payload.toreadonly
            if kind == _COMPRESSED:
                peeked = zlib.decompressobj().decompress(payload[: 64 * _PEEK_BYTES], _PEEK_BYTES)
                kind, size = struct.unpack_from(f"{order}II", peeked)
                head, body = memoryview(peeked)[8:], partial(_inflate, payload, size)
            if kind != _MATRIX:
                raise ValueError(f"an element of type {kind} stands where a variable should")
            header = _Header.read(_Elements(head, order))
            budget.spend(size, header.name)
            if header.name:  # The nameless one is the private store of MATLAB's objects.
                fields[header.name] = _value(header, body, order, budget, depth=1)
    return fields


def _inflate(payload: memoryview, size: int) -> memoryview:
    inflater = zlib.decompressobj()
    data = inflater.decompress(payload, size + 16)
    if not inflater.eof:
        raise EOFError("a compressed variable is not the size that it claims")
    return memoryview(data)[8:]


def _value(header: _Header, body: Callable[[], memoryview], order: str, budget: Budget, depth: int) -> object:
    def contents() -> _Elements:
        elements = _Elements(body(), order)
        _Header.read(elements)
        return elements

    budget.enter(depth)
    size = math.prod(header.shape)
    if header.kind in _NUMERIC:
        return Deferred(header.shape, lambda: _dense(header, contents))
    if header.kind == _SPARSE:
        return Deferred(header.shape, lambda: _sparse(header, contents))
    if header.kind == _CHAR:
        if not is_one_line(header.shape):
            return TEXT_BLOCK
        kind, payload = contents().next() if size else (1, memoryview(b""))
        suffix = {"<": "-le", ">": "-be"}[order] if _TEXT[kind] in ("utf-16", "utf-32") else ""
        return bytes(payload).decode(_TEXT[kind] + suffix, "replace")
    if header.kind == _STRUCT:
        return _struct(contents(), budget, depth) if size == 1 else STRUCTS
    return CELL if header.kind == _CELL else OBJECT


def _dense(header: _Header, contents: Callable[[], _Elements]) -> np.ndarray:
    with reading("mat"):
        elements, parts = contents(), []
        for _ in range(1 + header.is_complex):
            part = elements.numbers()
            if part.size != math.prod(header.shape):
                raise ValueError(f"the size of {quote(header.name)} does not match its shape {header.shape}")
            # MATLAB stores whole numbers in the narrowest type that holds them, whatever their class.
            parts.append(part.astype(_NUMERIC[header.kind], copy=False).reshape(header.shape, order="F"))
        if elements.position < len(elements.data):
            raise ValueError(f"{quote(header.name)} has more parts than its flags say")
        return join_parts(*parts) if header.is_complex else parts[0]


def _sparse(header: _Header, contents: Callable[[], _Elements]) -> np.ndarray:
    with reading("mat"):
        elements = contents()
        rows, starts, values = elements.numbers(), elements.numbers(), elements.numbers()
        if header.is_complex:
            values = join_parts(values, elements.numbers())
        return densify(header.shape, rows, starts, values)


def _struct(elements: _Elements, budget: Budget, depth: int) -> Fields:
    width = int(elements.numbers()[0])
    names = elements.next()[1]
    fields: Fields = {}
    for start in range(0, len(names), max(width, 1)):
        name = bytes(names[start : start + min(width, 255)]).split(b"\0")[0].decode("latin-1")
        payload = elements.next()[1]
        if len(payload):
            header = _Header.read(_Elements(payload, elements.order))
            fields[name] = _value(header, payload.toreadonly, elements.order, budget, depth + 1)
        else:
            budget.enter(depth + 1)
    return fields


def encode(fields: Fields) -> bytes:
    """A v6 file. Integers become doubles, as MATLAB code expects, and a list of text a cell array."""
    buffer = io.BytesIO()
    variables = {name: _for_matlab(value) for name, value in fields.items()}
    # Only the newer stubs know that savemat takes a file object.
    scipy.io.savemat(buffer, variables, oned_as="row")  # type: ignore[arg-type, unused-ignore]
    return buffer.getvalue()


def _for_matlab(value: object) -> object:
    if isinstance(value, list | tuple):
        return np.array(value, object)
    array = np.asarray(value)
    exact = array.dtype.kind in "iu" and np.abs(array).max(initial=0) <= 2**53
    return array.astype(float) if exact else value
