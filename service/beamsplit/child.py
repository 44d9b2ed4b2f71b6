"""Child processes that are spoken to through pipes, so that they need no temporary folder."""

import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import IO, Any, TypeVar

from beamsplit.errors import UnavailableError
from beamsplit.interrupt import checkpoint

T = TypeVar("T")

_POLL_S = 0.05


def start_module(module: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches only the parent, which decides when the child ends."""
    # -P keeps the working folder, which may hold anybody's files, off the import path.
    command = [sys.executable, "-P", "-m", module, *arguments]
    try:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True, **options
        )
    except OSError as error:
        raise UnavailableError(f"A process that this needs could not be started: {error}.") from error


def converse(
    child: "subprocess.Popen[bytes]", talk: Callable[[IO[bytes], IO[bytes]], T], check: Callable[[], None] = checkpoint
) -> T:
    """Run `talk` on the child's input and output, calling `check` meanwhile. If either raises, the child is ended."""
    assert child.stdin is not None
    assert child.stdout is not None
    try:
        with ThreadPoolExecutor(1, "pipes") as thread:
            talking = thread.submit(talk, child.stdin, child.stdout)
            try:
                while not wait([talking], _POLL_S).done:
                    check()
                return talking.result()
            except BaseException:
                child.kill()  # This breaks the pipes, which frees the thread.
                raise
            finally:
                del talking  # It holds its error, whose traceback holds this frame.
    except BaseException:
        end(child)
        raise


def end(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    with suppress(OSError), child:  # Leaving the block closes the pipes and reaps it.
        pass


def describe_exit(code: int) -> str:
    return f"ended with status {code}" if code >= 0 else f"was ended by signal {-code} ({signal.strsignal(-code)})"
