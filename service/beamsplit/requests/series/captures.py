"""Cuts a series into its captures, each of which is then read as an estimate's is."""

import math
import operator
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError, LimitError
from beamsplit.formats.tree import Deferred
from beamsplit.interrupt import checkpoint
from beamsplit.limits import Limits
from beamsplit.requests.conventions.capture import Capture, read_capture
from beamsplit.requests.fields import values
from beamsplit.requests.fields.times import SHORTEST_STEP_S
from beamsplit.requests.fields.values import describe_shape
from beamsplit.requests.notice import Notice
from beamsplit.requests.series.fields import TrackRequest

# About 30,000 years, so that any clock's seconds pass, and its nanoseconds since 1970 do not.
LATEST_S = 1e12


def read_times(source: Deferred | None, limits: Limits) -> RealArray:
    if source is None:
        raise InputError("times_s is missing: the time of each capture in seconds, which gives the paths' speeds.")
    limits.check("max_captures", math.prod(source.shape), "The number of captures T")
    times_s = values.vector("times_s", source, limits.max_captures, real=True)
    if np.abs(times_s).max() > LATEST_S:
        raise InputError(f"times_s reaches {np.abs(times_s).max():g}; expected seconds, up to {LATEST_S:g}.")
    for index in np.flatnonzero(np.diff(times_s) < SHORTEST_STEP_S):
        raise InputError(
            f"times_s must increase, but capture {index} is at {times_s[index]:.15g} and capture {index + 1} at "
            f"{times_s[index + 1]:.15g}. Send the captures in order of time, with times in double precision."
        )
    return times_s


def read_captures(request: TrackRequest, count: int, limits: Limits) -> list[Capture]:
    """`count` is the number of times. Every shape is checked against it and the limits before any array is read."""
    if not _fits_with_captures_last(request, count):
        return _read_captures(request, count, limits)
    assert request.Y is not None
    described, advice = f"Y is {describe_shape(request.Y.shape)}", "If it is Q x M x T, set y_axes=qmk."
    try:
        captures = _read_captures(request, count, limits)
    except LimitError:
        raise
    except InputError as fault:
        raise InputError(f"{described}. {advice} With the captures on its first axis: {fault}") from None
    doubt = Notice("axes", f"{described}, which was read with the captures on its first axis. {advice}")
    return [replace(each, warnings=(doubt, *each.warnings)) for each in captures]


def held_bytes(captures: list[Capture]) -> int:
    """An array that they share counts once."""
    return sum({id(each): each.nbytes for capture in captures for each in capture.held_arrays}.values())


def _fits_with_captures_last(request: TrackRequest, count: int) -> bool:
    """Whether T equals Q, so that Y could be Q x M x T, as MATLAB users keep a series, and y_axes does not say."""
    weights, usual = (request.A, 2) if request.A_by_subcarrier is None else (request.A_by_subcarrier, 3)
    assert request.Y is not None
    assert weights is not None
    shape = _complex_shape(request)
    if request.y_axes or count == 1 or len(shape) != 3 or not shape[0] == shape[-1] == count:
        return False
    return len(weights.shape) >= usual and weights.shape[0] == count and weights.shape[usual:] in ((), (count,))


def _read_captures(request: TrackRequest, count: int, limits: Limits) -> list[Capture]:
    arrays, order = _by_capture(request, count, limits), request.y_axes
    shared = {name: _read_once(each) for name, each in request if isinstance(each, Deferred)} if count > 1 else {}
    captures = list[Capture]()
    for index in range(count):
        checkpoint()
        changes = {name: each[index] for name, each in arrays.items()} | {"y_axes": order and order.replace("k", "")}
        try:
            capture = read_capture(
                request.model_copy(update=shared | changes), limits, captures[0].ends if index else None
            )
        except InputError as fault:
            raise type(fault)(f"In capture {index}: {fault}") if count > 1 else fault from None
        if len(capture.Y) > 1:
            raise InputError(_count_message(request, count))
        captures.append(_sharing(capture, captures[-1]) if captures else capture)
    return captures


