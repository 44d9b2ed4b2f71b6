"""Turns the many ways of writing a number, a word or an array into one."""

import math
import re
from typing import Any

import numpy as np

from beamsplit.errors import InputError
from beamsplit.formats import json
from beamsplit.formats.tree import Deferred, Unreadable, join_parts, quote
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.requests.fields.workspace import MisfitError

_COMPLEX_FORM = '{"real": ..., "imag": ...}'


def describe_shape(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "a single number"


def is_vector(shape: tuple[int, ...]) -> bool:
    """Whether this is a row, a column or a lone number."""
    return math.prod(shape) == max(shape, default=1)


def is_absent(value: object) -> bool:
    """null and MATLAB's [] stand for a field left out."""
    return value is None or getattr(value, "shape", None) == (0, 0)


def scalar(name: str, value: object) -> Any:
    """The Python value in a 1 x 1 array or a one-element list. Text is trimmed."""
    _require_readable(name, value)
    if isinstance(value, Deferred | np.ndarray | np.generic):
        if math.prod(value.shape) != 1:
            raise InputError(f"{name} is an array of {describe_shape(value.shape)}; expected a single value.")
        value = (value.load() if isinstance(value, Deferred) else value).item()
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, np.longdouble | np.clongdouble):
        value = complex(value)
    if isinstance(value, complex) and value.imag == 0:
        value = value.real
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    # A query string turns the plus of 1e+11 into a space.
    return re.sub(r"(?<=\d[eE]) (?=\d+$)", "+", value.strip()) if isinstance(value, str) else value


def mapping(name: str, value: object) -> dict[str, Any]:
    """A group of fields: a JSON object, a MATLAB struct, or JSON text, which is how npz can hold one."""
    if not isinstance(value, dict):
        value = scalar(name, value)
        if isinstance(value, str) and value.startswith("{"):
            return json.decode(value.encode(errors="replace"), DEFAULT_LIMITS)
        raise InputError(f"{name} is {quote(value)}; expected an object of named fields.")
    return value


def deferred(name: str, value: object) -> Deferred:
    """An array's shape, with its numbers left unread where the file allows."""
    if isinstance(value, dict):
        return _from_parts(name, value)
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = json.decode(b'{"a":%b}' % value.encode(errors="replace"), DEFAULT_LIMITS)["a"]
    if not isinstance(value, Deferred | np.ndarray | Unreadable):
        value = _from_python(value)
    _require_readable(name, value)
    assert isinstance(value, Deferred | np.ndarray)
    return value if isinstance(value, Deferred) else Deferred(value.shape, lambda: value)


def _from_python(value: object) -> object:
    numbers = json.to_numbers(value) if _first_entry_is_plain(value) else None
    if isinstance(numbers, np.ndarray):
        return numbers
    try:  # A library call may pass complex numbers, or a list of arrays.
        array = np.asarray(value) if numbers is None or "complex" in numbers.description else None
    except ValueError:
        return Unreadable("a nested list whose rows differ in length")
    return numbers if array is None else array


def _first_entry_is_plain(value: object) -> bool:
    while isinstance(value, list | tuple) and value:
        value = value[0]
    return value is None or isinstance(value, int | float | str | dict | list)


def _from_parts(name: str, parts: dict[str, Any]) -> Deferred:
    lowered = {key.strip().lower(): value for key, value in parts.items()}
    if "real" not in lowered or len(lowered) != len(parts) or set(lowered) - {"real", "imag", "shape"}:
        keys = ", ".join(map(quote, list(parts)[:8])) or "none"
        raise InputError(f'{name} has the keys {keys}; a complex array is {_COMPLEX_FORM}, with an optional "shape".')
    given = {key: deferred(f"{name}.{key}", value) for key, value in lowered.items() if not is_absent(value)}
    if "real" not in given:
        raise InputError(f"{name}.real is empty.")
    real, imag, shape = given["real"], given.get("imag"), given["real"].shape
    if imag is not None and imag.shape != shape:
        raise InputError(f"{name}.real is {describe_shape(shape)} but {name}.imag is {describe_shape(imag.shape)}.")
    if "shape" in given:
        sizes = vector(f"{name}.shape", given["shape"], most=8, real=True).tolist()
        whole = all(size >= 0 and size.is_integer() for size in sizes)
        wanted = tuple(map(int, sizes))
        if not whole or math.prod(wanted) != math.prod(shape) or not (is_vector(shape) or wanted == shape):
            raise InputError(
                f"{name}.shape is {sizes}, which does not fit {name}.real: that is {describe_shape(shape)}."
            )
        shape = wanted

    def load() -> np.ndarray:
        values = numbers(f"{name}.real", real, real=True)
        return (values if imag is None else join_parts(values, numbers(f"{name}.imag", imag, real=True))).reshape(shape)

    return Deferred(shape, load)


def numbers(name: str, source: Deferred, real: bool = False) -> np.ndarray:
    """Read an array whose shape has been checked. It keeps its own type."""
    values = source.load()
    if values.dtype.kind in "SU":
        try:
            values = deferred(name, json.to_numbers(values.tolist())).load()
        except InputError as error:
            raise MisfitError(str(error), name) from None
    if values.dtype.kind not in "biufc":
        raise MisfitError(f"{name} is an array of type {values.dtype}; expected numbers.", name)
    if real and values.dtype.kind == "c":
        if values.imag.any():
            raise MisfitError(f"{name} is complex; expected real numbers.", name)
        return values.real
    return values


def widen(values: np.ndarray, dtype: type = complex) -> np.ndarray:
    """In double precision, native byte order and C order."""
    with np.errstate(all="ignore"):
        return np.asarray(values, dtype, order="C")


def vector(name: str, source: Deferred, most: int, real: bool = False) -> np.ndarray:
    """A row, a column or a lone number, as a finite one-dimensional array of at most `most` entries."""
    if not is_vector(source.shape) or not 0 < math.prod(source.shape) <= most:
        raise MisfitError(f"{name} is {describe_shape(source.shape)}; expected a list of 1 to {most} numbers.", name)
    return require_finite(name, widen(numbers(name, source, real), float if real else complex).ravel())


def require_finite(name: str, values: np.ndarray) -> np.ndarray:
    finite = np.isfinite(values)
    if not finite.all():
        place = np.unravel_index(finite.argmin(), values.shape)
        what = "NaN (or null)" if np.isnan(values[place]) else "infinity"
        raise InputError(f"{name} holds {what} at index {list(map(int, place))}; every entry must be finite.")
    return values


def _require_readable(name: str, value: object) -> None:
    if isinstance(value, Unreadable):
        raise InputError(f"{name} cannot be read: it is {value.description}.")
