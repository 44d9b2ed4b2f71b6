"""Reads a request's channel: its axes, its arrays, its band and its domain."""

import math
from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, energy, power
from beamsplit.beams.design import unit_power
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.limits import Limits
from beamsplit.physics import Array, Band, to_angle, to_antenna
from beamsplit.requests.beamforming.fields import ChannelFields
from beamsplit.requests.conventions.axes import squeezed
from beamsplit.requests.conventions.band import listed_band, uniform_band, unit_warnings
from beamsplit.requests.conventions.geometry import End, read_end
from beamsplit.requests.fields import values
from beamsplit.requests.fields.geometry import TX_FIELDS
from beamsplit.requests.notice import Notice
from beamsplit.requests.sizes import check_antennas, check_dimensions

_TX_HINT = (
    "An axis of N_t transmit antennas, before M, needs a field that describes them, such as tx_spacing_wavelengths."
)
# A domain is doubted when the other one explains the channel this many times better.
_DOUBT = 3


@dataclass(frozen=True, eq=False)
class Channel:
    """`h` and `truth` are (K, N, N_t, M) at the antennas, with unit mean power for each user.

    `powers_db` are the users' mean powers in H as it was given.
    The columns, and the band's, stay in the request's order, which no part of a design depends on.
    """

    h: ComplexArray
    truth: ComplexArray | None
    ends: tuple[End, ...]
    band: Band
    has_user_axis: bool
    warnings: tuple[Notice, ...]
    powers_db: RealArray

    @property
    def arrays(self) -> list[Array]:
        return [end.array for end in self.ends]


def read_channel(request: ChannelFields, limits: Limits) -> Channel:
    """Check every shape against the others and the limits, and only then read the large arrays."""
    request, of_series = _last_capture(request)
    assert request.H is not None
    has_sender = any(name in request.model_fields_set for name in TX_FIELDS)
    shape, has_user_axis = _axes(request, request.H.shape, has_sender)
    ends = _read_ends(request, shape[1 : 2 + has_sender], limits)
    check_dimensions(limits, shape[0], shape[0], [end.array for end in ends], shape[-1])
    if request.H_true is not None and squeezed(request.H_true.shape) != squeezed(shape):
        shapes = [values.describe_shape(each.shape) for each in (request.H_true, request.H)]
        raise InputError(f"H_true is {shapes[0]} but H is {shapes[1]}; expected the same shape.")
    band, doubts = _read_band(request, shape[-1])
    bins = tuple(size for end in ends for size in end.array.shape)

    def at_the_antennas(name: str, source: Deferred) -> tuple[ComplexArray, RealArray]:
        h, powers_db = _read_users(name, source, shape)
        return _transformed(h, bins, "antenna") if request.domain == "angle" else h, powers_db

    h, powers_db = at_the_antennas("H", request.H)
    truth = None if request.H_true is None else at_the_antennas("H_true", request.H_true)[0]
    # That an array cannot tell two directions apart is of no concern to its beams.
    warnings = [notice for end in ends for notice in end.warnings if notice.code != "ambiguous"]
    warnings += of_series + doubts + _empty_column_warnings(h)
    if shape[0] > shape[-1] and request.frequencies_hz is None:
        text = f"H was read as {shape[0]} users on {shape[-1]} subcarriers. If its users are last, move them first."
        warnings.append(Notice("axes", text))
    if all(end.array.lines for end in ends):
        warnings += _domain_warnings(h, truth, bins, str(request.domain))
    return Channel(h, truth, ends, band, has_user_axis, tuple(warnings), powers_db)


def _last_capture(request: ChannelFields) -> tuple[ChannelFields, list[Notice]]:
    """In a track's reply the first axis counts one user's captures, which must not pass for users."""
    assert request.H is not None
    if request.clock_offsets_s is None:
        return request, []
    count = math.prod(request.clock_offsets_s.shape)

    def last(source: Deferred | None) -> Deferred | None:
        if source is None or len(source.shape) < 3 or source.shape[0] != count or not count:
            return source
        return Deferred(source.shape[1:], lambda: source.load()[-1])

    latest = request.model_copy(update={"H": last(request.H), "H_true": last(request.H_true)})
    text = f"H holds {count} captures of a track. These beams are for the last one."
    return latest, [Notice("axes", text)] * (count > 1 and latest.H is not request.H)


def _axes(request: ChannelFields, given: tuple[int, ...], has_sender: bool) -> tuple[tuple[int, ...], bool]:
    """(K, N, N_t, M), and whether H has an axis of users."""
    described, shape = f"H is {values.describe_shape(given)}", given
    listed = None if request.frequencies_hz is None else math.prod(request.frequencies_hz.shape)
    if listed == 1 and shape[-1:] != (1,):
        shape += (1,)  # MATLAB drops a last axis of length 1.
    if len(shape) - has_sender not in (2, 3) or not math.prod(shape):
        if has_sender:
            raise InputError(f"{described}; with a transmit array, expected N x N_t x M, or K x N x N_t x M.")
        raise InputError(f"{described}; expected N x M, or K x N x M for K users. {_TX_HINT}")
    if listed not in (None, shape[-1]):
        hint = " If H has its subcarriers on another axis, move that axis to the end." * (listed in shape)
        raise InputError(f"{described} but frequencies_hz has {listed} entries; expected one for each column.{hint}")
    has_user_axis = len(shape) - has_sender == 3
    shape = shape if has_user_axis else (1, *shape)
    shape = shape if has_sender else (*shape[:2], 1, shape[2])
    if shape[0] > shape[1]:
        raise InputError(
            f"{described}, which is {shape[0]} users on {shape[1]} antennas. An array cannot separate more users than "
            f"it has antennas. {'' if has_sender else _TX_HINT}".strip()
        )
    return shape, has_user_axis


