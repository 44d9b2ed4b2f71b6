"""Signals, workers that die or cannot start, and a temporary folder that cannot be used."""

import json
import os
import shutil
import signal
import subprocess

import pytest

from tests import samples
from tests.http.calls import QUICK, begun, wait_for_depth
from tests.service import BIN, alive, environment, listens, serve, wait_until

needs_util_linux = pytest.mark.skipif(not shutil.which("prlimit"), reason="setsid and prlimit are not installed")


@needs_util_linux
def test_closing_the_terminal_finishes_what_is_in_flight_and_stops(tmp_path):
    body = json.dumps(QUICK).encode()
    launcher = ["setsid", "env", "--default-signal=HUP"]
    with serve(tmp_path, launcher=launcher) as service, begun(service, body, 1) as in_flight:
        wait_for_depth(service, 1)
        family = service.family()
        os.killpg(service.process.pid, signal.SIGHUP)
        wait_until(lambda: not listens(service.http.base_url.port), seconds=20)
        in_flight.sendall(body[-1:])
        assert in_flight.recv(12) == b"HTTP/1.1 200"
        assert service.process.wait(30) == 0
        wait_until(lambda: not any(map(alive, family)))


def test_under_nohup_it_goes_on_and_a_workers_death_is_logged(tmp_path):
    with serve(tmp_path, launcher=["nohup"]) as service:
        service.process.send_signal(signal.SIGHUP)
        (worker,) = service.workers()
        with begun(service, bytes(10), 1):
            wait_for_depth(service, 1)
            worker.kill()
            (line,) = wait_until(lambda: [line for line in service.log() if line.get("worker") == worker.pid], 20)
        assert (line["level"], "signal 9" in line["message"]) == ("error", True)
        assert service.http.post("/v1/estimate", json=QUICK).is_success
        wait_for_depth(service, 0)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("raise ImportError('no libopenblas')", "no libopenblas"), ("import os; os.kill(os.getpid(), 9)", "signal 9")],
)
def test_a_worker_that_cannot_start_ends_serve_with_the_reason(tmp_path, fault, reason):
    (tmp_path / "scipy.py").write_text(fault)
    settings = environment(port=0, workers=1) | {"PYTHONPATH": str(tmp_path)}
    ended = subprocess.run([BIN / "beamsplit", "serve"], env=settings, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, reason in ended.stderr) == (1, True)
    assert "A worker could not start" in ended.stderr.splitlines()[-1]


@needs_util_linux
def test_serving_needs_no_room_on_any_disk(tmp_path):
    """No file may grow past 16 KiB, which leaves the test its log."""
    body = samples.as_mat73(samples.capture())
    assert len(body) > 2**14
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with serve(tmp_path, launcher=["env", f"TMPDIR={scratch}", "prlimit", f"--fsize={2**14}"]) as service:
        scratch.rmdir()
        assert service.http.post("/v1/estimate?domain=none", content=body).json()["num_paths"] == 3
        assert service.metric("beamsplit_estimate_seconds_count") == 1


def test_a_reader_that_cannot_start_is_not_blamed_on_the_file(tmp_path):
    (tmp_path / "h5py.py").write_text("raise ImportError('no libhdf5')")
    with serve(tmp_path, launcher=["env", f"PYTHONPATH={tmp_path}"]) as service:
        reply = service.http.post("/v1/estimate", content=samples.as_mat73(samples.capture()))
        assert (reply.status_code, "no libhdf5" in reply.text, "damaged" in reply.text) == (503, True, False)
