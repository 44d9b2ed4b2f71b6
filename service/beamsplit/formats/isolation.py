"""Decoding in a child process, for parsers that can crash, spin, or hold the interpreter for seconds.

The child writes an empty line once it has started, one line of JSON that describes the fields, and then their
arrays in npy form.
"""

import dataclasses
import importlib
import io
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from types import SimpleNamespace
from typing import IO, Any, BinaryIO

import numpy as np

from beamsplit import errors
from beamsplit.child import converse, describe_exit, end, start_module
from beamsplit.formats.tree import Deferred, Fields, Unreadable
from beamsplit.interrupt import checkpoint
from beamsplit.limits import MIB, Limits

# Larger arrays are fetched by a second run, once their shapes have passed the limits.
_EAGER_ELEMENTS = 2**21
_PATIENCE_S, _PATIENCE_S_PER_MIB = 10.0, 0.25
_BASE_MEMORY_BYTES = 1024 * MIB


def decode(codec: str, data: bytes, limits: Limits, path: tuple[str, ...] = ()) -> Any:
    """Run `beamsplit.formats.<codec>.decode` in a child, and return the fields or the one at `path`."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}
    patience_s = _PATIENCE_S + _PATIENCE_S_PER_MIB * (len(data) + bool(path) * limits.max_decompressed_bytes) / MIB
    arguments = codec, json.dumps([dataclasses.asdict(limits), path])
    child = start_module(__name__, *arguments, stderr=subprocess.DEVNULL, env=environment)
    give_up = time.monotonic() + patience_s

    def talk(source: IO[bytes], output: IO[bytes]) -> tuple[bytes, bytes, int]:
        greeting = output.readline()
        with suppress(OSError), source:  # Its status says why it stopped reading.
            source.write(data)
        return greeting, output.read(), child.wait()

    def check() -> None:
        checkpoint()
        if time.monotonic() > give_up:
            child.kill()

    greeting, answer, status = converse(child, talk, check)
    end(child)
    if greeting != b"\n":
        reason = greeting.decode(errors="replace").strip() or f"it {describe_exit(status)}"
        raise errors.UnavailableError(f"The process that reads this kind of file could not start: {reason}.")
    if status:
        raise errors.FormatError("The file is damaged: its reader crashed, ran out of memory or did not finish.")
    output = io.BytesIO(answer)
    return _unpack(json.loads(output.readline()), output, lambda *names: decode(codec, data, limits, names))


def _unpack(node: list[Any], arrays: BinaryIO, fetch: Callable[..., np.ndarray]) -> object:
    match node:
        case ["error", kind, message]:
            raise getattr(errors, kind)(message)
        case ["fields", items]:
            return {name: _unpack(item, arrays, partial(fetch, name)) for name, item in items.items()}
        case ["array"]:
            return np.lib.format.read_array(arrays, allow_pickle=False)
        case ["deferred", shape]:
            return Deferred(tuple(shape), fetch)
        case ["unreadable", description]:
            return Unreadable(description)
        case _:
            return node[1]


def _pack(value: object, arrays: list[np.ndarray]) -> list[Any]:
    if isinstance(value, Deferred):
        if math.prod(value.shape) > _EAGER_ELEMENTS:
            return ["deferred", value.shape]
        value = value.load()
    if isinstance(value, dict):
        return ["fields", {name: _pack(item, arrays) for name, item in value.items()}]
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return ["array"]
    return ["unreadable", value.description] if isinstance(value, Unreadable) else ["plain", value]


def _confine(limits: Limits) -> None:
    """Bound the child's memory, and its life should its parent be killed."""
    if sys.platform == "linux":
        import resource

        memory = _BASE_MEMORY_BYTES + 4 * (limits.max_body_bytes + limits.max_decompressed_bytes)
        for kind, bound in ((resource.RLIMIT_AS, memory), (resource.RLIMIT_CPU, 300), (resource.RLIMIT_CORE, 0)):
            soft, hard = resource.getrlimit(kind)
            resource.setrlimit(kind, (bound if soft == resource.RLIM_INFINITY else min(soft, bound), hard))


def _serve_parent() -> None:
    settings, path = json.loads(sys.argv[2])
    limits = Limits(**settings)
    _confine(limits)
    try:
        reader = importlib.import_module(f"beamsplit.formats.{sys.argv[1]}")
    except Exception as error:
        print(f"{type(error).__name__}: {error}")
        return
    os.write(sys.stdout.fileno(), b"\n")
    arrays: list[np.ndarray] = []
    try:
        fields: Fields = reader.decode(sys.stdin.buffer.read(), limits)
        wanted: Any = reduce(lambda node, name: node[name], path, fields)
        tree = _pack(wanted.load() if path else wanted, arrays)
    except errors.InputError as error:
        tree, arrays = ["error", type(error).__name__, str(error)], []
    output = SimpleNamespace(write=sys.stdout.buffer.write)  # NumPy would seek in anything like a file.
    output.write(json.dumps(tree).encode() + b"\n")
    for array in arrays:
        np.lib.format.write_array(output, array, allow_pickle=False)


if __name__ == "__main__":
    _serve_parent()
