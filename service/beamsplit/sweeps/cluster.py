"""The Dask cluster: starting or joining one, and making sure that its workers run this very beamsplit."""

import logging
import pkgutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import dask
import distributed

from beamsplit.errors import UnavailableError
from beamsplit.formats.tree import quote
from beamsplit.settings import Settings
from beamsplit.sweeps import version

_LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 100,
    "distributed.admin.system-monitor.log-length": 100,
    # Dask's default makes glibc return every freed array to the system, to be faulted in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


class ClusterLostError(UnavailableError):
    """The scheduler went away in mid-sweep. The stored trials are whole, so a new client can carry on."""


@contextmanager
def open_cluster(settings: Settings) -> Iterator[distributed.Client]:
    """A client of `settings.scheduler`, or else of a cluster on loopback that lasts as long as the block."""
    if settings.scheduler:
        try:
            client = distributed.Client(settings.scheduler, timeout=settings.scheduler_wait_s)
        except (OSError, ValueError, RuntimeError) as error:
            raise UnavailableError(
                f"The Dask scheduler at {settings.scheduler} (BEAMSPLIT_SCHEDULER) cannot be reached: {error}"
            ) from error
        with client:
            yield client
        return
    try:
        folder = tempfile.TemporaryDirectory(prefix="beamsplit-dask-", ignore_cleanup_errors=True)
    except OSError as error:
        raise UnavailableError(f"Dask needs a temporary folder (TMPDIR), and none can be made: {error}.") from error
    with (
        folder as scratch,
        dask.config.set(_LOCAL_CONFIG | {"temporary-directory": scratch}),
        distributed.LocalCluster(
            n_workers=settings.sweep_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            preload=["from beamsplit.log import capture_warnings; capture_warnings()"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def foreign_worker(client: distributed.Client, addresses: Collection[str]) -> str | None:
    """Why one of these workers may not run trials, if any may not."""
    # A function of the standard library, so that a worker with any beamsplit, or none, can answer.
    name = f"{version.__name__}:FINGERPRINT"
    answers = client.run(pkgutil.resolve_name, name, workers=list(addresses), on_error="return") if addresses else {}
    for address, answer in answers.items():
        if answer != version.FINGERPRINT and not isinstance(answer, OSError):  # That is a worker that has left.
            found = (
                f"beamsplit {quote(answer)}" if isinstance(answer, str) else f"an older beamsplit, or none ({answer})"
            )
            return (
                f"The Dask worker {address} has {found}, and this is version {version.FINGERPRINT}, so its numbers "
                "could differ. Install the same version on it and restart it, or stop it. Then resume the sweep."
            )
    return None
