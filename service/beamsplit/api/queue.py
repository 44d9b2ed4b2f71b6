"""A worker's bounded queue, and the threads that keep numerical work off its event loop."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, TypeVar

from beamsplit.api import metrics
from beamsplit.api.problems import QueueFullError
from beamsplit.errors import InterruptError
from beamsplit.interrupt import checkpoint, interruptible
from beamsplit.settings import Settings

T = TypeVar("T")

# One thread each. `quick` reads ordinary bodies and runs light jobs, `bulk` does the same for bodies
# that are slow to read, and `slow` runs the long jobs, which therefore hold up nothing else.
Lane = Literal["quick", "bulk", "slow"]


@dataclass(eq=False)
class Ticket:
    """An admitted request: the bytes it holds, and when it must end."""

    deadline: float
    held_bytes: int = 0
    lane: Lane = "quick"
    abandoned: bool = False


class Queue:
    """Used from the event loop alone, so it needs no lock."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._tickets: set[Ticket] = set()
        lanes: tuple[Lane, ...] = ("quick", "bulk", "slow")
        self._threads = {lane: ThreadPoolExecutor(1, lane) for lane in lanes}

    @contextmanager
    def admit(self) -> Iterator[Ticket]:
        if len(self._tickets) >= self._settings.queue_requests:
            raise QueueFullError(
                f"The queue is full: it holds {len(self._tickets)} requests (BEAMSPLIT_QUEUE_REQUESTS). Try again."
            )
        ticket = Ticket(time.monotonic() + self._settings.deadline_s)
        self._tickets.add(ticket)
        metrics.QUEUE_DEPTH.inc()
        try:
            yield ticket
        finally:
            ticket.abandoned = True
            self._tickets.remove(ticket)
            metrics.QUEUE_DEPTH.dec()
            metrics.QUEUE_BYTES.dec(ticket.held_bytes)

    def hold(self, ticket: Ticket, num_bytes: int, force: bool = False) -> None:
        """Set the bytes that `ticket` holds. A request that is alone always fits; the limits bound it."""
        others = sum(other.held_bytes for other in self._tickets) - ticket.held_bytes
        if others and not force and num_bytes > ticket.held_bytes and others + num_bytes > self._settings.queue_bytes:
            raise QueueFullError(f"The queue is full: it holds {others} bytes (BEAMSPLIT_QUEUE_BYTES). Try again.")
        metrics.QUEUE_BYTES.inc(num_bytes - ticket.held_bytes)
        ticket.held_bytes = num_bytes

    def should_shed(self, ticket: Ticket) -> bool:
        """Whether to close this connection after its reply.

        A kept-alive connection stays with the worker that accepted it. Letting some go from a worker
        with a backlog moves them to the workers that are free.
        """
        backlog = sum(other.lane == ticket.lane for other in self._tickets) - 1
        return self._settings.workers > 1 and random.random() < backlog / (1 if ticket.lane == "slow" else 16)

    async def run(self, ticket: Ticket, lane: Lane, work: Callable[[], T]) -> T:
        """Run `work` in a lane. It stops at its next checkpoint once its deadline passes or its caller leaves."""
        if lane == "slow":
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
                return await asyncio.get_running_loop().run_in_executor(self._threads[lane], guarded)
        except TimeoutError:
            raise InterruptError(overdue) from None

    def _leave_room_for_quick_work(self, ticket: Ticket) -> None:
        slow = [other.held_bytes for other in self._tickets if other.lane == "slow"]
        settings = self._settings
        if slow and (
            2 * len(slow) >= settings.queue_requests or 2 * (sum(slow) + ticket.held_bytes) > settings.queue_bytes
        ):
            raise QueueFullError(f"The queue is full: {len(slow)} long requests fill their half of it. Try again.")
