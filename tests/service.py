"""A real `beamsplit serve` on loopback, for the tests and the benchmarks."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil

BIN = Path(sys.executable).parent


def wait_until(condition, seconds=60):
    """The first true value of `condition()`. The bound only keeps a broken test from hanging."""
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, f"waited {seconds} s for {condition}"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("BEAMSPLIT_")}
    return clean | {f"BEAMSPLIT_{name.upper()}": str(value) for name, value in settings.items()}


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Service:
    def __init__(self, process, log_path):
        self.process, self._log_path = process, log_path
        self.url = wait_until(lambda: next((line["url"] for line in self.log() if "url" in line), None))
        self.url = self.url.replace("0.0.0.0", "127.0.0.1")
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.http.get("/healthz").raise_for_status()

    def log_text(self):
        return self._log_path.read_text()

    def log(self):
        return [json.loads(line) for line in self.log_text().split("\n")[:-1] if line.startswith("{")]

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def workers(self):
        children = filter(alive, psutil.Process(self.process.pid).children())
        return [child for child in children if "spawn_main" in " ".join(child.cmdline())]

    def metric(self, prefix):
        lines = self.http.get("/metrics").text.splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(prefix))


@contextmanager
def serve(folder, launcher=(), flags=(), **settings):
    """Run the service with its data and log in `folder`, and these BEAMSPLIT_* settings."""
    settings = {"port": 0, "workers": 1, "drain_s": 0, "data_dir": Path(folder) / "data"} | settings
    log_path = Path(folder) / f"service-{time.monotonic_ns()}.log"
    with log_path.open("w") as log:
        process = subprocess.Popen(
            [*launcher, BIN / "beamsplit", "serve", *flags], env=environment(**settings), stderr=log
        )
    try:
        service = Service(process, log_path)
        with closing(service.http):
            yield service
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()
