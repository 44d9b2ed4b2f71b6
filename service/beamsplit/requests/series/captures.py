"""Cuts a series into its captures, each of which is then read as an estimate's is."""

import math
from functools import cache

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.interrupt import checkpoint
from beamsplit.limits import Limits
from beamsplit.requests.conventions.capture import Capture, read_capture
from beamsplit.requests.fields import values
from beamsplit.requests.fields.times import SHORTEST_STEP_S
from beamsplit.requests.fields.values import describe_shape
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
    arrays, order = _by_capture(request, count, limits), request.y_axes
    captures = []
    for index in range(count):
        checkpoint()
        changes = {name: each[index] for name, each in arrays.items()} | {"y_axes": order and order.replace("k", "")}
        try:
            captures.append(read_capture(request.model_copy(update=changes), limits))
        except InputError as fault:
            raise type(fault)(f"In capture {index}: {fault}") if count > 1 else fault from None
        if len(captures[0].Y) > 1:
            raise InputError(_count_message(request, count))
    return captures


def _by_capture(request: TrackRequest, count: int, limits: Limits) -> dict[str, list[Deferred]]:
    """The slices of Y, and of each other array that has a first axis for the captures."""
    assert request.Y is not None
    shape, order, paired = request.Y.shape, request.y_axes or "", request.complex_layout in ("first_axis", "last_axis")
    axis, axes = max(order.find("k"), 0) + (request.complex_layout == "first_axis"), len(shape) - paired
    sliced = {}
    if axes > 2 and shape[axis] == count:
        sliced["Y"], axes = _slices("Y", request.Y, axis, limits), axes - 1
    elif count > 1:
        raise InputError(_count_message(request, count))
    of_one = dict.fromkeys(("A", "precoder", "combiner_delays_s"), max(axes, 2))
    of_one |= {"A_by_subcarrier": max(axes, 2) + 1, "H_true": 2 + (request.precoder is not None)}
    for name, usual in of_one.items():
        if (source := getattr(request, name)) is None or len(source.shape) <= usual or source.shape[0] == 1:
            continue
        if source.shape[0] != count:
            hint = " If its last axis holds the captures, move that to the front." * (source.shape[-1] == count)
            raise InputError(
                f"{name} is {describe_shape(source.shape)}, but there are {count} captures (times_s). Send one for all "
                f"of them, or one for each along the first axis.{hint}"
            )
        sliced[name] = _slices(name, source, 0, limits)
    return sliced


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
