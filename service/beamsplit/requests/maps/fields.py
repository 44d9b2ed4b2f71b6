"""The reply's `map_` fields."""

from typing import NamedTuple

import numpy as np

from beamsplit.analysis.power_maps import direction_axes, direction_delay_power
from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.estimators import Estimate
from beamsplit.formats.tree import Fields
from beamsplit.physics import LinearArray, Response, to_angle, to_antenna
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.scaling import near_unit_scale
from beamsplit.requests.maps import angles, bins
from beamsplit.requests.maps.delays import DelayWindow
from beamsplit.requests.replies.hardware import combined
from beamsplit.requests.replies.paths import own_directions

# A response weaker than this share of the typical power is not divided out in full.
_WEAKEST_RESPONSE = 0.01


def map_fields(capture: Capture, estimates: list[Estimate], with_truth: bool) -> tuple[list[Fields], Fields]:
    """Each user's maps and marks, and the axes that they share."""
    band, receiver = capture.band, capture.ends[0]
    delays_s = np.concatenate([np.zeros(0), *(each.paths.delays_s for each in estimates if each.paths is not None)])
    flat = (
        channel.ideal[0]
        for user, estimate in enumerate(estimates)
        for channel in _channels(capture, user, estimate, with_truth).values()
    )
    window = DelayWindow.around(band, flat, delays_s)
    shared: Fields = {"map_delays_s": window.delays_s}
    for end in capture.ends:
        shared |= end.named(
            {"map_angles_deg": angles.angles_deg(end), "map_elevations_deg": angles.elevations_deg(end)}
        )
    if isinstance(receiver.array, LinearArray):
        shared |= bins.bin_axes(receiver.array.num_antennas, band)
        sign = np.sign(angles.path_angles_deg(receiver, np.ones((1, 1)))[0])
        shared["map_bin_angles_deg"] = bins.bin_angles_deg(receiver.array, sign)
    return [_of_user(capture, user, each, with_truth, window) for user, each in enumerate(estimates)], shared


class _Channel(NamedTuple):
    """As received, and for each end without the hardware and `scale` times too small. Each is (elements, M)."""

    received: ComplexArray
    ideal: tuple[ComplexArray, ...]
    scale: float


def _channels(capture: Capture, user: int, estimate: Estimate, with_truth: bool) -> dict[str, _Channel]:
    """By the infix of their maps' names.

    Each end is seen from the other's first working element, since a sum over them would spread a path in delay.
    """
    hardware, shape = combined(capture, estimate.hardware), capture.measurement(user).shape
    known = 1 if capture.known.passband is None else capture.known.passband[capture.columns]
    given = {"": to_antenna(estimate.H, shape) * known * capture.gain}
    if with_truth and capture.truth is not None:
        truth = capture.truth[user][:, capture.columns]
        given["_true"] = truth if capture.truth_domain == "antenna" else to_antenna(truth, shape)
    antennas = hardware.antennas or Response.ideal(capture.array.num_antennas)
    response = antennas.at(capture.band.offsets_hz)
    response = response if hardware.passband is None else response * hardware.passband[capture.columns]
    inverse = response.conj() / np.maximum(power(response), _WEAKEST_RESPONSE * power(response).mean())
    working = int(np.argmax(power(antennas.gains) > _WEAKEST_RESPONSE * power(antennas.gains).mean()))
    channels = {}
    for name, H in given.items():
        H = H.reshape(len(antennas), -1, H.shape[1])
        h, scale = near_unit_scale(H * inverse[:, None])
        channels[name] = _Channel(H[:, 0], (h[:, 0], h[working])[: len(capture.ends)], scale)
    return channels


def _of_user(capture: Capture, user: int, estimate: Estimate, with_truth: bool, window: DelayWindow) -> Fields:
    fields: Fields = {}
    array, band, directions = capture.array, capture.band, own_directions(capture.ends, estimate)
    for name, (received, ideal, scale) in _channels(capture, user, estimate, with_truth).items():
        for end, own, h in zip(capture.ends, directions, ideal, strict=True):
            cube = direction_delay_power(h, end.array, band, window.correlate, window.pool)
            maps = {f"map{name}_delay_db": bins.in_db(angles.by_angle_and_delay(end, cube), scale)}
            if own.shape[1] == 2:
                maps[f"map{name}_sky_db"] = bins.in_db(angles.by_elevation_and_azimuth(end, cube), scale)
            fields |= end.named(maps | {"map_path_angles_deg": angles.path_angles_deg(end, own)})
            if "map_path_delays_s" not in fields:
                fields["map_path_delays_s"] = _path_delays_s(estimate, end, own, cube, window)
        if isinstance(array, LinearArray):
            fields[f"map{name}_bins_db"] = bins.in_db(bins.bin_power(to_angle(received / scale)), scale)
            fields["map_tracks"] = bins.tracks(array, band, directions[0][:, 0])
    return fields


def _path_delays_s(estimate: Estimate, end: End, own: RealArray, cube: RealArray, window: DelayWindow) -> RealArray:
    """An algorithm that gives no delays has its paths marked at the strongest one in their direction."""
    if estimate.paths is not None:
        return window.wrapped(estimate.paths.delays_s[: len(own)])
    shape = tuple(map(len, direction_axes(end.array)))
    places = np.rint((own + 1) / 2 * (np.array(shape) - 1)).astype(np.intp)
    return window.delays_s[cube[np.ravel_multi_index(tuple(places.T), shape, mode="clip")].argmax(axis=1)]
