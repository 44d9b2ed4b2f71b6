"""Ways to spoil a capture that `auto` has no model of. The tests and the benchmark share them.

Each takes a generator, the combiner A and the channel h, and gives the noiseless Y. The request describes A and h.
"""

import numpy as np

from tests import reference
from tests.testbed import CARRIER_HZ, Bench

BENCH = Bench()
SIZE = 1 / np.sqrt(BENCH.antennas)


def _rounded(A, bits):
    return SIZE * np.exp(2j * np.pi * np.rint(np.angle(A) / (2 * np.pi) * 2**bits) / 2**bits)


def _in_time(Y, change):
    """With a memoryless change to each row's time samples, which have unit power and random pilots."""
    pilots = 1j ** np.random.default_rng(0).integers(4, size=Y.shape[1])
    samples = np.fft.ifft(Y * pilots, axis=1, norm="ortho")
    size = np.sqrt(np.mean(np.abs(samples) ** 2))
    return np.fft.fft(size * change(samples / size), axis=1, norm="ortho") / pilots


def _stale_slot(rng, A, h):
    A = A.copy()
    A[12:16] = A[8:12]
    return A @ h


def _coupled(rng, A, h):
    return A @ (h + 0.2j * (np.pad(h[1:], ((0, 1), (0, 0))) + np.pad(h[:-1], ((1, 0), (0, 0)))))


def _warped(rng, A, h):
    """The sweep is not linear: each column was taken up to a subcarrier from where it should be."""
    Y, places = A @ h, np.arange(h.shape[1])
    at = places + np.sin(2 * np.pi * places / len(places)) ** 3
    return np.fft.ifft(Y, axis=1) @ np.exp(-2j * np.pi * np.outer(places, at) / len(places))


