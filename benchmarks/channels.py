"""Reads the outside channel sets, each link scaled to unit mean power at an antenna."""

import numpy as np

from tests import reference

CARRIER_HZ = 100e9
FREQUENCIES_HZ = reference.frequencies(CARRIER_HZ, 15e9, 512)
RADIO_SETS = ("raytraced_paths", "raytraced_per_antenna", "nist_paths", "cdl_paths")


def links(path, antennas=256, frequencies_hz=FREQUENCIES_HZ):
    """A set of path lists can be had for any line and band."""
    with np.load(path) as archive:
        data = dict(archive)
    if "H" in data:
        channels = (h.astype(complex) for h in data["H"])
    elif data["gain"].ndim == 3:
        channels = map(_per_antenna, data["gain"], data["delay_s"])
    else:
        lists = zip(*(data[name] for name in ("num_paths", "direction", "delay_s", "gain")), strict=True)
        channels = (_plane_waves(antennas, frequencies_hz, *each) for each in lists)
    return [h / np.sqrt(np.mean(np.abs(h) ** 2)) for h in channels]


def _plane_waves(antennas, frequencies_hz, count, directions, delays_s, gains):
    paths = (directions[:count].astype(float), delays_s[:count].astype(float), gains[:count].astype(complex))
    return reference.channel(antennas, frequencies_hz, CARRIER_HZ, *paths)


def _per_antenna(gains, delays_s):
    turns = -2j * np.pi * (FREQUENCIES_HZ - CARRIER_HZ)
    return np.stack([gain @ np.exp(np.outer(delay, turns)) for gain, delay in zip(gains, delays_s, strict=True)])
