"""A worker's bounded queue: who is admitted, what they may hold, and until when."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from beamsplit.api.helper import Helper
from beamsplit.api.lanes import LaneName, open_lanes
from beamsplit.api.metrics import Metrics, Queued
from beamsplit.api.problems import QueueFullError
from beamsplit.errors import InterruptError
from beamsplit.interrupt import checkpoint, interruptible
from beamsplit.settings import Settings

T = TypeVar("T")

_LONG_LANES = ("slow", "heavy")
_REPORT_S = 0.05


@dataclass(eq=False)
class Ticket:
    """An admitted request: the bytes it holds, and when it must end."""

    deadline: float
    held_bytes: int = 0
    lane: LaneName = "quick"
    abandoned: bool = False
    # While its body arrives: when that last made headway, and how to give it up.
    moved: float = 0.0
    drop_upload: Callable[[], None] | None = None


class Queue:
    """Used from the event loop alone, so it needs no lock."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings, self._metrics = settings, metrics
        self._tickets: set[Ticket] = set()
        self._due_report: asyncio.TimerHandle | None = None
        self._lanes = open_lanes()
        self.helper = Helper(settings.cache_bytes)

    @contextmanager
    def admit(self) -> Iterator[Ticket]:
        if len(self._tickets) >= self._settings.queue_requests and not self._drop_stalled_uploads():
            raise QueueFullError(
                f"The queue is full: it holds {len(self._tickets)} requests (BEAMSPLIT_QUEUE_REQUESTS). Try again."
            )
        ticket = Ticket(time.monotonic() + self._settings.deadline_s)
        self._tickets.add(ticket)
        self._report_soon()
        try:
            yield ticket
        finally:
            self._release(ticket)

    def _release(self, ticket: Ticket) -> None:
        if not ticket.abandoned:
            ticket.abandoned = True
            self._tickets.remove(ticket)
            self._report()

    def _report_soon(self) -> None:
        """Once for many chunks of a body, and not in the way of the request."""
        if self._due_report is None:
            self._due_report = asyncio.get_running_loop().call_later(_REPORT_S, self._report)

    def _report(self) -> None:
        if self._due_report:
            self._due_report.cancel()
            self._due_report = None
        self._metrics.report(Queued(len(self._tickets), sum(ticket.held_bytes for ticket in self._tickets)))

    def _drop_stalled_uploads(self, sparing: Ticket | None = None) -> bool:
        """Whether any place came free. A slow caller is waited for only while nobody else needs its place."""
        before, since = len(self._tickets), time.monotonic() - self._settings.stall_s
        for ticket in self._tickets - {sparing}:
            if ticket.drop_upload and ticket.moved < since:
                self._release(ticket)
                ticket.drop_upload()
        return len(self._tickets) < before

    def check_room(self, ticket: Ticket, num_bytes: int) -> None:
        """A request that is alone always fits; the limits bound it."""
        while others := sum(other.held_bytes for other in self._tickets - {ticket}):
            if num_bytes <= ticket.held_bytes or others + num_bytes <= self._settings.queue_bytes:
                return
            if not self._drop_stalled_uploads(sparing=ticket):
                raise QueueFullError(f"The queue is full: it holds {others} bytes (BEAMSPLIT_QUEUE_BYTES). Try again.")

    def hold(self, ticket: Ticket, num_bytes: int, force: bool = False) -> None:
        """Set the bytes that `ticket` holds."""
        if ticket.abandoned or num_bytes == ticket.held_bytes:
            return
        if not force:
            self.check_room(ticket, num_bytes)
        ticket.held_bytes = num_bytes
        self._report_soon()

    def should_shed(self, ticket: Ticket) -> bool:
        """Whether to close this connection after its reply.

        A kept-alive connection stays with the worker that accepted it. Letting some go from a worker
        with a backlog moves them to the workers that are free.
        """
        backlog = sum(other.lane == ticket.lane for other in self._tickets) - 1
        return self._settings.workers > 1 and random.random() < backlog / (1 if ticket.lane in _LONG_LANES else 16)

    async def run(self, ticket: Ticket, lane: LaneName, work: Callable[[], T]) -> T:
        """Run `work` in a lane. It stops at its next checkpoint once its deadline passes or its caller leaves."""
        if lane in _LONG_LANES:
            self._leave_room_for_quick_work(ticket)
        ticket.lane = lane
        overdue = f"Stopped at the deadline of {self._settings.deadline_s:g} s (BEAMSPLIT_DEADLINE_S)."

        def check() -> None:
            if ticket.abandoned or time.monotonic() > ticket.deadline:
                raise InterruptError(overdue)

        def guarded() -> T:
            with interruptible(check):
                checkpoint()
                return work()

        try:
            async with asyncio.timeout(ticket.deadline - time.monotonic()):
                return await self._lanes[lane].run(guarded)
        except TimeoutError:
            raise InterruptError(overdue) from None

    def _leave_room_for_quick_work(self, ticket: Ticket) -> None:
        slow = [other.held_bytes for other in self._tickets if other.lane in _LONG_LANES]
        settings = self._settings
        if slow and (
            2 * len(slow) >= settings.queue_requests or 2 * (sum(slow) + ticket.held_bytes) > settings.queue_bytes
        ):
            raise QueueFullError(f"The queue is full: {len(slow)} long requests fill their half of it. Try again.")
