"""Sets the native libraries up for work that is many small products on short-lived arrays."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401  (Loads SciPy's own BLAS, so that the controller finds it.)
from threadpoolctl import ThreadpoolController

_KEPT_BYTES = 30 * 2**20

_lock = threading.Lock()
_restore = ExitStack()
_users = 0


@cache
def _prepare() -> ThreadpoolController:
    # glibc keeps freed memory up to twice the largest block it has seen freed: see mallopt(3). Without
    # this one, each estimate's arrays go back to the system and are faulted in again, doubling its time.
    np.empty(_KEPT_BYTES, np.uint8)
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread until the last caller has left, then put the process's setting back.

    NumPy and SciPy each bring a pool of spinning threads, and the two pools fighting over small
    products take several times as long as one thread. One thread also rounds the same way everywhere.
    """
    global _users
    with _lock:
        if not _users:
            # Not by `limit`, which first describes every library, and takes several times as long.
            for library in _prepare().lib_controllers:
                if (threads := library.get_num_threads()) not in (1, None):
                    library.set_num_threads(1)
                    _restore.callback(library.set_num_threads, threads)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _restore.close()
