"""Long jobs hold up no light one, and stop at their deadline or when their caller leaves."""

import asyncio
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

import httpx
import numpy as np
import pytest
import uvicorn
from numpy.testing import assert_allclose

import beamsplit
from beamsplit.api.app import create_app
from beamsplit.api.lanes import finish, lane_for, open_lanes
from beamsplit.estimators import ALGORITHMS
from beamsplit.estimators.ls import ls
from beamsplit.formats import codec, raw
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest
from tests import reference, samples
from tests.http.calls import FACTORISING, LOOPING, QUICK, begun, helpers, wait_for_depth, wait_for_idleness
from tests.service import alive, serve, wait_until

# Heavy by its effort, though soon done. Its directions are an array that the job still has to load.
BRIEF = {"simulation": {"num_users": 2, "num_subcarriers": 512, "directions": [0.3], "seed": 1}, "algorithm": "auto"}


# Few elements, so far apart that their pairs of directions are many.
WIDE_ENDS = {"num_antennas": 8, "tx_num_antennas": 8, "spacing_wavelengths": 16, "tx_spacing_wavelengths": 16}
BEAMS = {"Y": np.ones((8, 4096)), "A": reference.beams(16, 8, 30), "H_true": np.ones((16, 4096)), **samples.BAND}


def job(fields):
    return EstimateJob.of(EstimateRequest.parse(fields), beamsplit.Limits())


@pytest.mark.parametrize(
    ("fields", "lane"),
    [
        ({"simulation": {}}, "quick"),
        ({"simulation": {}, "algorithm": "auto"}, "slow"),
        (LOOPING, "slow"),
        (FACTORISING, "heavy"),
        (
            {"simulation": {"num_antennas": 4, "pilot_slots": 512, "num_subcarriers": 8192}, "algorithm": "somp"},
            "heavy",
        ),
        ({"simulation": {"num_antennas": 4, "rf_chains": 4096, "pilot_slots": 1}, "algorithm": "gridless"}, "heavy"),
        ({"simulation": {"positions_m": reference.circle(64), "num_subcarriers": 64}, "algorithm": "ls"}, "slow"),
        ({"simulation": WIDE_ENDS, "algorithm": "ls"}, "slow"),
        (BEAMS | {"algorithm": "oracle_ls"}, "slow"),
        (BEAMS | {"algorithm": "oracle_ls", "regularise": False}, "quick"),
        (BEAMS, "quick"),
        ({"simulation": {}, "include_maps": True}, "slow"),
        (beamsplit.simulate(seed=1).fields(), "quick"),
    ],
)
def test_effort_counts_the_factorisations(fields, lane):
    assert lane_for(job(fields), "npz") == lane


def test_a_job_that_was_taken_for_light_gives_way():
    async def overtake():
        lane, overtaken = open_lanes()["quick"], threading.Event()
        return await asyncio.gather(lane.run(lambda: overtaken.wait(20)), lane.run(overtaken.set))

    assert asyncio.run(overtake())[0]


def test_the_service_answers_while_a_small_raw_request_is_computed(tmp_path):
    """The estimator waits, with no checkpoint, until /healthz has answered. On the event loop it would wait in vain."""
    started, answered, waits = threading.Event(), threading.Event(), []

    def waiting(measurement, options):
        started.set()
        waits.append(answered.wait(20))
        return ls(measurement, options)

    with pytest.MonkeyPatch.context() as patch, socket.create_server(("127.0.0.1", 0)) as listener:
        patch.setenv("BEAMSPLIT_DATA_DIR", str(tmp_path))
        patch.setitem(ALGORITHMS, "ls", replace(ALGORITHMS["ls"], run=waiting))
        server = uvicorn.Server(uvicorn.Config(create_app(), lifespan="off", log_config=None))
        url, body = f"http://127.0.0.1:{listener.getsockname()[1]}", raw.encode(samples.capture())
        with ThreadPoolExecutor(2) as pool, httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
            pool.submit(server.run, [listener])
            try:
                reply = pool.submit(http.post, "/v1/estimate?algorithm=ls", content=body)
                started.wait(60)
                http.get("/healthz").raise_for_status()
                answered.set()
                reply.result().raise_for_status()
            finally:
                server.should_exit = True
    assert waits == [True]


def test_a_raw_request_may_hold_a_calibration_that_a_child_process_reads(service):
    fields = samples.capture() | {"calibration": samples.as_mat73({"antenna_gains": np.full(48, 2.0)})}
    sent = raw.encode(fields | {"calibration": np.frombuffer(fields["calibration"], np.uint8)})
    reply = service.http.post("/v1/estimate?format=npz", content=sent).raise_for_status()
    assert_allclose(codec.decode(reply.content)[0]["H"].load(), beamsplit.estimate(**fields).H, atol=1e-9)


def test_the_deadline_stops_a_loop_a_factorisation_and_a_stalled_upload(tmp_path):
    with (
        serve(tmp_path, deadline_s=2) as service,
        begun(service, bytes(10), 1) as stalled,
        begun(service, FACTORISING) as factorising,
    ):
        (helper,) = wait_until(lambda: helpers(service))
        reply = service.http.post("/v1/estimate", json=LOOPING)
        assert (reply.status_code, "BEAMSPLIT_DEADLINE_S" in reply.text) == (504, True)
        assert (stalled.recv(12), factorising.recv(12)) == (b"HTTP/1.1 408", b"HTTP/1.1 504")
        wait_for_idleness(service)
        assert not alive(helper)


def test_long_calls_leave_room_for_others_and_stop_when_their_callers_go(tmp_path):
    with serve(tmp_path, queue_requests=6) as service:
        with ExitStack() as callers:
            callers.enter_context(begun(service, FACTORISING))
            wait_until(lambda: helpers(service))
            assert service.http.post("/v1/estimate", json={"simulation": {}, "algorithm": "auto"}).is_success
            wait_for_depth(service, 1)
            for depth in (2, 3):
                callers.enter_context(begun(service, LOOPING))
                wait_for_depth(service, depth)
            assert service.http.post("/v1/estimate", json=LOOPING).status_code == 503
            assert service.http.post("/v1/estimate", json={"simulation": {}, "domain": "none"}).is_success
            wait_for_depth(service, 3)
        wait_for_idleness(service)


def test_the_helper_gives_the_same_numbers_stays_is_replaced_and_follows_its_worker(tmp_path):
    def channel(content):
        return codec.decode(content)[0]["H"].load().tobytes()

    def estimate():
        return channel(service.http.post("/v1/estimate?format=npz", json=BRIEF).raise_for_status().content)

    with serve(tmp_path) as service:
        assert estimate() == channel(finish(job(BRIEF), "npz"))
        (helper,) = helpers(service)
        assert (estimate(), helpers(service)) == (estimate(), [helper])
        with begun(service, FACTORISING) as doomed:
            wait_until(lambda: helper.cpu_percent(0.1) > 10)
            helper.kill()
            assert doomed.recv(12) == b"HTTP/1.1 503"
        assert service.http.post("/v1/estimate", json=QUICK).is_success
        with begun(service, FACTORISING):
            (helper,) = wait_until(lambda: helpers(service))
            wait_until(lambda: helper.memory_info().rss > 300 * 2**20)
            service.workers()[0].kill()
            wait_until(lambda: not alive(helper), seconds=20)


def test_a_small_body_that_unpacks_to_much_is_still_read(service):
    fields = samples.capture() | {"unused": np.zeros(2**23)}
    body = samples.as_npz(fields, np.savez_compressed)
    assert service.http.post("/v1/estimate?domain=none", content=body).json()["num_paths"] == 3