def _read_ends(request: ChannelFields, counts: tuple[int, ...], limits: Limits) -> tuple[End, ...]:
    assert request.carrier_hz is not None
    ends = []
    for prefix, count in zip(("", "tx_"), counts, strict=False):
        check_antennas(limits, count, prefix)
        if getattr(request, f"{prefix}positions_m") is not None:
            # An estimate's reply gives these beside the positions that they follow from.
            request = request.without(f"{prefix}steering_sign", f"{prefix}spacing_wavelengths")
        assert request.carrier_hz is not None
        counted = f"H has {count} {'transmit ' * bool(prefix)}antennas"
        ends.append(read_end(request, prefix, count, counted, request.carrier_hz))
        if request.domain == "angle" and not ends[-1].array.lines:
            raise InputError(
                f"domain is angle, but {prefix}positions_m form no full line or rectangle in its natural order, so "
                "there is no angle domain. Send H at the antennas, with domain=antenna."
            )
    return tuple(ends)


def _read_band(request: ChannelFields, count: int) -> tuple[Band, list[Notice]]:
    """In the order of H's columns, with any doubt of its units."""
    assert request.carrier_hz is not None
    if request.frequencies_hz is None:
        assert request.bandwidth_hz is not None
        ascending = uniform_band(request.carrier_hz, request.bandwidth_hz, count)
        frequencies_hz = ascending.frequencies_hz
    else:
        frequencies_hz = values.vector("frequencies_hz", request.frequencies_hz, count, real=True)
        ascending = listed_band(request.carrier_hz, np.sort(frequencies_hz), single=False)
    return Band(request.carrier_hz, frequencies_hz, float(request.beam_squint)), unit_warnings(ascending)


def _read_users(name: str, source: Deferred, shape: tuple[int, ...]) -> tuple[ComplexArray, RealArray]:
    """Each user's channel with unit mean power, and its power in dB before."""
    given = values.require_finite(name, values.widen(values.numbers(name, source))).reshape(shape)
    for user, of_user in enumerate(given):
        if not of_user.any():
            whose = f" for user {user}" if len(given) > 1 else ""
            why = " An estimate is zero when it found no path." * (name == "H")
            raise InputError(f"{name} is all zero{whose}, so there is no channel to point a beam at.{why}")
    h = unit_power(given)
    before, after = (np.abs(each.reshape(len(h), -1).view(float)).max(axis=1) for each in (given, h))
    return h, 20 * (np.log10(before) - np.log10(after))


def _transformed(h: ComplexArray, bins: tuple[int, ...], to: str) -> ComplexArray:
    transform = to_antenna if to == "antenna" else to_angle
    return transform(h.reshape(len(h), -1, h.shape[-1]), bins).reshape(h.shape)


def _empty_column_warnings(h: ComplexArray) -> list[Notice]:
    if not (empty := int((~h.any(axis=(0, 1, 2))).sum())):
        return []
    text = (
        f"H is zero on {empty} of its {h.shape[-1]} subcarriers, and each rate counts them as carrying nothing. For "
        "the rate of the others alone, leave those columns out of H and frequencies_hz."
    )
    return [Notice("ignored_data", text)]


def _domain_warnings(h: ComplexArray, truth: ComplexArray | None, bins: tuple[int, ...], domain: str) -> list[Notice]:
    """A channel reaches all the antennas about equally and resembles its truth, but not in the wrong domain."""
    other = "antenna" if domain == "angle" else "angle"

    def read_as_other(channel: ComplexArray) -> ComplexArray:
        return _transformed(channel, bins, domain)

    if _evenness(read_as_other(h)) > _DOUBT * _evenness(h):
        text = (
            f"With domain={domain}, the power of H falls on a few antennas; with domain={other} it is spread over "
            f"them. If H is in the {other} domain, these beams and rates are wrong."
        )
        return [Notice("domain", text)]
    if truth is not None and _likeness(h, read_as_other(truth)) > max(_DOUBT * _likeness(h, truth), 1 / _DOUBT**2):
        text = (
            f"H_true was read in the {domain} domain, like H, but it resembles H only in the {other} domain. If it is "
            "in that one, true_rate_bps_hz is wrong: send both in the same domain."
        )
        return [Notice("domain", text)]
    return []


def _evenness(h: ComplexArray) -> float:
    """The number of antennas that share the power: (sum of p)^2 / sum of p^2."""
    powers: RealArray = power(h).sum(axis=(0, 3))
    return float(powers.sum() ** 2 / (powers**2).sum())


def _likeness(first: ComplexArray, second: ComplexArray) -> float:
    """The squared correlation, from 0 to 1."""
    return float(abs(np.vdot(first, second))) ** 2 / (energy(first) * energy(second))
