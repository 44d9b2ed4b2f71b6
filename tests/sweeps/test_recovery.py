"""Sweeps that meet a fault of the store or another version, and are resumed or removed."""

import shutil
import sqlite3
import sys
from contextlib import closing

import psutil
import pytest

import beamsplit
from beamsplit.errors import ConflictError, LimitError, NotFoundError
from beamsplit.sweeps.runner import _task
from beamsplit.sweeps.store import SCHEMA_VERSION, Store
from beamsplit.sweeps.version import FINGERPRINT, fingerprint
from tests.service import free_port, serve, wait_until
from tests.sweeps.calls import SWEEP, dask, drivers, expected, finished, held_by_a_reader, numbers, state_when, submit

LIMITS, ID = beamsplit.Limits(), "4fbb2e76913b4685"


def version_1_store(root, folder, unfinished=False):
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / "sweeps.sqlite3")) as db:
        db.executescript((root / "tests" / "sweeps" / "store_v1.sql").read_text())
        if unfinished:
            db.executescript("DELETE FROM chunks WHERE point = 1; UPDATE sweeps SET status = 'running', done = 2")
    return Store(folder)


def query(store, text):
    with closing(sqlite3.connect(store.path)) as db:
        return db.execute(text).fetchone()[0]


@pytest.fixture
def package(root, tmp_path):
    return shutil.copytree(root / "service" / "beamsplit", tmp_path / "other" / "beamsplit")


@pytest.mark.skipif(sys.platform != "linux", reason="it changes another process's limits")
def test_a_held_store_and_a_full_disk_are_waited_out_with_the_reason(tmp_path):
    def waits_for(cause):
        state = state_when(service, path, lambda state: cause in str(state["message"]))
        assert (state["status"], state["done"] < state["total"]) == ("running", True)

    with serve(tmp_path, sweep_workers=1) as service:
        path = submit(service)
        state_when(service, path, lambda state: state["done"])
        (driver,) = drivers(service)
        with held_by_a_reader(tmp_path):
            waits_for("Close any other program")
            driver.rlimit(psutil.RLIMIT_FSIZE, (2048, psutil.RLIM_INFINITY))
        waits_for("Make room on the disk")
        driver.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
        state = finished(service, path)
        assert (numbers(state["results"]), state["message"], drivers(service)) == (expected(), None, [driver])


def test_a_cancelled_sweep_resumes_to_the_same_numbers_and_can_be_removed(service):
    http, path = service.http, submit(service)
    for _ in range(3):
        reached = http.get(path).json()["done"]
        state_when(service, path, lambda state, reached=reached: state["done"] > reached)
        if http.delete(path).json()["status"] == "done":
            assert reached
            break
        assert http.post(f"{path}/resume").status_code == 202
    state = finished(service, path)
    assert (numbers(state["results"]), state["versions"]) == (expected(), [FINGERPRINT])
    assert http.post(f"{path}/resume").status_code == 409
    assert [http.post(f"{path}/remove").status_code for _ in range(2)] == [204, 404]
    assert http.get(path).status_code == 404


def test_a_version_1_store_is_migrated_by_its_first_write_and_stays_whole(root, tmp_path):
    store = version_1_store(root, tmp_path)
    sweep = store.get(ID)
    rows = store.results(sweep)
    with pytest.raises(NotFoundError):
        store.remove("absent")
    assert (query(store, "PRAGMA user_version"), sweep.versions) == (1, ("0.1.0",))
    other = store.add(sweep.study, LIMITS)
    assert query(store, "PRAGMA user_version") == SCHEMA_VERSION == 3
    assert (store.recent(9), store.results(sweep)) == ([other, sweep], rows)
    store.remove(ID)
    assert (store.recent(9), query(store, "SELECT count(*) FROM chunks")) == ([other], 0)


def test_an_unfinished_sweep_of_another_version_goes_on_only_as_told(root, tmp_path):
    version_1_store(root, tmp_path / "data", unfinished=True)
    path = f"/v1/sweeps/{ID}"
    with serve(tmp_path, sweep_workers=1) as service:
        stopped = state_when(service, path, lambda state: state["status"] == "failed")
        assert (stopped["done"], "from beamsplit version 0.1.0," in stopped["message"]) == (2, True)
        refusal = service.http.post(f"{path}/resume")
        assert (refusal.status_code, "old_trials=discard" in refusal.text) == (409, True)
        service.http.post(f"{path}/resume?old_trials=keep").raise_for_status()
        mixed = finished(service, path)
        assert (mixed["done"], mixed["versions"]) == (4, ["0.1.0", FINGERPRINT])
        assert mixed["results"][:2] == stopped["results"][:2]


def test_resuming_may_discard_old_trials_and_keeps_to_the_limit(root, tmp_path):
    store = version_1_store(root, tmp_path, unfinished=True)
    with pytest.raises(ConflictError, match="Cancel it"):
        store.remove(ID)
    store.set_status(ID, "cancelled")
    store.add(store.get(ID).study, LIMITS)
    with pytest.raises(LimitError, match="MAX_QUEUED_SWEEPS"):
        store.resume(ID, beamsplit.Limits(max_queued_sweeps=1), "discard")
    sweep = store.resume(ID, LIMITS, "discard")
    assert (sweep.status, sweep.done, sweep.versions, store.finished_trials(sweep).any()) == ("queued", 0, (), False)
    store.finish(sweep)
    assert store.get(ID).status == "queued"


def test_the_fingerprint_follows_the_numerics_alone(package):
    (package / "api" / "app.py").write_text("")
    source = package / "estimators" / "bspd.py"
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    assert fingerprint(package) == FINGERPRINT
    source.write_text("")
    assert fingerprint(package) != FINGERPRINT


def test_a_task_itself_refuses_another_version():
    with pytest.raises(beamsplit.BeamsplitError, match="the sweep needs other"):
        _task(None, 0, 0, 1, LIMITS, "event", "other")


@pytest.mark.parametrize(("edited", "found"), [("estimators/bspd.py", "has beamsplit '"), (None, "an older beamsplit")])
def test_a_worker_with_another_version_is_refused_until_it_is_replaced(tmp_path, package, edited, found):
    if edited:
        (package / edited).write_text((package / edited).read_text() + "\nCHANGED = True\n")
    else:
        (package / "sweeps" / "version.py").unlink()
    port = free_port()
    worker = ("worker", f"tcp://127.0.0.1:{port}", "--nthreads", "1", "--no-nanny")
    with dask("scheduler", "--port", str(port), folder=tmp_path), serve(tmp_path, scheduler=worker[1]) as service:
        with dask(*worker, folder=tmp_path, PYTHONPATH=str(package.parent)):
            sweep = SWEEP | {"trials": 2}
            path = wait_until(lambda: service.http.post("/v1/sweeps", json=sweep).headers.get("location"))
            refused = state_when(service, path, lambda state: state["status"] in ("failed", "done"))
        assert (refused["done"], found in str(refused["message"])) == (0, True), refused["message"]
        with dask(*worker, folder=tmp_path):
            service.http.post(f"{path}/resume").raise_for_status()
            assert finished(service, path)["done"] == 4
