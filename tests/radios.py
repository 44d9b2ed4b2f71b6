"""Readings of power behind a sweep of beams, as a radio logs them. Nothing here comes from beamsplit."""

import numpy as np

from tests import reference

CARRIER_HZ = 100e9


def random_beams(rng, count, antennas=64):
    """Of two bits."""
    return 1j ** rng.integers(4, size=(count, antennas)) / np.sqrt(antennas)


def steered_beams(count, antennas=64):
    return np.exp(1j * np.pi * np.outer(reference.grid(count), np.arange(antennas))) / np.sqrt(antennas)


def readings_db(rng, A, h, parts=1, snr_db=10):
    """The mean power in each part of the band, noise included, with 0.5 dB of jitter and in whole dB."""
    powers = np.abs(reference.received(rng, A, h, 1, 10 ** (-snr_db / 10))) ** 2
    levels_db = 10 * np.log10(powers.reshape(len(A), parts, -1).mean(axis=2))
    return np.rint(levels_db + 0.5 * rng.standard_normal(levels_db.shape))


def loss_db(beam, h):
    """Of the beam's power over the band, against the best steered one's."""
    best = np.mean(np.abs(steered_beams(8 * len(h), len(h)) @ h) ** 2, axis=1).max()
    return 10 * np.log10(best / np.mean(np.abs(beam @ h) ** 2))


class Radio:
    """36 elements 0.57 wavelengths apart at 60 GHz, with errors of 1.8 dB and 12 degrees that nobody knows."""

    SPACING, ANTENNAS, FLOOR_DB = 0.57, 36, -100
    ANGLES_DEG = np.arange(-45, 45.1, 0.9)

    def __init__(self, rng, beams):
        self.rng, self.A = rng, random_beams(rng, beams, self.ANTENNAS)
        self.errors = np.exp(rng.standard_normal((self.ANTENNAS, 2)) @ [1.8 / 8.686, 1j * np.radians(12)])

    def wave(self, angles_deg):
        steps = 2 * np.pi * self.SPACING * np.outer(np.arange(self.ANTENNAS), np.sin(np.radians(angles_deg)))
        return self.errors[:, None] * np.exp(-1j * steps)

    def sweep_db(self, angles_deg):
        """In line of sight, shape (beams, angles). A reading 15 dB under the mean is not detected."""
        levels_db = 10 * np.log10(np.abs(self.A @ self.wave(angles_deg)) ** 2 + 0.01)
        levels_db += 0.5 * self.rng.standard_normal(levels_db.shape)
        return np.where(levels_db > -14, np.rint(levels_db - 60), self.FLOOR_DB)

    def described(self):
        return {"A": self.A, "spacing_wavelengths": self.SPACING, "carrier_hz": 60e9, "bandwidth_hz": 1e8}

    def measured(self):
        """Its patterns, whose elements then drift by a third of their errors."""
        patterns = {"beam_patterns_db": self.sweep_db(self.ANGLES_DEG), "pattern_angles_deg": self.ANGLES_DEG}
        self.errors = self.errors * np.exp(self.rng.standard_normal((self.ANTENNAS, 2)) @ [0.07, 0.07j])
        return patterns

    def loss_db(self, found_deg, angle_deg):
        """Of an ideal beam toward the angle that was found."""
        steps = 2 * np.pi * self.SPACING * (np.sin(np.radians(found_deg)) - np.sin(np.radians(angle_deg)))
        return -20 * np.log10(abs(np.exp(1j * steps * np.arange(self.ANTENNAS)).mean()))
