"""The tagged elements that a Level 5 mat file is made of, and the header that opens each variable."""

import math
import struct
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

MATRIX, COMPRESSED = 14, 15
CELL_CLASS, STRUCT_CLASS, CHAR_CLASS, SPARSE_CLASS, OPAQUE_CLASS = 1, 2, 4, 5, 17
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MAX_AXES = 32


class Elements:
    """Reads tagged data elements one after another."""

    def __init__(self, data: memoryview, order: str, position: int = 0) -> None:
        self.data, self.order, self.position = data, order, position

    @property
    def exhausted(self) -> bool:
        return self.position >= len(self.data)

    def tag(self) -> tuple[int, int]:
        """The next two words, which are a type and a size except in the small form."""
        return struct.unpack_from(f"{self.order}II", self.data, self.position)

    def next(self, overstated: int = 0) -> tuple[int, memoryview]:
        kind, size = self.tag()
        if kind >> 16:  # The small form: size and type share a word, and the data fill the next.
            kind, size, start, end = kind & 0xFFFF, kind >> 16, self.position + 4, self.position + 8
        else:
            start, size = self.position + 8, max(size - overstated, 0)
            end = start + size + (0 if kind == COMPRESSED else -size % 8)
        if start + size > min(end, len(self.data)):
            raise EOFError("a variable runs past the end")
        self.position = end
        return kind, self.data[start : start + size]

    def numbers(self, logicals: int | None = None) -> np.ndarray:
        """`logicals` counts the values of a sparse logical array, which MATLAB tags as doubles and stores as bytes."""
        kind, payload = self.next()
        if kind not in _STORAGE:
            raise ValueError(f"unknown storage type {kind}")
        dtype = np.dtype(self.order + _STORAGE[kind])
        bytewise = logicals is not None and len(payload) < max(logicals, 1) * dtype.itemsize
        return np.frombuffer(payload, "u1" if bytewise else dtype)


@dataclass(frozen=True)
class Header:
    name: str
    kind: int
    is_complex: bool
    is_logical: bool
    shape: tuple[int, ...]

    @classmethod
    def read(cls, elements: Elements) -> "Header":
        flags = int(elements.numbers()[0])
        sizes = () if flags & 0xFF == OPAQUE_CLASS else tuple(map(int, elements.numbers()[: _MAX_AXES + 1]))
        if len(sizes) > _MAX_AXES or min(sizes, default=0) < 0:
            raise ValueError("a variable has an impossible shape")
        name = bytes(elements.next()[1][:255]).decode("latin-1")
        return cls(name, flags & 0xFF, bool(flags & _COMPLEX_FLAG), bool(flags & _LOGICAL_FLAG), sizes)


class Measurer:
    """Finds where a variable really ends.

    Octave counts 4 bytes too many for a char array of several rows and 3 or 4 characters, and so for each
    cell or struct around it. A file's variables share `steps`; once those are spent, sizes are taken as stated.
    """

    def __init__(self, steps: int) -> None:
        self._steps = steps

    def next(self, elements: Elements) -> tuple[int, memoryview]:
        inner, pending, overstated = Elements(elements.data, elements.order, elements.position), 1, 0
        with suppress(struct.error, EOFError, ValueError, LookupError, ArithmeticError):  # Reading names the damage.
            while pending and self._steps > 0 and inner.tag()[0] == MATRIX:
                size, start = inner.tag()[1], inner.position + 8
                inner.position, pending, self._steps = start, pending - 1, self._steps - 1
                header = Header.read(inner) if size else None
                if header and header.kind == CELL_CLASS:
                    pending += math.prod(header.shape)
                elif header and header.kind == STRUCT_CLASS:
                    width = int(inner.numbers()[0])
                    pending += math.prod(header.shape) * (len(inner.next()[1]) // width)
                else:
                    too_long = header and header.kind == CHAR_CLASS and start + size == inner.position + 12
                    excess = 4 if too_long and inner.tag()[0] >> 16 else 0
                    inner.position, overstated = start + size - excess + -(size - excess) % 8, overstated + excess
        return elements.next(overstated)
