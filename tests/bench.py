"""A receiver with errors too large to find blind, and its captures, from the plain reference."""

import numpy as np

from tests import reference, samples

CARRIER_HZ, CHAINS, DEAD = samples.BAND["carrier_hz"], 4, 5
FREQUENCIES_HZ = reference.frequencies(*samples.BAND.values(), 20)
LINE = reference.rectangle(1, 24)
ACROSS = [0.412, -0.637]

_rng, _offsets_hz = np.random.default_rng(7), FREQUENCIES_HZ - CARRIER_HZ
ANTENNAS = 10 ** (_rng.normal(0, 2, 24) / 20) * np.exp(2j * np.pi * _rng.random(24)) * (np.arange(24) != DEAD)
CHAIN_GAINS = np.r_[1, np.exp(2j * np.pi * _rng.random(CHAINS - 1))]
DROOP = 10 ** (-3 / 20 * (_offsets_hz / 7.5e9) ** 2)


def toward(azimuth_deg, elevation_deg=0):
    around, up = np.radians([azimuth_deg, elevation_deg])
    return np.array([[np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]])


def observed(h, slots, seed=0):
    """Captures with the same number of slots share their combiner."""
    H = ANTENNAS[:, None] * h
    A = reference.observe(np.random.default_rng(slots), H, CHAINS, slots, 0)[1]
    Y = np.tile(CHAIN_GAINS, slots)[:, None] * reference.received(np.random.default_rng(seed), A, H, CHAINS, 1e-4)
    return {"Y": Y, "A": A, "H_true": H, "rf_chains": CHAINS, **samples.BAND}


def source(azimuth_deg, elevation_deg=0, positions=LINE, slots=16):
    vectors = toward(azimuth_deg, elevation_deg)
    return observed(reference.array_channel(FREQUENCIES_HZ, CARRIER_HZ, [0.3e-9], [1], (positions, vectors)), slots)


def link(positions=LINE, upward=(0, 0)):
    """Two paths, seen through fewer rows than there are antennas."""
    end = positions, reference.unit_vectors(ACROSS, upward)
    return observed(reference.array_channel(FREQUENCIES_HZ, CARRIER_HZ, [0.2e-9, 0.8e-9], [1, 0.5j], end), 4, seed=1)


def gain_error_db(gains):
    """Apart from a factor that all the antennas share."""
    gains = np.ravel(gains)
    return reference.error_db(gains * np.vdot(gains, ANTENNAS) / np.vdot(gains, gains), ANTENNAS)
