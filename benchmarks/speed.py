"""Speed and memory of the estimators, against their literal forms in the same run: python -m benchmarks.speed"""

import tempfile
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
from beamsplit import cache
from beamsplit.formats import json
from beamsplit.physics import Combiner
from beamsplit.physics.pilots import receive
from beamsplit_client import Client
from benchmarks.common import heading, literal_bspd_ms, median_ms, row
from tests import reference
from tests.service import serve

BAND = {"carrier_hz": 100e9, "bandwidth_hz": 15e9}
RATIOS = reference.frequencies(100e9, 15e9, 512) / 100e9


def captures(count, **spec):
    """One combiner, and (Y, H_true) for a new channel each time, at 20 dB."""
    A, rng = beamsplit.simulate(seed=0, **spec).A, np.random.default_rng(0)
    channels = (beamsplit.simulate(seed=seed, **spec).H_true for seed in range(count))
    return A, [(receive(rng, Combiner(A, 8), h, 0.01), h) for h in channels]


def estimator(A, algorithm):
    def run(capture):
        truth = {"H_true": capture[1]} if algorithm == "oracle_ls" else {}
        return beamsplit.estimate(capture[0], A, algorithm=algorithm, rf_chains=8, **BAND, **truth)

    return run


def peak_mb(run, capture):
    """NumPy's and Python's allocations in a first call, tables included."""
    cache.reset()
    tracemalloc.start()
    run(capture)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def in_process(A, inputs, literal_ms):
    F = reference.dft(256)
    A_bar = A @ F.conj().T
    literal = {
        "somp": lambda capture: reference.somp(capture[0], A_bar),
        "omp": lambda capture: reference.omp(capture[0], A_bar),
        "oracle_ls": lambda capture: reference.oracle_ls(capture[0], A_bar, F @ capture[1]),
        "ls": lambda capture: reference.ls(capture[0], A_bar),
    }
    heading("In process", "ms", "Against", "its ms", "Times faster", "Peak MB")
    for name in ("bspd", *literal, "gsomp", "gridless", "auto"):
        ms = median_ms(estimator(A, name), inputs)
        base = median_ms(literal[name], inputs[:3]) if name in literal else literal_ms
        against = "its literal form" if name in literal else "literal BSPD"
        row(f"`{name}`", ms, against, base, base / ms, peak_mb(estimator(A, name), inputs[0]))
    clustered = beamsplit.simulate(seed=1, rays_per_path=150, angle_spread_deg=5, snr_db=10)
    for name in ("gridless", "auto"):
        run, capture = estimator(clustered.A, name), (clustered.Y,)
        ms = median_ms(run, [capture] * 3)
        row(f"`{name}`, 450 rays", ms, "literal BSPD", literal_ms, literal_ms / ms, peak_mb(run, capture))
    adjoint = A_bar.conj().T.copy()
    runs = (lambda capture: adjoint @ capture[0], estimator(A, "bspd"))
    floor_ms, bspd_ms = np.median([[median_ms(run, inputs) for run in runs] for _ in range(7)], axis=0)
    print(f"\nOne product A-bar^H Y takes {floor_ms:.2f} ms; bspd takes {bspd_ms / floor_ms:.2f} times that.")


def whole_calls(A, inputs, literal_ms):
    heading("`bspd`", "ms", "Times faster than literal BSPD")

    def report(label, ms):
        row(label, ms, literal_ms / ms)

    fresh = [beamsplit.simulate(seed=seed) for seed in range(100, 120)]
    report("first call with a new combiner", median_ms(lambda new: beamsplit.estimate(new.Y, new.A, **BAND), fresh))
    with tempfile.TemporaryDirectory() as folder, serve(folder, workers=2) as service, Client(service.url) as client:
        report("npz round trip, by the SDK", median_ms(lambda capture: client.estimate(capture[0], A, **BAND), inputs))

        def as_json(capture):
            reply = service.http.post("/v1/estimate", content=json.encode({"Y": capture[0], "A": A, **BAND}))
            return json.decode(reply.raise_for_status().content, beamsplit.Limits())

        report("JSON round trip", median_ms(as_json, inputs[:10]))


def scaling():
    heading("M = 5120 over M = 512", "Time", "Peak memory")
    sizes = [captures(8, num_subcarriers=count) for count in (512, 5120)]
    for name in ("bspd", "somp", "omp", "oracle_ls", "ls", "gsomp", "gridless"):
        memory = [peak_mb(estimator(A, name), inputs[0]) for A, inputs in sizes]
        times = [median_ms(estimator(A, name), inputs) for A, inputs in sizes]
        row(f"`{name}`", times[1] / times[0], memory[1] / memory[0])


def main():
    threadpool_limits(1)
    A, inputs = captures(40)
    literal_ms = literal_bspd_ms([Y for Y, _ in inputs[:7]], A, RATIOS)
    in_process(A, inputs, literal_ms)
    whole_calls(A, inputs, literal_ms)
    scaling()


if __name__ == "__main__":
    main()
