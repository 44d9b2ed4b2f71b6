"""Decoding in a child process, for parsers that can crash, spin, or hold the interpreter for seconds.

The child writes one line of JSON that describes the fields, then their arrays in npy form.
"""

import dataclasses
import importlib
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, BinaryIO

import numpy as np

from beamsplit import errors
from beamsplit.formats.tree import Deferred, Fields, Unreadable
from beamsplit.interrupt import checkpoint
from beamsplit.limits import MIB, Limits

# Larger arrays are fetched by a second run, once their shapes have passed the limits.
_EAGER_ELEMENTS = 2**21
_PATIENCE_S, _PATIENCE_S_PER_MIB = 10.0, 0.25
_BASE_MEMORY_BYTES = 1024 * MIB


def decode(codec: str, data: bytes, limits: Limits, path: tuple[str, ...] = ()) -> Any:
    """Run `beamsplit.formats.<codec>.decode` in a child, and return the fields or the one at `path`."""
    # -P keeps the working folder, which may hold anybody's files, off the import path.
    command = [sys.executable, "-P", "-m", __name__, codec, json.dumps([dataclasses.asdict(limits), path])]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}
    patience_s = _PATIENCE_S + _PATIENCE_S_PER_MIB * (len(data) + bool(path) * limits.max_decompressed_bytes) / MIB
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as output:
        source.write(data)
        source.seek(0)
        with subprocess.Popen(
            command, stdin=source, stdout=output, stderr=subprocess.DEVNULL, env=environment
        ) as child:
            try:
                give_up = time.monotonic() + patience_s
                while child.poll() is None and time.monotonic() < give_up:
                    checkpoint()
                    time.sleep(0.005)
            finally:
                child.kill()
        if child.returncode:
            raise errors.FormatError("The file is damaged: its reader crashed, ran out of memory or did not finish.")
        output.seek(0)
        tree = json.loads(output.readline())
        return _unpack(tree, output, lambda *names: decode(codec, data, limits, names))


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
    arrays: list[np.ndarray] = []
    try:
        fields: Fields = importlib.import_module(f"beamsplit.formats.{sys.argv[1]}").decode(
            sys.stdin.buffer.read(), limits
        )
        wanted: Any = reduce(lambda node, name: node[name], path, fields)
        tree = _pack(wanted.load() if path else wanted, arrays)
    except errors.InputError as error:
        tree, arrays = ["error", type(error).__name__, str(error)], []
    sys.stdout.buffer.write(json.dumps(tree).encode() + b"\n")
    for array in arrays:
        np.lib.format.write_array(sys.stdout.buffer, array, allow_pickle=False)


if __name__ == "__main__":
    _serve_parent()