CORRUPTIONS = {
    "shifters rounded to 2 bits": lambda rng, A, h: _rounded(A, 2) @ h,
    "shifters rounded to 4 bits": lambda rng, A, h: _rounded(A, 4) @ h,
    "one shifter in twenty stuck": lambda rng, A, h: np.where(rng.random(A.shape) < 0.05, SIZE, A) @ h,
    "two rows swapped": lambda rng, A, h: A[np.r_[:5, 20, 6:20, 5, 21 : len(A)]] @ h,
    "a slot keeps the last one's weights": _stale_slot,
    "crosstalk between chains": lambda rng, A, h: (A + 0.2 * A[np.arange(len(A)) ^ 1]) @ h,
    "loss that depends on the phase": lambda rng, A, h: (A * (1 + 0.2 * np.cos(2 * np.angle(A)))) @ h,
    "shifters that turn 10% too little": lambda rng, A, h: SIZE * np.exp(0.9j * np.angle(A)) @ h,
    "the array's halves swapped": lambda rng, A, h: np.roll(A, 32, axis=1) @ h,
    "half of the array reversed": lambda rng, A, h: A[:, np.r_[:32, 63:31:-1]] @ h,
    "mutual coupling": _coupled,
    "a slow switch leaks the last row": lambda rng, A, h: (0.8 * A + 0.2 * np.roll(A, 4, axis=0)) @ h,
    "phase noise on each row": lambda rng, A, h: np.exp(0.3j * rng.standard_normal((len(A), 1))) * (A @ h),
    "each row scaled to unit power": lambda rng, A, h: A @ h / np.linalg.norm(A @ h, axis=1, keepdims=True) * 11,
    "I and Q swapped in one chain": lambda rng, A, h: np.where(np.arange(len(A))[:, None] % 4, A @ h, (A @ h).conj()),
    "the mean row subtracted": lambda rng, A, h: (A - A.mean(axis=0)) @ h,
    "leakage between subcarriers": lambda rng, A, h: _in_time(
        A @ h, lambda x: x * np.exp(0.6j * np.linspace(-1, 1, 128))
    ),
    "a clipping converter": lambda rng, A, h: _in_time(
        A @ h, lambda x: x.real.clip(-0.7, 0.7) + 1j * x.imag.clip(-0.7, 0.7)
    ),
    "a compressing amplifier": lambda rng, A, h: _in_time(A @ h, lambda x: x / np.sqrt(1 + np.abs(x) ** 2 / 3)),
    "pilots' signs left on a quarter of the band": lambda rng, A, h: (
        A @ h * np.r_[rng.choice([-1, 1], 32), np.ones(96)]
    ),
    "neighbouring subcarriers swapped": lambda rng, A, h: (A @ h)[:, np.arange(128) ^ 1],
    "columns rotated by five": lambda rng, A, h: np.roll(A @ h, 5, axis=1),
    "an aliased copy of the band": lambda rng, A, h: A @ (h + 0.2 * np.roll(h, 64, axis=1)),
    "Q a sample later than I": lambda rng, A, h: (A @ h).real + 1j * np.roll((A @ h).imag, 1, axis=1),
    "every fourth subcarrier held for four": lambda rng, A, h: (A @ h)[:, np.arange(128) // 4 * 4],
    "a sweep that is not linear": _warped,
    "magnitudes compressed by a square root": lambda rng, A, h: A @ h / np.sqrt(np.abs(A @ h)),
}
# These were written last, and were first run once the rules for the warnings were final.
KEPT_ASIDE = {
    "the last eight weights never latched": lambda rng, A, h: np.c_[A[:, :-8], np.tile(A[0, -8:], (len(A), 1))] @ h,
    "one bit of the shifters' code stuck": lambda rng, A, h: SIZE * np.exp(1j * (np.angle(A) % np.pi)) @ h,
    "neighbouring elements swapped in pairs": lambda rng, A, h: A[:, np.arange(64) ^ 1] @ h,
    "a subarray switched off in every other slot": lambda rng, A, h: (
        (A * ((np.arange(len(A))[:, None] // 4 % 2 == 0) | (np.arange(64) < 48))) @ h
    ),
    "each row averaged with the next": lambda rng, A, h: (A + np.roll(A, -1, axis=0)) / 2 @ h,
    "two chains' cables crossed": lambda rng, A, h: A[np.arange(len(A)).reshape(-1, 4)[:, [0, 2, 1, 3]].ravel()] @ h,
    "the shifters' phase grows with frequency": lambda rng, A, h: np.einsum(
        "qnm,nm->qm", SIZE * np.exp(1j * np.angle(A)[..., None] * np.linspace(0.8, 1.2, 128)), h
    ),
    "timing jitter on each row": lambda rng, A, h: (
        A @ h * np.exp(1j * np.outer(rng.standard_normal(len(A)), np.linspace(-1, 1, 128)))
    ),
    "the upper half of the band mirrored": lambda rng, A, h: (A @ h)[:, np.r_[:64, 127:63:-1]],
    "a cover code left on the subcarriers": lambda rng, A, h: A @ h * np.tile([1, 1, 1, -1], 32),
    "smoothed over three subcarriers": lambda rng, A, h: A @ (h + np.roll(h, 1, axis=1) + np.roll(h, -1, axis=1)) / 3,
    "a subcarrier dropped every 32": lambda rng, A, h: (A @ h)[:, np.minimum(np.arange(128) * 33 // 32, 127)],
    "phase noise on each subcarrier": lambda rng, A, h: A @ h * np.exp(0.4j * rng.standard_normal(128)),
    "only the signs of I and Q kept": lambda rng, A, h: (
        (np.sign((A @ h).real) + 1j * np.sign((A @ h).imag)) / np.sqrt(2)
    ),
}


def corrupted(name, seed, beams=False):
    """A request with three paths at 20 dB, behind random rows or a full sweep of beams."""
    rng = np.random.default_rng(seed)
    h = BENCH.channel(BENCH.paths(rng))
    A = reference.dft(64) if beams else SIZE * np.exp(2j * np.pi * rng.random((32, 64)))
    Y = (CORRUPTIONS | KEPT_ASIDE)[name](rng, A, h) + reference.received(rng, A, 0 * h, 4, BENCH.noise_power)
    return {"Y": Y, "A": A, "H_true": h, "rf_chains": 4, "carrier_hz": CARRIER_HZ, "bandwidth_hz": BENCH.bandwidth_hz}


def is_honest(result):
    """Whether the prediction is at most 6 dB too low, or a warning says not to trust it."""
    reassuring = {"hardware", "ignored_data", "aliasing", "motion"}
    return result.predicted_nmse_db > result.nmse_db - 6 or bool(set(result.warning_codes) - reassuring)
