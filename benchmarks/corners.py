"""The corners of the limits, under a memory cap: python -m benchmarks.corners [WORD]

Each row of CORNERS goes to a service with a short deadline, while another client keeps sending the paper's `bspd`.
A row fails if it meets the cap, gets a 5xx other than the deadline's, holds up that client, computes on after its
reply, or ends the worker. Needs prlimit.
"""

import argparse
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import psutil

from benchmarks.common import heading, resident_mb, row
from benchmarks.load import BAND, BSPD, connect, send
from tests.samples import as_npz
from tests.service import serve

LONGEST_LIGHT_S, LONGEST_OVERRUN_S = 2.0, 10.0


def simulated(algorithm, N, Q, M, K=1, chains=8, spec=None, **options):
    sizes = {"num_antennas": N, "rf_chains": chains, "pilot_slots": Q // chains, "num_subcarriers": M, "num_users": K}
    body = {"simulation": sizes | {"seed": 1} | (spec or {}), "algorithm": algorithm, "domain": "none"} | options
    return "/v1/estimate", json.dumps(body)


def packed(algorithm, N, Q, M, **options):
    """A few hundred kilobytes that unpack to the whole capture."""
    arrays = {"Y": np.ones((Q, M), np.int8), "A": np.eye(Q, N, dtype=np.int8)}
    fields = arrays | BAND | {"algorithm": algorithm, "domain": "none"} | options
    return "/v1/estimate", as_npz(fields, np.savez_compressed)


def calibrated(N, Q, M, K=1, chains=8):
    sizes = {"num_antennas": N, "rf_chains": chains, "pilot_slots": Q // chains, "num_subcarriers": M, "num_users": K}
    spec = sizes | {"directions": [0], "antenna_phase_std_deg": 90, "seed": 1}
    return "/v1/calibrate", json.dumps({"simulation": spec, "reference_angles_deg": 0})


def swept(curve, N, Q, M, **spec):
    sizes = {"num_antennas": N, "rf_chains": 8, "pilot_slots": Q // 8, "num_subcarriers": M}
    return "/v1/sweeps", json.dumps({"simulation": sizes | spec, "algorithms": [curve], "trials": 1, "seed": 1})


def rectangle(side):
    return {"array_shape": [side, side], "element_order": "by_row"}


def drawn(format, **spec):
    return f"/v1/simulate?format={format}", json.dumps(spec)


# A name, and a function that gives the path and the body to post.
CORNERS = {
    "ls, N = Q = 4096, M = 1": partial(simulated, "ls", 4096, 4096, 1),
    "ls, N = Q = 1000, M = 1": partial(simulated, "ls", 1000, 1000, 1),
    "ls, N = Q = 296, M = 1": partial(simulated, "ls", 296, 296, 1),
    "bspd, N = 4096, M = 8192": partial(simulated, "bspd", 4096, 80, 8192),
    "bspd, N = 2048, Q = 16, M = 1": partial(simulated, "bspd", 2048, 16, 1),
    "bspd, K = 64, M = 2048": partial(simulated, "bspd", 256, 80, 2048, K=64),
    "bspd, L = 256": partial(simulated, "bspd", 256, 80, 512, num_paths=256, window=1),
    "bspd, packed, N = Q = M = 4096": partial(packed, "bspd", 4096, 4096, 4096),
    "somp, N = 4, Q = 4096, M = 8192": partial(simulated, "somp", 4, 4096, 8192),
    "omp, sparsity 1024": partial(simulated, "omp", 1024, 1024, 64, sparsity=1024, group_size=1),
    "oracle_ls, sparsity 1024": partial(simulated, "oracle_ls", 1024, 512, 16, sparsity=1024),
    "gsomp, sparsity 256": partial(simulated, "gsomp", 256, 256, 256, sparsity=256),
    "gridless, L = 256": partial(simulated, "gridless", 256, 80, 512, num_paths=256),
    "gridless, N = 4, 4096 chains": partial(simulated, "gridless", 4, 4096, 1, chains=4096),
    "auto, N = 256, M = 16384": partial(simulated, "auto", 256, 80, 16384),
    "auto, N = Q = 4096, M = 1": partial(simulated, "auto", 4096, 4096, 1),
    "bspd, 64 x 64, M = 2048": partial(simulated, "bspd", 4096, 512, 2048, spec=rectangle(64)),
    "auto, 64 x 64, M = 512": partial(simulated, "auto", 4096, 80, 512, spec=rectangle(64)),
    "ls, 1024 with 32, Q = 1024": partial(simulated, "ls", 1024, 1024, 64, spec={"tx_num_antennas": 32}),
    "gridless, 32 x 32 with 64": partial(
        simulated, "gridless", 1024, 80, 128, spec=rectangle(32) | {"tx_num_antennas": 64}
    ),
    "gridless, 4096 with 4096, M = 1": partial(simulated, "gridless", 4096, 80, 1, spec={"tx_num_antennas": 4096}),
    "maps, N = 4096, M = 8192": partial(simulated, "bspd", 4096, 80, 8192, include_maps=True, include_truth=True),
    "maps, 64 x 64, M = 512": partial(simulated, "bspd", 4096, 80, 512, spec=rectangle(64), include_maps=True),
    "maps, K = 32, M = 2048": partial(simulated, "bspd", 256, 80, 2048, K=32, include_maps=True),
    "calibrate, N = 1024, Q = 2048": partial(calibrated, 1024, 2048, 64),
    "calibrate, N = 256, M = 8192": partial(calibrated, 256, 512, 8192),
    "calibrate, K = 64, N = 256": partial(calibrated, 256, 512, 256, K=64),
    "calibrate, K = 64, N = 1024": partial(calibrated, 1024, 128, 128, K=64),
    "calibrate, 512 chains, Q = 4096": partial(calibrated, 64, 4096, 64, chains=512),
    "crb, N = 4, Q = 4096, L = 256": partial(swept, "crb", 4, 4096, 512, num_paths=256),
    "simulate, 4096 near rays": partial(drawn, "npz", num_paths=1, rays_per_path=4096, distances_m=2),
    "simulate, as JSON, M = 16384": partial(drawn, "json", num_subcarriers=16384),
}


def cpu_s(service):
    total = 0.0
    for process in service.family():
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


def seconds_until_idle(service):
    started = time.perf_counter()
    while (waited := time.perf_counter() - started) <= LONGEST_OVERRUN_S:
        before = cpu_s(service)
        time.sleep(0.25)
        if 0 <= cpu_s(service) - before < 0.05:
            break
    return waited


def outcome(connection, path, body, deadline_s):
    """The reply's status, or "memory". A sweep is followed to its end, or cancelled at the deadline."""
    give_up = time.monotonic() + deadline_s
    status, content = send(connection, ("POST", path, body))
    if status != 202:
        return "memory" if status == 413 and b"more memory" in content else status
    while (sweep := json.loads(content))["status"] in ("queued", "running"):
        time.sleep(0.2)
        method = "GET" if time.monotonic() < give_up else "DELETE"
        content = send(connection, (method, f"{path}/{sweep['id']}", None))[1]
    return sweep["status"]


def walk(name, deadline_s, cap_bytes):
    path, body = CORNERS[name]()
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(folder, launcher=["prlimit", f"--data={cap_bytes}"], deadline_s=deadline_s) as service,
        connect(service) as heavy,
        connect(service) as light,
        ThreadPoolExecutor(1) as pool,
    ):
        send(light, BSPD)
        workers, started, light_s, statuses, peak_mb = service.workers(), time.perf_counter(), 0.0, set(), 0.0
        reply = pool.submit(outcome, heavy, path, body, deadline_s)
        while not (reply.done() and statuses):
            time.sleep(0.1)
            sent = time.perf_counter()
            statuses.add(send(light, BSPD)[0])
            light_s = max(light_s, time.perf_counter() - sent)
            with suppress(psutil.NoSuchProcess):
                peak_mb = max(peak_mb, resident_mb(service))
        status, took_s = reply.result(), time.perf_counter() - started
        overrun_s = seconds_until_idle(service)
        passed = (
            status in (200, 413, 422, 504, "done", "cancelled") and statuses == {200} and service.workers() == workers
        )
    passed = passed and light_s <= LONGEST_LIGHT_S and overrun_s <= LONGEST_OVERRUN_S
    row(name, status, took_s, light_s * 1e3, overrun_s, round(peak_mb), "ok" if passed else "FAILED")
    return passed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="run only the rows whose name holds this")
    parser.add_argument("--deadline-s", type=float, default=15)
    parser.add_argument("--cap-gib", type=float, default=4, help="of each process")
    arguments = parser.parse_args()
    heading("Request", "Status", "s", "Slowest `bspd` beside it, ms", "Busy after the reply, s", "Peak MB", "Verdict")
    names = [name for name in CORNERS if arguments.word in name]
    passed = [walk(name, arguments.deadline_s, int(arguments.cap_gib * 2**30)) for name in names]
    raise SystemExit(not (passed and all(passed)))


if __name__ == "__main__":
    main()
