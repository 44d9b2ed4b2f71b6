"""Who gets a place in a worker's queue."""

import json
from contextlib import ExitStack

import pytest

from tests.http.calls import QUICK, begun, wait_for_depth
from tests.service import serve, wait_until


@pytest.mark.parametrize(("setting", "value"), [("queue_requests", 2), ("queue_bytes", 2050)])
def test_a_full_queue_says_when_to_return(tmp_path, setting, value):
    with serve(tmp_path, stall_s=600, **{setting: value}) as service:
        with begun(service, bytes(1000), 1), begun(service, bytes(1000), 1):
            wait_until(lambda: service.metric("beamsplit_queue_bytes") == 1998)
            reply = service.http.post("/v1/estimate", json=QUICK)
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
            assert setting.upper() in reply.json()["detail"]
            assert service.http.get("/healthz").is_success
        wait_for_depth(service, 0)
        assert service.http.post("/v1/estimate", json=QUICK).is_success
        assert service.metric('beamsplit_refusals_total{reason="queue_full"}') == 1
        assert service.metric("beamsplit_queue_bytes") == 0


def test_a_declared_length_holds_no_room(tmp_path):
    with serve(tmp_path, stall_s=600) as service, ExitStack() as callers:
        for _ in range(8):
            callers.enter_context(begun(service, b"", declared=2**28))
        wait_for_depth(service, 8)
        assert service.http.post("/v1/estimate", json=QUICK).is_success


@pytest.mark.parametrize(("setting", "value"), [("queue_requests", 2), ("queue_bytes", 2050)])
def test_a_stalled_upload_keeps_its_place_only_until_another_needs_it(tmp_path, setting, value):
    body = json.dumps(QUICK).encode().ljust(1000)
    with serve(tmp_path, stall_s=0.001, **{setting: value}) as service:
        with begun(service, body, 1) as slow:
            wait_for_depth(service, 1)
            assert service.http.post("/v1/estimate", json=QUICK).is_success
            slow.sendall(body[-1:])
            assert slow.recv(12) == b"HTTP/1.1 200"
        wait_for_depth(service, 0)
        with begun(service, body, 1) as first, begun(service, body, 1) as second:
            wait_until(lambda: service.metric("beamsplit_queue_bytes") == 1998)
            assert service.http.post("/v1/estimate", json=QUICK).is_success
            for stalled in (first, second):
                answer = stalled.makefile("rb").read()
                assert (answer[:12], b"BEAMSPLIT_STALL_S" in answer) == (b"HTTP/1.1 408", True)
        wait_for_depth(service, 0)
        assert service.metric("beamsplit_queue_bytes") == 0
