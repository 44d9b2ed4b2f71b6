"""What a decoded file holds: names mapped to arrays, text, nested mappings and the placeholders below."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from beamsplit.errors import BeamsplitError, FormatError
from beamsplit.limits import Limits

Fields = dict[str, Any]


@dataclass(frozen=True)
class Deferred:
    """An array that is read only once its shape has passed the limits, and only if it is wanted."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]


@dataclass(frozen=True)
class Unreadable:
    """A value that no field takes, such as a cell array. It is a fault only under a field's name.

    A cell array can still be asked for its `texts`, which is how a reply's lists come back in a mat file.
    """

    description: str
    texts: Callable[[], list[str]] = field(default=list, compare=False)


class Budget:
    """Counts what a file claims to unpack to, before any of it is unpacked."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._bytes = self._variables = 0

    def spend(self, num_bytes: int, name: str) -> None:
        self._bytes += num_bytes
        self.limits.check("max_decompressed_bytes", self._bytes, f"The unpacked size in bytes, up to {quote(name)},")

    def spend_array(self, shape: tuple[int, ...], itemsize: int, name: str) -> None:
        self.spend(math.prod(shape) * itemsize, name)

    def enter(self, depth: int) -> None:
        """Count one more variable, nested `depth` deep."""
        self._variables += 1
        self.limits.check("max_variables", self._variables, "The number of variables")
        self.limits.check("max_depth", depth, "The depth of nesting")


def quote(value: object) -> str:
    """A user's name or value for a message: short, on one line, and safe to encode."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Report whatever a parser raises on damaged bytes as a fault of the file."""
    try:
        yield
    except (BeamsplitError, MemoryError):
        raise
    except Exception as error:
        reason = ascii(str(error) or type(error).__name__)[1:-1][:200]
        raise FormatError(f"The {kind} file is cut short or damaged: {reason}.") from error


def join_parts(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    """real + 1j imag, in single precision only if both parts are."""
    single = all(part.dtype.kind == "f" and part.itemsize <= 4 for part in (real, imag))
    result = np.empty_like(real, np.complex64 if single else np.complex128)
    result.real, result.imag = real, imag
    return result
