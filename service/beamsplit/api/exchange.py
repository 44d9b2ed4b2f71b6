"""One POST from its first byte to its last: admit, read the body, work in a lane, send the reply."""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from beamsplit.api.gate import visit_of
from beamsplit.api.lanes import LaneName
from beamsplit.api.queue import Queue, Ticket
from beamsplit.errors import TooLargeError
from beamsplit.formats.multipart import split_upload
from beamsplit.limits import MIB, Limits

T = TypeVar("T")

_QUICK_BODY_BYTES, _QUICK_UNPACKED_BYTES = 8 * MIB, 32 * MIB
# Less than this in BEAMSPLIT_STALL_S is a stall, so that a byte now and then does not keep a place.
_HEADWAY_BYTES = 2**16
_SEND_BYTES = 4 * MIB
_SEND_PATIENCE_S = 60.0


@dataclass(frozen=True)
class Upload:
    """A request's file, and its fields from the query string and any other multipart parts."""

    data: bytes
    query: Iterable[tuple[str, object]]


class Exchange:
    """Holds its place in the queue until the reply has left."""

    def __init__(self, request: Request) -> None:
        self.request, self.visit = request, visit_of(request.scope)
        self.limits: Limits = request.app.state.limits
        self.queue: Queue = request.app.state.queue
        self.ticket: Ticket = self.visit.cleanup.enter_context(self.queue.admit())

    async def receive(self, read: Callable[[Upload], T]) -> T:
        """Take in the body, and hand it to `read`, which may be stopped and called again."""
        body = await self._body()
        content_type, query = (self.request.headers.get("content-type", ""), self.request.query_params.multi_items())

        def work() -> T:
            data, parts = split_upload(body, content_type)
            in_query = {name for name, _ in query}
            return read(Upload(data, [*query, *(part for part in parts if part[0] not in in_query)]))

        # HDF5 is read by a child process, which takes a while to start.
        if len(body) <= _QUICK_BODY_BYTES and b"\x89HDF" not in body[:4096]:
            # A small body may unpack to a great deal. Its headers then fail a tighter limit, before any is read.
            limits, unpacked = self.limits, min(self.limits.max_decompressed_bytes, _QUICK_UNPACKED_BYTES)
            self.limits = replace(limits, max_decompressed_bytes=unpacked)
            try:
                with suppress(TooLargeError):
                    return await self.run("quick", work)
            finally:
                self.limits = limits
        return await self.run("bulk", work)

    async def _body(self) -> bytes:
        """Only bytes that have come are held in the queue: a declared length costs its sender nothing."""
        ticket, what = self.ticket, "The size of the body in bytes"
        declared = self.request.headers.get("content-length", "")
        if declared.isdecimal():
            self.limits.check("max_body_bytes", int(declared), what)
            self.queue.check_room(ticket, int(declared))
        chunks, next_mark = [], _HEADWAY_BYTES
        try:
            async with asyncio.timeout(ticket.deadline - time.monotonic()) as timeout:
                ticket.moved = time.monotonic()
                ticket.drop_upload = lambda: None if timeout.expired() else timeout.reschedule(0)
                async for chunk in self.request.stream():
                    size = self.visit.received_bytes = self.visit.received_bytes + len(chunk)
                    self.limits.check("max_body_bytes", size, what)
                    self.queue.hold(ticket, size)
                    chunks.append(chunk)
                    if size >= next_mark:
                        ticket.moved, next_mark = time.monotonic(), size + _HEADWAY_BYTES
        except TimeoutError:
            if not ticket.abandoned:
                raise HTTPException(
                    408, "The body did not arrive before the deadline (BEAMSPLIT_DEADLINE_S)."
                ) from None
        except ClientDisconnect:
            raise HTTPException(499, "The caller closed the connection.") from None
        finally:
            ticket.drop_upload = None
        if ticket.abandoned:
            detail = "The body stopped arriving (BEAMSPLIT_STALL_S), and its place in the full queue was needed."
            raise HTTPException(408, detail, {"Connection": "close"})
        return b"".join(chunks)

    async def run(self, lane: LaneName, work: Callable[[], T]) -> T:
        """Run `work`, and give it up if the caller leaves."""
        working = asyncio.ensure_future(self.queue.run(self.ticket, lane, work))
        leaving = asyncio.ensure_future(self.request.receive())
        try:
            await asyncio.wait((working, leaving), return_when=asyncio.FIRST_COMPLETED)
            if not working.done():
                raise HTTPException(499, "The caller closed the connection.")
            return working.result()
        finally:
            working.cancel()
            leaving.cancel()
            # The task holds its error, whose traceback holds this frame: a cycle that would keep the body alive.
            del working

    def reply(
        self, content: bytes, media_type: str, status: int = 200, headers: dict[str, str] | None = None
    ) -> Response:
        self.queue.hold(self.ticket, len(content), force=True)
        shed = {"Connection": "close"} if self.queue.should_shed(self.ticket) else {}
        return _PacedResponse(content, status, (headers or {}) | shed, media_type)


class _PacedResponse(Response):
    """Sent a piece at a time, so that a reply which its caller is slow to take still counts in the queue."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        for start in range(0, len(self.body), _SEND_BYTES):
            piece, more = self.body[start : start + _SEND_BYTES], start + _SEND_BYTES < len(self.body)
            try:
                async with asyncio.timeout(_SEND_PATIENCE_S):
                    await send({"type": "http.response.body", "body": piece, "more_body": more})
            except TimeoutError:
                raise HTTPException(499, "The caller stopped taking the reply.") from None
