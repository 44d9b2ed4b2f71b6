"""A horn on a turntable, written out from the manual's formula. Nothing here comes from beamsplit."""

from dataclasses import dataclass

import numpy as np

from tests import reference

TABLE_DEG = np.arange(-180.0, 180)


@dataclass(frozen=True)
class Horn:
    """A Gaussian beam over a floor. With a `shoulder` of that height on one side, it differs from its mirror image."""

    width_deg: float = 12
    floor_db: float = -40
    shoulder: float = 0
    radius_m: float = 0.05
    turns: int = 36
    subcarriers: int = 256
    carrier_hz: float = 300e9
    bandwidth_hz: float = 20e9

    @property
    def turns_deg(self):
        return np.arange(self.turns) * 360 / self.turns

    @property
    def frequencies_hz(self):
        return reference.frequencies(self.carrier_hz, self.bandwidth_hz, self.subcarriers)

    def pattern(self, angles_deg):
        widths = ((angles_deg + 180) % 360 - 180) / self.width_deg
        return 4 ** -(widths**2) + self.shoulder * 4 ** -((widths - 1.5) ** 2) + 10 ** (self.floor_db / 20)

    def fields(self):
        band = {"carrier_hz": self.carrier_hz, "bandwidth_hz": self.bandwidth_hz}
        table = {"element_patterns": self.pattern(TABLE_DEG), "pattern_angles_deg": TABLE_DEG}
        return band | table | {"rotation_angles_deg": self.turns_deg, "rotation_radius_m": self.radius_m}

    def channel(self, angles_deg, delays_s, gains, elevations_deg=0):
        """Off the level plane the beam is round, so it weakens by the elevation too."""
        f, h = self.frequencies_hz, 0
        for angle, delay, gain, rise in np.broadcast(angles_deg, delays_s, gains, elevations_deg):
            lead_s = self.radius_m * np.cos(np.radians(angle - self.turns_deg)) / reference.LIGHT_M_S
            wave = np.exp(2j * np.pi * (np.outer(lead_s * np.cos(np.radians(rise)), f) - (f - self.carrier_hz) * delay))
            h = h + gain * self.pattern(angle - self.turns_deg)[:, None] * wave * self.pattern(rise) / self.pattern(0)
        return h

    def paths(self, rng, across_the_seam=False):
        """Three, within 10 dB. The first may lie within 2 degrees of 180."""
        angles_deg = rng.uniform(-180, 180, 3)
        angles_deg[0] = (rng.uniform(-2, 2) % 360 - 180) if across_the_seam else angles_deg[0]
        gains = 10 ** (rng.uniform(-10, 0, 3) / 20) * np.exp(2j * np.pi * rng.random(3))
        return angles_deg, rng.uniform(0, self.subcarriers / self.bandwidth_hz, 3), gains

    def capture(self, rng, h, snr_db=10, free_phases=False):
        """The SNR is over the mean power of all the turns."""
        turned = h * np.exp(2j * np.pi * np.r_[0, rng.random(self.turns - 1)])[:, None] if free_phases else h
        Y = reference.received(rng, np.eye(self.turns), turned, self.turns, noise_power(h, snr_db))
        return self.fields() | {"Y": Y, "H_true": h}

    def bound_db(self, paths, snr_db=10):
        """Each real unknown takes in half a noise power."""
        h = self.channel(*paths)
        return 10 * np.log10(2 * len(paths[0]) * noise_power(h, snr_db) / np.sum(np.abs(h) ** 2))


def noise_power(h, snr_db):
    return np.mean(np.abs(h) ** 2) / 10 ** (snr_db / 10)


def angle_errors_deg(result, angles_deg, delays_s):
    """For each true path, to the reported one that is nearest in angle and delay."""
    errors = (result.angles_deg - angles_deg[:, None] + 180) % 360 - 180
    lags = ((result.delays_s - delays_s[:, None]) / result.delay_period_s + 0.5) % 1 - 0.5
    return np.take_along_axis(errors, (np.abs(errors) + 1000 * np.abs(lags)).argmin(axis=1)[:, None], 1)[:, 0]
