"""Who gets a place in a worker's queue."""

import pytest

from tests.http.calls import QUICK, begun, wait_for_depth
from tests.service import serve


@pytest.mark.parametrize(("setting", "value"), [("queue_requests", 2), ("queue_bytes", 2050)])
def test_a_full_queue_says_when_to_return(tmp_path, setting, value):
    with serve(tmp_path, **{setting: value}) as service:
        with begun(service, bytes(1000), 1), begun(service, bytes(1000), 1):
            wait_for_depth(service, 2)
            reply = service.http.post("/v1/estimate", json=QUICK)
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
            assert setting.upper() in reply.json()["detail"]
            assert service.http.get("/healthz").is_success
        wait_for_depth(service, 0)
        assert service.http.post("/v1/estimate", json=QUICK).is_success
        assert service.metric('beamsplit_refusals_total{reason="queue_full"}') == 1
        assert service.metric("beamsplit_queue_bytes") == 0
