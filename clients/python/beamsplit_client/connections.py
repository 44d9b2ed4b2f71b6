"""What the clients add to httpx's connections."""

import os
from collections.abc import AsyncIterator, Callable
from typing import Generic, TypeVar

import httpx

H = TypeVar("H", httpx.Client, httpx.AsyncClient)
_PIECE_BYTES = 2**16


class PerProcess(Generic[H]):
    """An httpx client that is made anew after it was closed, and in a forked child.

    A child inherits its parent's open sockets. Were both to use one, each could read the reply meant for the other.
    """

    def __init__(self, connect: Callable[[], H]) -> None:
        self._connect: Callable[[], H] = connect
        self._http: H = connect()
        self._pid = os.getpid()

    def get(self) -> H:
        if self._pid != os.getpid() or self._http.is_closed:
            # An inherited one is dropped and not closed: closing takes a lock that a thread of the parent may hold.
            self._http = self._connect()
            self._pid = os.getpid()
        return self._http


class Pieces(httpx.AsyncByteStream):
    """A body that is written piece by piece, so that the timeout is for a stall and not for the whole upload.

    The blocking transport starts its timeout again whenever the socket takes some bytes. The asyncio transport does so
    only for each piece.
    """

    def __init__(self, content: bytes) -> None:
        self._content = content

    async def __aiter__(self) -> AsyncIterator[bytes]:
        for start in range(0, len(self._content), _PIECE_BYTES):
            yield self._content[start : start + _PIECE_BYTES]
