"""Submitting sweeps to a service, and watching them."""

import sqlite3
import subprocess
from contextlib import closing, contextmanager
from functools import cache

import httpx

import beamsplit
from beamsplit.sweeps.request import SweepRequest
from beamsplit.sweeps.summary import summarise
from beamsplit.sweeps.trials import run_trials
from tests import samples
from tests.service import BIN, alive, environment, wait_until

SWEEP = {
    "simulation": samples.SMALL,
    "vary": {"snr_db": [0, 10]},
    "algorithms": ["bspd", "gsomp"],
    "trials": 250,
    "seed": 9,
}


def numbers(rows):
    return [samples.without(row, "elapsed_ms") for row in rows]


@cache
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
def dask(*arguments, folder, **variables):
    command = [BIN / "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, env=environment() | variables, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def held_by_a_reader(folder):
    """As a notebook or a database browser does, with a query that it has not read to the end."""
    with closing(sqlite3.connect(folder / "data" / "sweeps.sqlite3", timeout=60, isolation_level=None)) as db:
        db.execute("BEGIN")
        db.execute("SELECT * FROM sweeps").fetchall()
        yield
