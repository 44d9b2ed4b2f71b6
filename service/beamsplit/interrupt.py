"""Cooperative interruption. Threads cannot be killed, so every long loop calls `checkpoint`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def checkpoint() -> None:
    """Let the check installed by `interruptible`, if any, raise."""
    check = _check.get()
    if check is not None:
        check()


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` at each checkpoint of this thread. It stops the work by raising InterruptError."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)
