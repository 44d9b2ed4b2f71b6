"""`beamsplit serve`: takes the port, and sets up the workers."""

import ipaddress
import os
import socket

import uvicorn

from beamsplit import log
from beamsplit.api.supervisor import Supervisor
from beamsplit.errors import UnavailableError
from beamsplit.settings import read_limits, read_settings, unknown_variables

# The workers fill the CPUs. BLAS would start a thread for each of the host's cores in each, whatever the quota.
_ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Without these glibc hands each request's arrays back to the system, and the next faults them in again.
# One arena, because each thread's own would reserve that padding again.
_ALLOCATOR = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    "MALLOC_TOP_PAD_": str(2**26),
}
# Longer than the idle time of clients and proxies, so that they close a connection before it closes on them.
_KEEP_ALIVE_S = 75
_UNRESPONSIVE_S = 30


def serve() -> int:
    """Serve until SIGTERM, SIGHUP or Ctrl-C, and return the exit status."""
    log.capture_warnings()
    settings = read_settings()
    read_limits()
    config = uvicorn.Config(
        "beamsplit.api.app:create_app",
        factory=True,
        workers=settings.workers,
        log_config=log.CONFIG,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_lame_duck=settings.drain_s,
        timeout_graceful_shutdown=int(settings.deadline_s) + 5,
        timeout_worker_healthcheck=_UNRESPONSIVE_S,
    )
    with _listen(settings.host, settings.port) as listener:
        # The workers are new interpreters, which read all of these as they start.
        for name, value in (_ONE_BLAS_THREAD | _ALLOCATOR).items():
            os.environ.setdefault(name, value)

        address, port = listener.getsockname()[:2]
        url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
        log.logger.info(f"Serving on {url}", extra={"fields": {"url": url, "workers": settings.workers}})
        if not settings.api_key and not ipaddress.ip_address(address).is_loopback:
            log.logger.warning(
                f"Bound to {address} with no BEAMSPLIT_API_KEY: anyone who can reach this port can use the service."
            )
        for name in unknown_variables():
            log.logger.warning(f"{name} is not a setting of beamsplit, and is ignored.")
        supervisor = Supervisor(config, listener)
        supervisor.run()
    if supervisor.failure:
        raise UnavailableError(supervisor.failure)
    return int(any((process.exitcode or 0) > 0 for process in supervisor.processes))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        raise UnavailableError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another with --host or --port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.set_inheritable(True)
    return listener
