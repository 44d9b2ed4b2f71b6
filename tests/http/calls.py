"""Requests that stay open, and waiting on what they do to a service."""

import json
import socket
from contextlib import contextmanager, suppress

import psutil

from tests import samples
from tests.service import alive, wait_until

QUICK = {"simulation": samples.SMALL, "domain": "none"}
# Each is minutes of work, were it not stopped. The first spends them in one estimator's loops, in a thread, and the
# second in one LAPACK call.
LOOPING = {"simulation": {"seed": 1}, "algorithm": "gridless", "num_paths": 256, "domain": "none"}
FACTORISING = {
    "simulation": {"num_antennas": 4096, "pilot_slots": 512, "num_subcarriers": 1, "seed": 1},
    "algorithm": "ls",
    "domain": "none",
}


@contextmanager
def begun(service, body, withheld=0, declared=None):
    """A connection that has sent a request, except for its last `withheld` bytes."""
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    with socket.create_connection(("127.0.0.1", service.http.base_url.port), 60) as connection:
        head = b"POST /v1/estimate HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % (declared or len(body))
        connection.sendall(head + body[: len(body) - withheld])
        yield connection


def wait_for_depth(service, depth):
    wait_until(lambda: service.metric("beamsplit_queue_depth") == depth)


def helpers(service):
    return [process for process in service.workers()[0].children() if alive(process)]


def wait_for_idleness(service):
    def is_idle(process):
        with suppress(psutil.NoSuchProcess):
            return process.cpu_percent(0.3) < 10
        return True

    wait_until(lambda: all(map(is_idle, [*service.workers(), *helpers(service)])), seconds=20)
