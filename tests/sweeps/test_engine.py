"""Sweeps on real Dask clusters, with processes killed along the way."""

import csv
import io
import subprocess
from contextlib import ExitStack, contextmanager

import httpx
import pytest

import beamsplit
from beamsplit.sweeps.request import SweepRequest
from beamsplit.sweeps.summary import summarise
from beamsplit.sweeps.trials import run_trials
from tests import samples
from tests.service import BIN, alive, environment, free_port, serve, wait_until

SWEEP = {
    "simulation": samples.SMALL,
    "vary": {"snr_db": [0, 10]},
    "algorithms": ["bspd", "gsomp"],
    "trials": 250,
    "seed": 9,
}
ENDLESS = {"simulation": {"rays_per_path": 100, "num_users": 32}, "algorithms": ["auto"], "trials": 1000}


def numbers(rows):
    return [samples.without(row, "elapsed_ms") for row in rows]


@pytest.fixture(scope="module")
def expected():
    """The sweep in one piece, in this process."""
    study = SweepRequest.parse(SWEEP).study(beamsplit.Limits())
    return numbers(summarise(study, [(p, run_trials(study, p, 0, study.trials, beamsplit.Limits())) for p in (0, 1)]))


def submit(service, sweep=SWEEP):
    reply = service.http.post("/v1/sweeps", json=sweep)
    assert reply.status_code == 202, reply.text
    return f"/v1/sweeps/{reply.json()['id']}"


def state_when(service, path, condition):
    def check():
        # A new connection each time, so that any worker may answer.
        state = httpx.get(service.url + path, trust_env=False, verify=False, timeout=60).json()
        assert state["status"] != "failed" or condition(state), state["message"]
        return condition(state) and state

    return wait_until(check)


def finished(service, path):
    return state_when(service, path, lambda state: state["status"] == "done")


def drivers(service):
    return [process for process in filter(alive, service.family()) if "beamsplit.sweeps.driver" in process.cmdline()]


@contextmanager
def dask(*arguments, folder):
    command = [BIN / "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, env=environment(), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_results_come_as_json_csv_and_plots(service, expected):
    path = submit(service)
    state = finished(service, path)
    assert (state["done"], state["total"], numbers(state["results"])) == (500, 500, expected)
    table = csv.DictReader(io.StringIO(service.http.get(path, params={"format": "csv"}).text))
    assert [float(row["nmse_db"]) for row in table] == [row["nmse_db"] for row in expected]
    assert service.http.get(path, params={"format": "png"}).content.startswith(b"\x89PNG")
    assert all(label in service.http.get(path, params={"format": "svg"}).text for label in ("SNR (dB)", "gsomp"))
    assert service.http.delete(path).json()["status"] == "done"


def test_after_kill_9_a_sweep_resumes_to_the_same_numbers(tmp_path, expected):
    with serve(tmp_path, workers=2, sweep_workers=1) as service:
        assert not drivers(service)
        assert not (tmp_path / "data").exists()
        path = submit(service)
        partial = state_when(service, path, lambda state: state["done"])
        family = service.family()
        service.process.kill()
        wait_until(lambda: not any(map(alive, family)))
    assert 0 < partial["done"] < partial["total"]
    assert partial["results"]
    with serve(tmp_path, workers=2, sweep_workers=2) as service:
        assert partial["done"] <= service.http.get(path).json()["done"] < partial["total"]
        assert numbers(finished(service, path)["results"]) == expected
        assert len(drivers(service)) == 1
        family = service.family()
    wait_until(lambda: not any(map(alive, family)))


def test_cancelling_stops_the_work(tmp_path):
    def load():
        return sum(process.cpu_percent(0.1) for process in filter(alive, drivers(service)[0].children(recursive=True)))

    with serve(tmp_path, sweep_workers=1) as service:
        path = submit(service, ENDLESS)
        state_when(service, path, lambda state: state["status"] == "running")
        wait_until(lambda: load() > 20)
        assert "No results yet" in service.http.get(path, params={"format": "svg"}).text
        assert service.http.delete(path).json()["status"] == "cancelled"
        # Its one worker would be busy with the first trial for a minute yet.
        assert finished(service, submit(service, SWEEP | {"trials": 1}))["done"] == 2
        wait_until(lambda: load() < 10, seconds=20)
        assert service.http.get(path).json()["done"] == 0


def test_a_remote_cluster_that_loses_a_worker_and_then_its_scheduler(tmp_path, expected):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        service = stack.enter_context(serve(tmp_path, scheduler=address, scheduler_wait_s=3))
        refusal = service.http.post("/v1/sweeps", json=SWEEP)
        assert (refusal.status_code, "BEAMSPLIT_SCHEDULER" in refusal.text) == (503, True)
        assert service.http.post("/v1/estimate", json={"simulation": samples.SMALL}).is_success

        scheduler = stack.enter_context(dask("scheduler", "--port", str(port), folder=tmp_path))
        path = wait_until(lambda: service.http.post("/v1/sweeps", json=SWEEP).headers.get("location"))
        state_when(service, path, lambda state: "no workers" in str(state["message"]))
        worker = ("worker", address, "--nthreads", "1", "--no-nanny")
        doomed, _ = (stack.enter_context(dask(*worker, folder=tmp_path)) for _ in range(2))
        state_when(service, path, lambda state: state["done"] > 100)
        doomed.kill()
        assert service.http.get(path).json()["done"] < 500
        assert numbers(finished(service, path)["results"]) == expected

        path = submit(service, SWEEP | {"trials": 50_000})
        state_when(service, path, lambda state: state["done"])
        scheduler.kill()
        lost = state_when(service, path, lambda state: state["status"] == "failed")
        assert "cannot be reached" in lost["message"]
        assert lost["results"]


def test_an_unwritable_data_folder_leaves_estimation_working(tmp_path):
    (tmp_path / "file").touch()
    with serve(tmp_path, data_dir=tmp_path / "file" / "data") as service:
        refusal = service.http.post("/v1/sweeps", json=SWEEP)
        assert (refusal.status_code, "BEAMSPLIT_DATA_DIR" in refusal.text) == (503, True)
        assert service.http.post("/v1/estimate", json={"simulation": samples.SMALL}).is_success
