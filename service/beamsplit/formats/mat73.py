"""MATLAB's v7.3 files: HDF5 with the axes reversed and complex numbers as a compound.

The HDF5 library can crash or spin on a damaged file, so this runs in the child process of `isolation`.
"""

import io
import math
from functools import partial

import h5py
import numpy as np

from beamsplit.errors import FormatError, InputError
from beamsplit.formats.matlab import CELL, OBJECT, STRUCTS, TEXT_BLOCK, densify, is_one_line
from beamsplit.formats.tree import Budget, Deferred, Fields, Unreadable, join_parts, quote, reading
from beamsplit.limits import Limits

_KIND = "mat (v7.3)"
_NUMERIC = {"", "double", "single", "logical"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def decode(data: bytes, limits: Limits) -> Fields:
    with reading(_KIND):
        file = h5py.File(io.BytesIO(data), "r")
        fields = _group(file, Budget(limits), depth=1)
        if not data.startswith(b"MATLAB") and not any(_matlab_class(file[name]) for name in fields):
            raise FormatError(
                "This HDF5 file was not saved by MATLAB, so the order of its axes is unknown. "
                "Save it as npz, or with save -v7."
            )
        return fields


def _matlab_class(node: h5py.HLObject) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _member(group: h5py.Group, name: str) -> h5py.HLObject:
    """The member, provided that all of it lies in this file."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"{quote(name)} is an HDF5 external or soft link, which is refused. Save the data itself.")
    node = group[name]
    if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual):
        raise InputError(f"{quote(name)} uses HDF5 external storage, which is refused. Save the data itself.")
    return node


def _group(group: h5py.Group, budget: Budget, depth: int) -> Fields:
    fields = {}
    for name in group:
        budget.enter(depth)
        node = _member(group, name)
        if not name.startswith("#"):  # "#refs#" and "#subsystem#" hold the insides of cells and objects.
            fields[name] = _value(node, name, budget, depth)
    return fields


def _value(node: h5py.HLObject, name: str, budget: Budget, depth: int) -> object:
    kind = _matlab_class(node)
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return _sparse(node, budget, depth)
        if kind not in ("struct", ""):
            return OBJECT
        fields = _group(node, budget, depth + 1)
        return STRUCTS if fields and all(value is STRUCTS for value in fields.values()) else fields
    if not isinstance(node, h5py.Dataset) or node.shape is None:
        return Unreadable("not an array")
    if node.attrs.get("MATLAB_empty", 0):  # The data are then the shape.
        return np.zeros((0, 0))
    if kind == "cell" or node.dtype.hasobject:
        return CELL if kind == "cell" else STRUCTS
    budget.spend_array(node.shape, node.dtype.itemsize, name)
    if kind == "char":
        if not is_one_line(node.shape):
            return TEXT_BLOCK
        return np.asarray(node[()], "<u2").tobytes().decode("utf-16-le", "replace")
    numeric = node.dtype.kind in "biufc" or set(node.dtype.names or ()) == {"real", "imag"}
    return Deferred(node.shape[::-1], partial(_dense, node)) if numeric and kind in _NUMERIC else OBJECT


def _dense(node: h5py.Dataset) -> np.ndarray:
    with reading(_KIND):
        values = np.asarray(node[()])
        return (join_parts(values["real"], values["imag"]) if values.dtype.names else values).T


def _sparse(group: h5py.Group, budget: Budget, depth: int) -> Deferred:
    parts = _group(group, budget, depth + 1)
    shape = int(group.attrs["MATLAB_sparse"]), math.prod(parts["jc"].shape) - 1

    def load() -> np.ndarray:
        if "data" not in parts:
            return np.zeros(shape)
        with reading(_KIND):
            return densify(shape, *(parts[name].load().ravel() for name in ("ir", "jc", "data")))

    return Deferred(shape, load)
