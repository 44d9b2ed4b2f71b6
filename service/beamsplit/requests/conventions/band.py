"""Builds the band from a request's fields, and catches mistaken units."""

import math
from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, IndexArray, RealArray
from beamsplit.errors import InputError
from beamsplit.physics import Band
from beamsplit.requests.fields import values
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.notice import Notice

_HZ_NOT_GHZ = "Both are in Hz, not GHz: write 100e9 for 100 GHz."
_LOWEST_USUAL_CARRIER_HZ = 1e6
# Of the carrier. Any band written in MHz is under this, and a real one this narrow is within an oscillator's drift.
_NARROWEST_USUAL_BAND = 1e-6
_FARTHEST_RATIO = 4.0


def uniform_band(carrier_hz: float, bandwidth_hz: float, num_subcarriers: int) -> Band:
    if bandwidth_hz >= 2 * carrier_hz:
        raise InputError(
            f"bandwidth_hz is {bandwidth_hz:g} around a carrier_hz of {carrier_hz:g}, so the band reaches 0 Hz. "
            + _HZ_NOT_GHZ
        )
    band = Band.uniform(carrier_hz, bandwidth_hz, num_subcarriers)
    if not (band.frequencies_hz[1:] > band.frequencies_hz[:-1]).all():
        raise InputError(
            f"bandwidth_hz is {bandwidth_hz:g}, too narrow to tell the subcarriers apart at a carrier_hz of "
            f"{carrier_hz:g}. {_HZ_NOT_GHZ}"
        )
    return band


def listed_band(carrier_hz: float, frequencies_hz: RealArray, single: bool) -> Band:
    """The band of ascending `frequencies_hz`, which were stored in `single` precision or in double."""
    low, high = frequencies_hz[0], frequencies_hz[-1]
    if low <= 0:
        raise InputError(
            f"frequencies_hz reaches {low:g} Hz. It holds absolute frequencies: add carrier_hz to baseband offsets."
        )
    if not carrier_hz / _FARTHEST_RATIO < high < carrier_hz * _FARTHEST_RATIO:
        raise InputError(
            f"frequencies_hz runs from {low:g} to {high:g}, far from carrier_hz, {carrier_hz:g}. {_HZ_NOT_GHZ}"
        )
    repeats = np.flatnonzero(np.diff(frequencies_hz) == 0)
    if repeats.size:
        hint = " Single precision is too coarse for them: save them as double." if single else ""
        raise InputError(
            f"frequencies_hz holds {frequencies_hz[repeats[0]]:.12g} twice; each column needs its own.{hint}"
        )
    band = Band(carrier_hz, frequencies_hz)
    if single and band.lattice is not None:
        # Single precision moves 100 GHz by up to 4 kHz, which an even spacing can undo.
        even = band.lattice.start_hz + band.lattice.step_hz * band.lattice.indices
        if np.abs(even - frequencies_hz).max() <= high * np.finfo(np.float32).eps:
            return Band(carrier_hz, even)
    return band


def column_frequencies(request: CaptureFields, count: int) -> tuple[RealArray, bool]:
    """The frequency of each of Y's columns, and whether they were stored in single precision."""
    if request.frequencies_hz is None:
        assert request.carrier_hz is not None
        assert request.bandwidth_hz is not None
        return uniform_band(request.carrier_hz, request.bandwidth_hz, count).frequencies_hz, False
    if math.prod(request.frequencies_hz.shape) != count:
        shape = values.describe_shape(request.frequencies_hz.shape)
        raise InputError(f"frequencies_hz is {shape} but Y has {count} subcarriers; expected one for each.")
    stored = request.frequencies_hz.load()
    listed = values.vector("frequencies_hz", values.deferred("frequencies_hz", stored), count, real=True)
    return listed, stored.dtype.str[1:] == "f4"


def used_band(
    request: CaptureFields, frequencies_hz: RealArray, single: bool, used: BoolArray
) -> tuple[IndexArray | slice, Band]:
    """The used columns from the lowest up, and their band."""
    assert request.carrier_hz is not None
    columns = used.nonzero()[0]
    whole = len(columns) == len(used)
    if request.frequencies_hz is None:
        band = Band(request.carrier_hz, frequencies_hz[columns])
    else:
        columns = columns[np.argsort(frequencies_hz[columns], kind="stable")]
        band = listed_band(request.carrier_hz, frequencies_hz[columns], single)
        whole = whole and bool((np.diff(columns) > 0).all())
    return slice(None) if whole else columns, band if request.beam_squint else replace(band, squint=0.0)


def unit_warnings(band: Band) -> list[Notice]:
    span_hz = float(band.frequencies_hz[-1] - band.frequencies_hz[0])
    if band.carrier_hz < _LOWEST_USUAL_CARRIER_HZ:
        return [
            Notice(
                "band",
                f"carrier_hz is only {band.carrier_hz:g} Hz. If that is GHz or MHz, delays and distances are wrong.",
            )
        ]
    if 0 < span_hz < _NARROWEST_USUAL_BAND * band.carrier_hz:
        return [
            Notice(
                "band",
                f"The band is only {span_hz:g} Hz wide, under a millionth of carrier_hz. If bandwidth_hz is in GHz or "
                "MHz, the beam split is missed and the delays are wrong: send it in Hz.",
            )
        ]
    return []
