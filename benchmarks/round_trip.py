"""The paper's `bspd` through the SDK, in turns with the same call in process: python -m benchmarks.round_trip"""

import tempfile

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
from beamsplit.formats import json
from beamsplit_client import Client
from benchmarks.common import heading, median_ms, row
from benchmarks.speed import BAND, captures
from tests.service import serve

ROUNDS = 15


def main():
    threadpool_limits(1)
    A, inputs = captures(12)
    Ys = [Y for Y, _ in inputs]
    with tempfile.TemporaryDirectory() as folder, serve(folder) as service, Client(service.url) as client:

        def as_json(Y):
            reply = service.http.post("/v1/estimate", content=json.encode({"Y": Y, "A": A, **BAND}))
            return json.decode(reply.raise_for_status().content, beamsplit.Limits())

        calls = {
            "in process": lambda Y: beamsplit.estimate(Y, A, **BAND),
            "by the SDK, whole channel back": lambda Y: client.estimate(Y, A, **BAND),
            "in process, `domain=antenna`": lambda Y: beamsplit.estimate(Y, A, **BAND, domain="antenna"),
            "by the SDK, `domain=antenna`": lambda Y: client.estimate(Y, A, **BAND, domain="antenna"),
            "by the SDK, `precision=single`": lambda Y: client.estimate(Y, A, **BAND, precision="single"),
            "by the SDK, `domain=none`": lambda Y: client.estimate(Y, A, **BAND, domain="none"),
            "as JSON, whole channel back": as_json,
        }
        times = {name: [] for name in calls}
        for _ in range(ROUNDS):
            for name, call in calls.items():
                times[name].append(median_ms(call, Ys))
    heading("`bspd`", "Median ms")
    for name, times_ms in times.items():
        row(name, float(np.median(times_ms)))


if __name__ == "__main__":
    main()
