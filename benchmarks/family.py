"""A family of small captures that nobody chose, all correctly described. Nothing here comes from beamsplit.

A draw is an array, a band, a kind of rows, a kind of channel and an SNR. Half have `noise_power`, a quarter have one or
two faults of the receiver, and a fifth have a Doppler with the slots' times.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tests import reference
from tests.testbed import CARRIER_HZ, FAULTS, Bench

SHAPES = ((1, 16), (1, 24), (1, 32), (1, 48), (1, 64), (4, 4), (4, 6), (4, 8), (6, 8), (8, 8))
ROWS = ("random", "random", "random", "sub-connected", "sweep", "switches", "digital")
CHANNELS = ("plain", "plain", "plain", "close pair", "endfire", "near", "wide spread")
SLOT_PERIOD_S = 1e-4


class Draw(NamedTuple):
    request: dict
    description: str


def draw(seed):
    rng = np.random.default_rng(seed)
    shape, rows, channel = SHAPES[rng.integers(len(SHAPES))], rng.choice(ROWS), rng.choice(CHANNELS)
    A, chains = _combiner(rng, shape, rows)
    snr_db, slots = rng.choice([-10, 0, 10, 20, 30, 40, 50]), len(A) // chains
    band = rng.choice([16, 32, 64, 128]), rng.choice([2e9, 5e9, 10e9, 15e9])
    bench = Bench(A.shape[1], *band, chains, slots, 10 ** (-snr_db / 10))
    paths = _paths(rng, bench, shape, channel)
    absent = {"chains"} if chains == 1 or rows == "digital" else set()
    absent |= {"slots", "slot timing"} if slots == 1 else set()
    possible = [fault for fault in FAULTS if fault not in absent]
    faults = rng.choice(possible, rng.integers(1, 3), replace=False).tolist() if rng.random() < 0.25 else []
    hardware, moves = bench.hardware(rng, faults), rng.random() < 0.2 and slots > 1
    hardware["antenna_gains"][~A.any(axis=0)] = 1  # No row could show the fault of such an antenna.
    request = bench.capture(rng, paths.sum(axis=0), hardware, 2 * ("interference" in faults), A)
    if moves:
        turns = 10 ** rng.uniform(-2.5, -0.8) * rng.uniform(-1, 1, len(paths))
        for path, turn in zip(paths, turns, strict=True):
            changes = np.exp(2j * np.pi * turn * np.arange(slots)).repeat(chains)[:, None] - 1
            request["Y"] += changes * replace(bench, noise_power=0).capture(rng, path, hardware, 0, A)["Y"]
        request["slot_period_s"] = SLOT_PERIOD_S
    request |= {"array_shape": shape, "element_order": "by_row"} if shape[0] > 1 else {}
    request |= {"noise_power": bench.noise_power} if rng.random() < 0.5 else {}
    words = [
        f"{shape[0]} x {shape[1]}",
        f"M {band[0]}, {band[1] / 1e9:g} GHz",
        f"{slots} x {chains} {rows}",
        f"{len(paths)} {channel}",
        f"{snr_db} dB" + " given" * ("noise_power" in request),
    ]
    return Draw(request, "; ".join([*words, *faults, *["Doppler"] * moves]))


def _combiner(rng, shape, kind):
    """A, and the number of chains. A sweep and switches cover the array if 48 rows can."""
    antennas, chains = shape[0] * shape[1], int(rng.choice([1, 2, 4, 8]))
    if kind == "digital":
        return np.eye(antennas), antennas
    if kind in ("sweep", "switches"):
        full = np.eye(antennas) if kind == "switches" else np.kron(*map(reference.dft, shape))
        return full[np.sort(rng.permutation(antennas)[: 48 if kind == "switches" else None])], chains
    count = max(rng.choice([4, 8, 12, 16, 24, 32, 48]) // chains, 1) * chains
    A = np.exp(2j * np.pi * rng.random((count, antennas)))
    if kind == "sub-connected":
        A *= np.arange(count)[:, None] % chains == np.arange(antennas) * chains // antennas
    return A / np.linalg.norm(A, axis=1, keepdims=True), chains


def _paths(rng, bench, shape, kind):
    """Each path's channel, shape (L, N, M). Their sum has unit power."""
    count = max(rng.choice([1, 2, 3, 3, 4, 5, 6, 8, 12]), 2 * (kind == "close pair"))
    gains = 10 ** (-rng.uniform(0, 50 if kind == "wide spread" else 15, count) / 20)
    gains = gains * np.exp(2j * np.pi * rng.random(count))
    delays_s = rng.uniform(0, 0.6 * bench.subcarriers / bench.bandwidth_hz, count)
    upward = rng.uniform(-0.5, 0.5, count) * (shape[0] > 1)
    across = np.sin(rng.uniform(-1.2, 1.2, count))
    if kind == "close pair":
        apart = rng.uniform(0.1, 0.9, 2) * rng.choice([-1, 1], 2)
        across[1], upward[1] = np.clip(across[0] + apart[0] * 2 / shape[1], -1, 1), upward[0]
        delays_s[1] = delays_s[0] + apart[1] / bench.bandwidth_hz
    if kind == "endfire":
        across[0] = rng.choice([-1, 1]) * rng.uniform(0.98, 1)
    vectors = reference.unit_vectors(across * np.sqrt(1 - upward**2) * (1 - 1e-9), upward)
    places = reference.rectangle(*shape)
    places -= places.mean(axis=0)
    ranges = 2 * np.linalg.norm(places[0]) * rng.uniform(4, 30, (count, 1))
    reaches = np.linalg.norm(ranges[:, None] * vectors[:, None] - places, axis=2)
    ways, sizes = (reaches - ranges, ranges / reaches) if kind == "near" else (-vectors @ places.T, np.ones((count, 1)))
    f = bench.frequencies_hz
    cycles = ways[..., None] * f / reference.LIGHT_M_S + delays_s[:, None, None] * (f - CARRIER_HZ)
    paths = (gains[:, None] * sizes)[..., None] * np.exp(-2j * np.pi * cycles)
    return paths / np.sqrt(np.mean(np.abs(paths.sum(axis=0)) ** 2))
