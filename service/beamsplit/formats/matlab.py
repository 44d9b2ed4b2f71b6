"""MATLAB's kinds of value, as both of its file formats hold them."""

import math

import numpy as np

from beamsplit.formats.tree import Unreadable

CELL = Unreadable("a cell array")
OBJECT = Unreadable("a MATLAB object (for text, use a 'char' array in place of a \"string\")")
STRUCTS = Unreadable("an array of structs")
TEXT_BLOCK = Unreadable("a block of text")
_MAX_TEXT = 2**16


def is_one_line(shape: tuple[int, ...]) -> bool:
    """Whether a char array of this shape is a string that a field could take."""
    return math.prod(shape) in (0, max(shape, default=1)) and math.prod(shape) <= _MAX_TEXT


def densify(shape: tuple[int, ...], rows: np.ndarray, starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A full array from MATLAB's compressed columns."""
    starts = starts[: shape[1] + 1].astype(np.int64)
    if starts[0] or (np.diff(starts) < 0).any() or starts[-1] > min(len(rows), len(values)):
        raise ValueError("the columns of a sparse array do not match its entries")
    columns = np.repeat(np.arange(shape[1]), np.diff(starts))
    result = np.zeros(shape, np.result_type(values, float))
    result[rows[: len(columns)].astype(np.uint32), columns] = values[: len(columns)]
    return result
