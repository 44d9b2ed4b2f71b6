"""Small series built from the formulas of the manual alone."""

import numpy as np

import beamsplit
from tests import reference

BAND = {"carrier_hz": 100e9, "bandwidth_hz": 4e9}
FREQUENCIES_HZ = reference.frequencies(100e9, 4e9, 64)
DIRECTIONS, DELAYS_S, GAINS = np.array([0.3, -0.5, 0.75]), np.array([2e-9, 5e-9, 9e-9]), np.array([0.8, 0.5, 0.33])
DOPPLERS_HZ, PERIOD_S = np.array([300.0, -2000.0, 900.0]), 0.01
SMALL = {"num_antennas": 16, "num_subcarriers": 32, "rf_chains": 4, "pilot_slots": 3, "max_delay_s": 1.5e-9, "seed": 5}


def moving(index, gains=GAINS, directions=DIRECTIONS, turning=0.002):
    """Three paths on a line of 32. The second moves by 0.8 delay cells from one capture to the next."""
    time_s = index * PERIOD_S
    gains = gains * np.exp(2j * np.pi * np.random.default_rng(index).random(len(gains)))
    delays_s = DELAYS_S - DOPPLERS_HZ * time_s / 100e9
    return reference.channel(32, FREQUENCIES_HZ, 100e9, directions + turning * index, delays_s, gains)


def dense(count, seed=0):
    """Channels in three of 16 spatial dimensions, which follow no direction."""
    rng = np.random.default_rng(seed)
    modes, spectra = (
        rng.standard_normal((16, 6)).view(complex),
        np.exp(-2j * np.pi * np.outer(range(4), range(64)) / 64),
    )
    return [modes @ rng.standard_normal((3, 8)).view(complex) @ spectra / 7 for _ in range(count)]


def series(channels, snr_db=10, rows=8, timing=0.0, seed=0, first=0):
    """A request with fresh random rows for each capture, which is off by up to `timing` samples."""
    captures = []
    for index, h in enumerate(channels, first):
        rng = np.random.default_rng([seed, index])
        A = np.exp(2j * np.pi * rng.random((rows, len(h)))) / np.sqrt(len(h))
        h = h * np.exp(-2j * np.pi * timing * rng.uniform(-1, 1) * np.arange(64) / 64)
        captures.append((reference.received(rng, A, h, rows, 10 ** (-snr_db / 10)), A, h, index * PERIOD_S))
    arrays = dict(zip(("Y", "A", "H_true", "times_s"), map(np.array, zip(*captures, strict=True)), strict=True))
    return arrays | BAND | {"rf_chains": rows}


def part(request, which):
    return request | {name: request[name][which] for name in ("Y", "A", "H_true", "times_s")}


def alone(request, index):
    fields = part(request, index)
    del fields["times_s"]
    return beamsplit.estimate(**fields, algorithm="auto").nmse_db


def warned(result, code):
    return [int(at) for at, each in zip(result.warning_captures, result.warning_codes, strict=True) if each == code]
