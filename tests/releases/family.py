"""A seeded family of ordinary captures, and each algorithm's NMSE on it.

Nothing is declared: no `pilots`, no `passband` and no gains. It uses only what the first release had, so that
`record.py` can run it on every release.
"""

import numpy as np

import beamsplit
from tests import reference
from tests.samples import ALGORITHMS
from tests.testbed import CARRIER_HZ, Bench

SEEDS = range(3)
_M = np.arange(64)
_ROWS = np.arange(32)


def _from_db(levels_db):
    return 10 ** (levels_db / 20)


# `columns` is the amplitude sent on each subcarrier, and `rows` the gain of each row of A.
CASES = {
    "plain": {},
    "comb of 2": {"columns": _M % 2 == 0},
    "comb of 4": {"columns": _M % 4 == 1},
    "comb of 4 at 8 dB": {"columns": _M % 4 == 1, "snr_db": 8},
    "comb of 4 with QPSK symbols": {"columns": (_M % 4 == 1) * 1j ** np.random.default_rng(0).integers(4, size=64)},
    "a third of the band": {"columns": abs(_M - 32) < 11},
    "two blocks": {"columns": (abs(_M - 12) < 6) | (abs(_M - 50) < 5)},
    "guard bands": {"columns": (abs(_M - 32) < 27) & (_M != 32)},
    "Hann taper": {"columns": np.hanning(66)[1:-1]},
    "slope of 30 dB": {"columns": _from_db(-30 * _M / 63)},
    "step of 12 dB": {"columns": _from_db(-12.0 * (_M >= 44))},
    "boosted comb": {"columns": _from_db(9.5 * (_M % 8 == 0))},
    "boosted block": {"columns": _from_db(12.0 * (abs(_M - 20) < 5))},
    "deep fades": {"fades": True},
    "unequal rows": {"rows": _from_db(-15.0 * (_ROWS % 4 == 2) + 6 * np.cos(_ROWS))},
    "four subcarriers": {"subcarriers": 4},
    "comb of 4 on 16 subcarriers": {"subcarriers": 16, "columns": _M[:16] % 4 == 0},
    "low SNR": {"snr_db": -8},
}


def capture(seed, columns=1.0, rows=1.0, subcarriers=64, snr_db=20, fades=False):
    """A request with `H_true`, which is zero on the subcarriers that carry nothing."""
    bench, rng = Bench(subcarriers=subcarriers), np.random.default_rng(seed)
    directions, delays_s, gains = bench.paths(rng)
    if fades:  # Two equal paths from one direction cancel each other at regular steps in frequency.
        directions, delays_s, gains = directions[[0, 0]], delays_s[:2], np.sqrt([0.5, 0.5])
    h = bench.channel((directions, delays_s, gains)) * columns
    A = np.exp(2j * np.pi * rng.random((len(_ROWS), len(h)))) / np.sqrt(len(h)) * np.reshape(rows, (-1, 1))
    Y = reference.received(rng, A, h, bench.chains, 10 ** (-snr_db / 10))
    band = {"carrier_hz": CARRIER_HZ, "bandwidth_hz": bench.bandwidth_hz}
    return {"Y": Y, "A": A, "H_true": h, "rf_chains": bench.chains, **band}


def nmse_db(case, algorithm):
    """The mean over the seeds, on the subcarriers that carry signal."""
    errors = []
    for seed in SEEDS:
        fields = capture(seed, **CASES[case])
        H, h = beamsplit.estimate(**fields, algorithm=algorithm, domain="antenna").H, fields["H_true"]
        used = h.any(axis=0)
        errors.append(np.linalg.norm((H - h)[:, used]) ** 2 / np.linalg.norm(h) ** 2)
    return float(10 * np.log10(np.mean(errors)))


def figures():
    return {case: {algorithm: round(nmse_db(case, algorithm), 2) for algorithm in ALGORITHMS} for case in CASES}
