"""A worker's helper process for heavy jobs, which unlike a thread can be killed inside a LAPACK call.

It starts with the first such job and stays, with its tables, until one has to be stopped. What crosses the
pipes is pickled by the two processes from objects of their own: no bytes of a request are ever unpickled.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np

from beamsplit import cache, log
from beamsplit.child import converse, describe_exit, start_module
from beamsplit.errors import BeamsplitError, InputError, UnavailableError
from beamsplit.formats.tree import Deferred
from beamsplit.limits import DEFAULT_LIMITS


class Helper:
    """Runs one job at a time, for one thread."""

    def __init__(self, cache_bytes: int) -> None:
        self._cache_bytes = cache_bytes
        self._child: subprocess.Popen[bytes] | None = None

    def run(self, work: Callable[[], bytes]) -> bytes:
        """`work()` in the helper, which is killed if a checkpoint of this thread raises."""
        if self._child is None or self._child.poll() is not None:
            self._child = start_module(__name__, str(self._cache_bytes))

        def ask(requests: IO[bytes], replies: IO[bytes]) -> bytes | Exception:
            _Pickler(requests, pickle.HIGHEST_PROTOCOL).dump(work)
            requests.flush()
            return pickle.load(replies)

        try:
            outcome = converse(self._child, ask)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise UnavailableError(
                f"The process that ran this request {describe_exit(self._child.wait())}. "
                "The machine may be short of memory; if so, send a smaller request."
            ) from error
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """An array that a job has left in its file, which stays behind, is read on the way."""
        if not isinstance(value, Deferred):
            return NotImplemented
        try:
            DEFAULT_LIMITS.check("max_elements", math.prod(value.shape), "The size of an unchecked array")
            return Deferred, (value.shape, partial(np.asarray, value.load()))
        except InputError as error:  # A fault only if the job wants it.
            return Deferred, (value.shape, partial(_raise, error))


def _raise(error: Exception) -> None:
    raise error


def _outcome(work: Callable[[], bytes]) -> bytes | Exception:
    try:
        return work()
    except BeamsplitError as error:
        return error
    except MemoryError:
        return MemoryError()
    except Exception:
        return RuntimeError(f"In the helper process:\n{traceback.format_exc()}")


def _listen(jobs: queue.SimpleQueue[Callable[[], bytes]]) -> None:
    """The pipe closes when the worker ends, however it ends, and the helper follows even in mid-job."""
    try:
        with suppress(EOFError):
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _serve_worker() -> None:
    log.capture_warnings()
    cache.reset(int(sys.argv[1]))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # LAPACK prints its complaints, which must not land in a reply.
    jobs: queue.SimpleQueue[Callable[[], bytes]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    while True:
        pickle.dump(_outcome(jobs.get()), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()


if __name__ == "__main__":
    _serve_worker()
