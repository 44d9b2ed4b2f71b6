"""Whether the channel comes from an estimate that called itself poor."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from beamsplit.arrays import decibels
from beamsplit.errors import InputError
from beamsplit.estimators.parametric.tuned import POOR_NMSE
from beamsplit.formats.tree import Deferred, Unreadable
from beamsplit.requests.beamforming.fields import ChannelFields
from beamsplit.requests.fields import values
from beamsplit.requests.notice import Notice

_POOR = Notice(
    "poor_fit",
    "H comes from an estimate with a poor fit; see its warnings. These beams are tuned to its errors too, so their "
    "gains and rates are too hopeful.",
)


def fit_warnings(request: ChannelFields) -> list[Notice]:
    """An estimate is poor if it has `poor_fit`, or predicts the error at which it would, had it not named a cause.

    Of a track, only the last capture counts.
    """
    poor = np.array([isinstance(code, str) and code == "poor_fit" for code in _codes(request.warning_codes)], bool)
    predicted_db = _numbers("predicted_nmse_db", request.predicted_nmse_db)
    if request.clock_offsets_s is not None:
        captures, predicted_db = _numbers("warning_captures", request.warning_captures), predicted_db[-1:]
        if len(captures) == len(poor):
            poor &= np.isin(captures, [-1, math.prod(request.clock_offsets_s.shape) - 1])
    return [_POOR] if poor.any() or (predicted_db > decibels(POOR_NMSE)).any() else []


def _codes(value: object) -> Iterable[object]:
    """From a list, an array or a cell array of text, or one text with commas. Anything else holds none."""
    if isinstance(value, Unreadable):
        return value.texts()
    if isinstance(value, Deferred):
        value = value.load()
    if isinstance(value, str):
        return value.split(",")
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype.kind in "UO" else ()
    return value if isinstance(value, list | tuple) else ()


def _numbers(name: str, value: object) -> np.ndarray:
    """A field that only reports on H is no reason to refuse it, so one that cannot be read is empty."""
    with suppress(InputError):
        if value is not None:
            return values.numbers(name, values.deferred(name, value), real=True).ravel()
    return np.zeros(0)
