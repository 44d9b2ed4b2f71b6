"""The service under load, at shutdown, and as an operator sees it."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from beamsplit.settings import Settings, available_cpus
from beamsplit_client import Client
from tests import samples
from tests.http.calls import QUICK, begun, wait_for_depth
from tests.service import BIN, alive, environment, free_port, listens, serve, wait_until


def test_sigterm_turns_unready_and_finishes_what_is_in_flight(tmp_path):
    body = json.dumps(QUICK).encode()
    with serve(tmp_path, drain_s=2) as service, begun(service, body, 1) as in_flight:
        wait_for_depth(service, 1)
        assert service.http.get("/readyz").is_success
        family = service.family()
        service.process.send_signal(signal.SIGTERM)
        wait_until(lambda: service.http.get("/readyz").status_code == 503)
        wait_until(lambda: not listens(service.http.base_url.port))
        in_flight.sendall(body[-1:])
        assert in_flight.recv(12) == b"HTTP/1.1 200"
        assert service.process.wait(30) == 0
        wait_until(lambda: not any(map(alive, family)))


def test_a_dead_worker_is_replaced_and_metrics_add_up_across_workers(tmp_path):
    def estimate(_):
        return httpx.post(f"{service.url}/v1/estimate", json=QUICK, trust_env=False, timeout=60).status_code

    with serve(tmp_path, workers=2) as service, ThreadPoolExecutor(4) as pool:
        assert set(pool.map(estimate, range(20))) == {200}
        wait_until(lambda: service.metric("beamsplit_estimate_seconds_count") == 20)
        service.http.headers["Connection"] = "close"
        service.http.get("/healthz")
        killed = service.workers()
        for worker in killed:
            worker.kill()
        wait_until(lambda: len(set(service.workers()) - set(killed)) == 2)
        assert set(pool.map(estimate, range(20))) == {200}
        wait_until(lambda: service.metric('beamsplit_estimate_seconds_count{algorithm="bspd"}') == 40)
        assert service.metric('beamsplit_requests_total{method="POST",route="/v1/estimate",status="200"}') == 40


def test_every_v1_route_needs_the_key_and_no_other_does(locked_service):
    http = locked_service.http
    for path, operations in http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            for headers in ({}, {"Authorization": "Bearer wrong"}):
                assert (http.request(method, path, headers=headers).status_code == 401) == path.startswith("/v1")
    assert http.get("/v1/algorithms", headers={"Authorization": f"Bearer {locked_service.key}".encode()}).is_success
    with begun(locked_service, bytes(1000), 1000) as connection:
        assert connection.recv(12) == b"HTTP/1.1 401"


def test_one_log_line_a_request_with_its_id_and_without_keys_or_values(locked_service):
    headers = {"Authorization": f"Bearer {locked_service.key}".encode()}
    reply = locked_service.http.post("/v1/estimate?key=sesame", json={"Y": [123.456789]}, headers=headers)
    id = reply.json()["request_id"]
    (line,) = wait_until(lambda: [line for line in locked_service.log() if line.get("request_id") == id])
    assert (line["route"], line["status"]) == ("/v1/estimate", 422)
    assert "sesame" not in locked_service.log_text()
    assert "123.456789" not in locked_service.log_text()


@pytest.mark.parametrize(
    ("forwarded", "logged"),
    [("10.1.2.3", "10.1.2.3"), ("x" * 9000, "invalid"), ("fe80::1%" + "x" * 9000, "fe80::1")],
    ids=["address", "text", "zone"],
)
def test_a_forwarded_client_is_logged_only_as_an_address(service, forwarded, logged):
    id = service.http.get("/healthz", headers={"X-Forwarded-For": forwarded}).headers["x-request-id"]
    (line,) = wait_until(lambda: [line for line in service.log() if line.get("request_id") == id])
    assert line["client"] == logged


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/"])
def test_probes_may_use_head(service, path):
    reply = service.http.head(path)
    assert (reply.status_code, reply.content) == (200, b"")


def test_a_wide_bind_without_a_key_and_a_misspelt_setting_are_warned_of(tmp_path, service):
    assert service.log()[0]["url"].startswith("http://127.0.0.1:")
    assert "BEAMSPLIT_API_KEY" not in service.log_text()
    with serve(tmp_path, host="0.0.0.0", apikey="oops") as wide:
        assert "with no BEAMSPLIT_API_KEY" in wide.log_text()
        assert "BEAMSPLIT_APIKEY is not a setting" in wide.log_text()


def test_serves_flags_win_over_the_variables(tmp_path):
    port = free_port()
    with serve(tmp_path, flags=["--host", "127.0.0.1", "--port", str(port), "--workers", "2"], host="x") as service:
        assert service.url == f"http://127.0.0.1:{port}"
        wait_until(lambda: len(service.workers()) == 2)


def test_cache_bytes_bounds_what_changing_combiners_leave_behind(tmp_path):
    def resident_after_40_combiners(cache_bytes):
        with serve(tmp_path, cache_bytes=cache_bytes) as service:
            for seed in range(40):
                request = {"simulation": {"seed": seed, "num_subcarriers": 4}, "domain": "none"}
                service.http.post("/v1/estimate", json=request).raise_for_status()
            return service.workers()[0].memory_info().rss

    assert resident_after_40_combiners(2**30) - resident_after_40_combiners(2**22) > 50 * 2**20


def test_serve_names_what_keeps_it_from_starting(service):
    for settings, cause in (({"port": service.http.base_url.port}, "Cannot listen"), ({"max_users": "x"}, "MAX_USERS")):
        ended = subprocess.run(
            [BIN / "beamsplit", "serve"], env=environment(**settings), capture_output=True, text=True
        )
        assert (ended.returncode, cause in ended.stderr, "Traceback" in ended.stderr) == (1, True, False)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "150000 100000"}, 2),
        ({"lab/cpu.max": "300000 100000", "lab/job/cpu.max": "max 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_cpus_follow_the_cgroup_quota(tmp_path, monkeypatch, files, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(8), raising=False)
    for name, text in (files | {"membership": "0::/lab/job"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert available_cpus(tmp_path, tmp_path / "membership") == expected


def test_the_docs_give_every_setting(root):
    page = (root / "docs" / "deployment.md").read_text()
    assert [name for name in Settings.model_fields if name.upper() not in page] == []


WARNS_AS_IT_ESTIMATES = """
import numpy as np

def vecdot(*arrays, original=np.vecdot, **options):
    np.float32(1e30) * np.float32(1e30)
    return original(*arrays, **options)

np.vecdot = vecdot
"""


def test_a_warning_in_any_of_the_services_processes_is_a_line_of_json(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(WARNS_AS_IT_ESTIMATES)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    heavy = {"simulation": {"num_subcarriers": 2048, "num_paths": 1, "seed": 1}, "algorithm": "gridless"}
    with serve(tmp_path, sweep_workers=1) as service, Client(service.url) as client:
        client.estimate(simulation=samples.SMALL)
        client.estimate(**heavy, domain="none")
        client.wait_for_sweep(client.submit_sweep(simulation=samples.SMALL, trials=1), timeout=120)
        lines = [json.loads(line) for line in service.log_text().splitlines()]
    assert len({line["pid"] for line in lines if "overflow encountered" in line["message"]}) == 3
