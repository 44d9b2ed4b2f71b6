"""Sweeps on real Dask clusters, with processes killed along the way."""

import csv
import io
from contextlib import ExitStack

import psutil

from tests import samples
from tests.service import alive, free_port, serve, wait_until
from tests.sweeps.calls import SWEEP, dask, drivers, expected, finished, held_by_a_reader, numbers, state_when, submit

ENDLESS = {"simulation": {"rays_per_path": 100, "num_users": 32}, "algorithms": ["auto"], "trials": 1000}


def test_results_come_as_json_csv_and_plots(service):
    path = submit(service)
    state = finished(service, path)
    assert (state["done"], state["total"], numbers(state["results"])) == (500, 500, expected())
    table = csv.DictReader(io.StringIO(service.http.get(path, params={"format": "csv"}).text))
    assert [float(row["nmse_db"]) for row in table] == [row["nmse_db"] for row in expected()]
    assert service.http.get(path, params={"format": "png"}).content.startswith(b"\x89PNG")
    assert all(label in service.http.get(path, params={"format": "svg"}).text for label in ("SNR (dB)", "gsomp"))
    assert service.http.delete(path).json()["status"] == "done"


def frozen_if(process, condition):
    process.suspend()
    wait_until(lambda: process.status() == psutil.STATUS_STOPPED)
    return condition() or process.resume()


def test_after_kill_9_of_the_server_and_the_writer_a_sweep_resumes_to_the_same_numbers(tmp_path):
    with serve(tmp_path, workers=2, sweep_workers=1) as service:
        assert not drivers(service)
        assert not (tmp_path / "data").exists()
        path = submit(service)
        partial = state_when(service, path, lambda state: state["done"])
        family, (driver,) = service.family(), wait_until(lambda: len(found := drivers(service)) == 1 and found)
        journal = tmp_path / "data" / "sweeps.sqlite3-journal"
        with held_by_a_reader(tmp_path):  # The writer cannot commit, so it can be caught in mid-transaction.
            wait_until(lambda: frozen_if(driver, journal.exists))
            service.process.kill()
            driver.kill()
            wait_until(lambda: not any(map(alive, family)))
        assert journal.exists()
    assert 0 < partial["done"] < partial["total"]
    assert partial["results"]
    with serve(tmp_path, workers=2, sweep_workers=2) as service:
        assert partial["done"] <= service.http.get(path).json()["done"] < partial["total"]
        assert numbers(finished(service, path)["results"]) == expected()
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


def test_a_remote_cluster_that_loses_a_worker_and_then_its_scheduler(tmp_path):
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
        assert numbers(finished(service, path)["results"]) == expected()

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
