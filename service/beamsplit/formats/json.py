"""JSON in any Unicode encoding. A complex array is {"real": ..., "imag": ...}."""

import base64
import json
import re
from collections.abc import Iterator

import numpy as np
import orjson

from beamsplit.arrays import blocks
from beamsplit.errors import FormatError
from beamsplit.formats.tree import Fields, Unreadable, quote
from beamsplit.limits import Limits

# What Python spends on each value and each container of the parsed document.
_VALUE_BYTES, _CONTAINER_BYTES = 32, 128
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}":'))
_LONG_LIST = 1024
BYTES_PER_NUMBER = 22


def _opening(data: bytes) -> str:
    return data[:4096].decode(json.detect_encoding(data), "ignore").lstrip("\ufeff \t\r\n")


def looks_like_json(data: bytes) -> bool:
    return _opening(data)[:1] in '{["'


def starts_with_comment(data: bytes) -> bool:
    """`#` and `%` also head tables of numbers, so they count only above an opening brace."""
    return bool(re.match(r"//|/\*|(?:[#%].*+\s*+)++\{", _opening(data)))


def decode(data: bytes, limits: Limits) -> Fields:
    data = as_utf8(data)
    num_keys = check_size(data, limits)
    try:
        document = orjson.loads(data)
    except orjson.JSONDecodeError:
        document = None
    if not isinstance(document, dict) or _count_keys(document) != num_keys:
        # The slow parser explains what the fast one refuses (NaN, which is then blamed on its field)
        # or passes over (a repeated key).
        document = _parse_slowly(data)
    if not isinstance(document, dict):
        raise FormatError(f"The JSON body must be an object of named fields, not {quote(document)}.")
    return _with_arrays(document)


def as_utf8(data: bytes) -> bytes:
    encoding = json.detect_encoding(data)
    if encoding != "utf-8":
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeError as error:
            raise FormatError(f"The JSON body is not valid {encoding} text: it may be cut short.") from error
    return data.removesuffix(b"\x1a")  # The end-of-file mark that DOS tools append.


def check_size(data: bytes, limits: Limits) -> int:
    """Refuse a document that is too deep or would parse to too much, and count its keys."""
    parsed_bytes = _VALUE_BYTES * data.count(b",") + _CONTAINER_BYTES * (data.count(b"[") + data.count(b"{"))
    limits.check("max_decompressed_bytes", parsed_bytes, "The size in bytes of the parsed JSON")
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    skeleton = re.sub(rb'"[^"]*+"', b"", data.translate(None, _ALL_BUT_STRUCTURE).replace(b'""', b""), count=2**20)
    marks = np.frombuffer(skeleton.translate(None, b'":'), np.uint8)
    steps = np.where((marks == ord("[")) | (marks == ord("{")), np.int8(1), np.int8(-1))
    limits.check("max_depth", int(steps.cumsum(dtype=np.int32).max(initial=0)), "The depth of the JSON")
    num_keys = skeleton.count(b":")
    limits.check("max_variables", num_keys, "The number of JSON fields")
    return num_keys


def _count_keys(value: object) -> int:
    return len(value) + sum(map(_count_keys, value.values())) if isinstance(value, dict) else 0


def _parse_slowly(data: bytes) -> object:
    def without_repeats(pairs: list[tuple[str, object]]) -> Fields:
        fields: Fields = {}
        for name, value in pairs:
            if name in fields and fields[name] != value:
                raise FormatError(f"The JSON body gives {quote(name)} twice, with different values.")
            fields[name] = value
        return fields

    try:
        return json.loads(data.decode(), object_pairs_hook=without_repeats)
    except FormatError:
        raise
    except UnicodeError as error:
        raise FormatError("The JSON body is not UTF-8 or UTF-16 text. Save it as UTF-8.") from error
    except (ValueError, RecursionError) as error:
        raise FormatError(f"The JSON body is cut short or malformed: {error}.") from error


def _with_arrays(fields: Fields) -> Fields:
    def convert(value: object) -> object:
        if isinstance(value, dict):
            return _with_arrays(value)
        return to_numbers(value) if isinstance(value, list) and _weight(value) > _LONG_LIST else value

    return {name: convert(value) for name, value in fields.items()}


def _weight(value: object) -> int:
    """The number of entries at all depths, counted no further than a long list has."""
    if not isinstance(value, list):
        return 0
    total = len(value)
    for item in value:
        if total > _LONG_LIST:
            break
        total += _weight(item)
    return total


def to_numbers(value: object) -> np.ndarray | Unreadable:
    """Nested lists of numbers, or of numbers as text, as a real array. null becomes NaN."""
    try:
        return np.array(value, float)
    except (ValueError, TypeError, OverflowError) as error:
        if "inhomogeneous" in str(error):
            return Unreadable("a nested list whose rows differ in length")
        return Unreadable(f"not made of numbers alone ({ascii(str(error))[1:-1][:100]})")


def encode(fields: Fields) -> bytes:
    """Strict JSON: a number that is not finite becomes null, and a list of bytes base64 text."""
    return b"".join(_pieces(fields))


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray | np.generic | complex) and np.iscomplexobj(value):
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, np.ndarray) and value.dtype == np.uint8 and value.ndim == 1:
        yield b'"%b"' % base64.b64encode(value.tobytes())
    elif isinstance(value, dict):
        yield b"{"
        for index, (name, item) in enumerate(value.items()):
            yield (b"," if index else b"") + orjson.dumps(name) + b":"
            yield from _pieces(item)
        yield b"}"
    elif isinstance(value, np.ndarray) and value.ndim and value.size:
        # A block at a time, because orjson keeps other threads waiting while it works.
        yield b"["
        for block in blocks(len(value), value[0].size if value.ndim < 3 else 2**30):
            yield b"," if block.start else b""
            if value.ndim < 3:
                yield orjson.dumps(np.ascontiguousarray(value[block]), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
            else:
                yield from _pieces(value[block.start])
        yield b"]"
    else:
        yield orjson.dumps(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
