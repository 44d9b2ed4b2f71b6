"""Series of captures from the outside sets in series/: each channel at unit power, in a phase and timing of its own."""

from dataclasses import dataclass

import numpy as np

from tests import reference

CARRIER_HZ, ANTENNAS, SNAPSHOTS, PERIOD_S = 100e9, 64, range(15, 45), 0.01
FREQUENCIES_HZ = reference.frequencies(CARRIER_HZ, 4e9, 128)


@dataclass(frozen=True)
class Series:
    """The `channels` (T, N, M), their times, and the request's fields for the band and the array."""

    channels: np.ndarray
    times_s: np.ndarray
    fields: dict

    def capture(self, index, seed, snr_db, rows, timing=0.0, A=None):
        """The fields of one capture of one slot, off by up to `timing` samples, behind `A` or fresh random rows."""
        rng, h = np.random.default_rng([seed, index]), self.channels[index]
        lag = timing * rng.uniform(-1, 1) * np.arange(h.shape[1]) / h.shape[1]
        h = h / np.sqrt(np.mean(np.abs(h) ** 2)) * np.exp(2j * np.pi * (rng.uniform() - lag))
        random = np.exp(2j * np.pi * rng.uniform(size=(rows, len(h)))) / np.sqrt(len(h))
        A = random if A is None else A
        Y = reference.received(rng, A, h, rows, 10 ** (-snr_db / 10))
        return {"Y": Y, "A": A, "H_true": h, "rf_chains": rows, **self.fields}


def walks(folder, blocked_from=None, antennas=ANTENNAS):
    """The ray-traced walks, on a line with 128 subcarriers over 4 GHz. One may lose its strongest path."""
    with np.load(folder / "series/raytraced_walks.npz") as archive:
        data = dict(archive)
    if blocked_from is not None:
        first = SNAPSHOTS[blocked_from]
        for gains, ids in zip(data["gain"], data["path_id"], strict=True):
            gains[first:][ids[first:] == ids[first, np.abs(gains[first]).argmax()]] = 0
    paths = data["arrival"][..., 1].astype(float), data["delay_s"], data["gain"].astype(complex)

    def channel(walk, snapshot):
        return reference.channel(antennas, FREQUENCIES_HZ, CARRIER_HZ, *(each[walk, snapshot] for each in paths))

    band = {"carrier_hz": CARRIER_HZ, "bandwidth_hz": 4e9}
    return [
        Series(np.array([channel(walk, snapshot) for snapshot in SNAPSHOTS]), data["times_s"][SNAPSHOTS], band)
        for walk in range(len(data["gain"]))
    ]


def fast_walks(folder):
    """Those at 10 m/s: the two with the highest Dopplers."""
    with np.load(folder / "series/raytraced_walks.npz") as archive:
        return np.argsort(np.abs(archive["doppler_hz"]).max(axis=(1, 2)))[-2:]


def measured(folder, name):
    """These sets have no times, so the snapshots are taken to be a second apart."""
    with np.load(folder / f"series/{name}.npz") as data:
        H, frequencies_hz, positions_m = data["H"].astype(complex), data["frequencies_hz"], data["positions_m"]
    fields = {"carrier_hz": frequencies_hz.mean(), "frequencies_hz": frequencies_hz, "positions_m": positions_m}
    return Series(H, np.arange(len(H), dtype=float), fields)
