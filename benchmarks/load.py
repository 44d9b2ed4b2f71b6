"""The service under load, on loopback: python -m benchmarks.load"""

import argparse
import collections
import http.client
import io
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np

import beamsplit
from beamsplit.formats import npz
from beamsplit.settings import available_cpus
from benchmarks.common import heading, resident_mb, row
from tests.service import serve, wait_until

BAND = {"carrier_hz": 100e9, "bandwidth_hz": 15e9}
CAPTURE = beamsplit.simulate(seed=1)
BSPD = ("POST", "/v1/estimate?format=npz", npz.encode({"Y": CAPTURE.Y, "A": CAPTURE.A, **BAND}))
AUTO = ("POST", "/v1/estimate?algorithm=auto&domain=none", json.dumps({"simulation": {"rays_per_path": 100}}))
HEALTH = ("GET", "/healthz", None)
SECONDS = 8


@contextmanager
def warm_service(workers):
    def every_worker_has_answered():
        hammer(service, [BSPD] * 4 * workers, seconds=1)
        return len({line["pid"] for line in service.log() if "algorithm" in line}) == workers

    with tempfile.TemporaryDirectory() as folder, serve(folder, workers=workers) as service:
        wait_until(every_worker_has_answered)
        yield service


def connect(service):
    """The standard library's client takes the least of the CPUs that it shares with the service."""
    return closing(http.client.HTTPConnection("127.0.0.1", service.http.base_url.port, timeout=120))


def send(connection, request):
    try:
        connection.request(*request)
        reply = connection.getresponse()
        return reply.status, reply.read()
    except (OSError, http.client.HTTPException):
        connection.close()
        return "dropped", b""


def hammer(service, requests, seconds=SECONDS, midway=lambda: None):
    """A client for each request repeats it. Gives (status, seconds) lists by request, and the time taken."""
    started, outcomes = time.perf_counter(), collections.defaultdict(list)

    def repeat(request):
        with connect(service) as connection:
            while (sent := time.perf_counter()) < started + seconds:
                outcomes[request].append((send(connection, request)[0], time.perf_counter() - sent))
                time.sleep(0.1 * (request is HEALTH))

    with ThreadPoolExecutor(len(requests)) as pool:
        running = pool.map(repeat, requests)
        time.sleep(seconds / 2)
        midway()
        list(running)
    return outcomes, time.perf_counter() - started


def report(label, service, requests, **options):
    outcomes, seconds = hammer(service, [*requests, HEALTH], **options)
    latencies_ms = [1e3 * taken for status, taken in outcomes[BSPD] if status == 200]
    others = collections.Counter(status for status, _ in outcomes[BSPD] if status != 200)
    rate = len(latencies_ms) / (options.get("seconds", SECONDS) if AUTO in requests else seconds)
    slowest_probe_ms = 1e3 * max(taken for _, taken in outcomes[HEALTH])
    failures = ", ".join(f"{count} {status}" for status, count in others.items()) or "none"
    row(label, rate, *map(float, np.percentile(latencies_ms, [50, 99])), slowest_probe_ms, failures)
    return rate


def soak(service, count):
    """Each request has a combiner of its own, whose right answer follows from one reference estimate."""
    expected = beamsplit.estimate(CAPTURE.Y, CAPTURE.A, **BAND).H
    tally, memory = collections.Counter(), {}

    def client(numbers):
        with connect(service) as connection:
            for number in numbers:
                rng = np.random.default_rng(number)
                rows, scale = rng.permutation(len(CAPTURE.A)), rng.uniform(0.5, 2) * np.exp(2j * np.pi * rng.random())
                body = npz.encode({"Y": CAPTURE.Y[rows], "A": scale * CAPTURE.A[rows], **BAND})
                status, reply = send(connection, (*BSPD[:2], body))
                right = status == 200 and np.abs(np.load(io.BytesIO(reply))["H"] * scale - expected).max() < 1e-8
                tally["right" if right else "wrong" if status == 200 else status] += 1
                if (number + 1) % (count // 5) == 0:
                    memory[number + 1] = round(resident_mb(service))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(client, [range(start, count, 4) for start in range(4)]))
    print(f"\n{count} requests with changing combiners: {dict(tally)}. MB resident, by request: {memory}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=10_000, help="with changing combiners")
    count, workers = parser.parse_args().requests, available_cpus()
    heading("`bspd` over npz", "Requests a second", "p50 ms", "p99 ms", "Slowest `/healthz` ms", "Failed")
    with warm_service(1) as service:
        alone = report("1 worker, 8 clients", service, [BSPD] * 8)
    with warm_service(workers) as service:
        rates = {n: report(f"{workers} workers, {n} client{'s' * (n > 1)}", service, [BSPD] * n) for n in (8, 1, 64)}
        report("1 client beside 4 that call `auto`", service, [BSPD, *[AUTO] * 4])
        report("8 clients, a worker killed midway", service, [BSPD] * 8, midway=service.workers()[0].kill)
        print(f"\n{workers} workers give {rates[8] / alone:.2f} times the rate of one.")
        print(f"Workers alive after the kill: {len(service.workers())}.")
        if count:
            soak(service, count)


if __name__ == "__main__":
    main()
