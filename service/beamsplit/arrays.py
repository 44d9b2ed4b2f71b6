"""Array type names, and the few array operations that every layer needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamsplit.interrupt import checkpoint

ComplexArray = NDArray[np.complexfloating[Any, Any]]
RealArray = NDArray[np.floating[Any]]
IndexArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

_BLOCK_ELEMENTS = 2**19


def energy(values: ComplexArray) -> float:
    """Sum of squared magnitudes, added up in double precision."""
    flat = values.ravel(order="K").astype(complex, copy=False)
    return float(np.vdot(flat, flat).real)


def power(values: ComplexArray) -> RealArray:
    """Squared magnitude of each entry."""
    magnitude = np.abs(values)
    return np.square(magnitude, out=magnitude)


def decibels(ratio: float) -> float:
    """A power ratio in dB; minus infinity for 0 and NaN for NaN."""
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(ratio))


def phasor(phase: RealArray) -> ComplexArray:
    """exp(1j * phase) in the precision of `phase`, by real sines, which NumPy vectorises."""
    result = np.empty(phase.shape, np.promote_types(phase.dtype, np.complex64))
    np.cos(phase, out=result.real)
    np.sin(phase, out=result.imag)
    return result


def single_phasor(phase: RealArray) -> ComplexArray:
    """exp(1j * phase) as complex64. Whole turns go first, so a large phase loses nothing."""
    turns = phase * (0.5 / np.pi)
    turns -= np.rint(turns)
    return phasor(np.multiply(turns, 2 * np.pi, out=np.empty(turns.shape, np.float32), casting="same_kind"))


def blocks(count: int, elements_each: int) -> Iterator[slice]:
    """Cut `count` items into slices whose scratch arrays stay small, with a checkpoint before each."""
    step = max(1, _BLOCK_ELEMENTS // max(1, elements_each))
    for start in range(0, count, step):
        checkpoint()
        yield slice(start, min(start + step, count))
