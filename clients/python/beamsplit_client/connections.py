"""Keeps a forked process off its parent's connections."""

import os
from collections.abc import Callable
from typing import Generic, TypeVar

import httpx

H = TypeVar("H", httpx.Client, httpx.AsyncClient)


class PerProcess(Generic[H]):
    """An httpx client that is made anew in a forked child.

    A child inherits its parent's open sockets. Were both to use one, each could read the reply meant for the other.
    """

    def __init__(self, connect: Callable[[], H]) -> None:
        self._connect: Callable[[], H] = connect
        self._http: H = connect()
        self._pid = os.getpid()

    def get(self) -> H:
        if self._pid != os.getpid() and not self._http.is_closed:
            # The inherited one is dropped and not closed: closing takes a lock that a thread of the parent may hold.
            self._http = self._connect()
            self._pid = os.getpid()
        return self._http