def _sharing(new: Any, old: Any) -> Any:
    """`new`, with each part that equals that of `old` replaced by it. What all the captures share is then held once."""
    if new is old or type(new) is not type(old):
        return new
    if isinstance(new, np.ndarray):
        return old if new.dtype == old.dtype and np.array_equal(new, old) else new
    if is_dataclass(new) and not isinstance(new, type):
        parts = {each.name: _sharing(getattr(new, each.name), getattr(old, each.name)) for each in fields(new)}
        return old if all(part is getattr(old, name) for name, part in parts.items()) else replace(new, **parts)
    if type(new) is tuple and len(new) == len(old):
        items = tuple(map(_sharing, new, old))
        return old if all(map(operator.is_, items, old)) else items
    if isinstance(new, dict):
        same = new.keys() == old.keys() and all(_sharing(new[key], old[key]) is old[key] for key in new)
        return old if same else new
    return old if new == old else new


def _complex_shape(request: TrackRequest) -> tuple[int, ...]:
    """Y's, without an axis that holds only I and Q."""
    assert request.Y is not None
    shape, form = request.Y.shape, request.complex_layout
    return shape[1:] if form == "first_axis" else shape[:-1] if form == "last_axis" else shape


def _by_capture(request: TrackRequest, count: int, limits: Limits) -> dict[str, list[Deferred]]:
    """The slices of Y, and of each other array that has an axis for the captures."""
    assert request.Y is not None
    shape, order, sliced = _complex_shape(request), request.y_axes or "", {}
    axis = max(order.find("k"), 0)
    if len(shape) > 2 and shape[axis] == count:
        sliced["Y"] = _slices("Y", request.Y, axis + (request.complex_layout == "first_axis"), limits)
        shape = (*shape[:axis], *shape[axis + 1 :])
    elif count > 1:
        raise InputError(_count_message(request, count))
    of_one = dict.fromkeys(("A", "precoder", "combiner_delays_s"), max(len(shape), 2))
    of_one |= {"A_by_subcarrier": max(len(shape), 2) + 1, "H_true": 2 + (request.precoder is not None)}
    rows = {shape[order.replace("k", "").find("q")]} if len(order) == 3 == len(shape) + 1 else set(shape)
    for name, usual in of_one.items():
        if (source := getattr(request, name)) is None or len(source.shape) <= usual or source.shape[0] == 1:
            continue
        first, last = source.shape[0] == count, source.shape[-1] == count
        if first and not (last and name != "H_true" and source.shape[1] not in rows):
            sliced[name] = _slices(name, source, 0, limits)
        elif last and order.endswith("k"):
            sliced[name] = _slices(name, source, len(source.shape) - 1, limits)
        else:
            hint = " If its last axis holds the captures, move that to the front." * last
            raise InputError(
                f"{name} is {describe_shape(source.shape)}, and there are {count} captures (times_s). Send one for all "
                f"of them, or one for each along the first axis.{hint}"
            )
    return sliced


def _read_once(source: Deferred) -> Deferred:
    return Deferred(source.shape, cache(source.load))


def _slices(name: str, source: Deferred, axis: int, limits: Limits) -> list[Deferred]:
    """The array is read once, when the first slice is."""
    limits.check("max_elements", math.prod(source.shape), f"The size of {name}, {describe_shape(source.shape)},")
    whole, shape = cache(lambda: np.moveaxis(source.load(), axis, 0)), (*source.shape[:axis], *source.shape[axis + 1 :])

    def one(index: int) -> Deferred:
        return Deferred(shape, lambda: whole()[index])

    return list(map(one, range(source.shape[axis])))


def _count_message(request: TrackRequest, count: int) -> str:
    assert request.Y is not None
    shape = request.Y.shape
    hint = " If it is Q x M x T, set y_axes=qmk." * (len(shape) == 3 and shape[-1] == count > 1)
    return (
        f"Y is {describe_shape(shape)}, but times_s has {count} time{'s' * (count > 1)}; expected T x Q x M with one "
        f"time for each of the T captures. A series is of one user.{hint}"
    )
