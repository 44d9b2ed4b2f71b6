"""The threads that keep work off a worker's event loop, and which of them a job belongs in."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, Protocol, TypeVar

from beamsplit.formats import codec
from beamsplit.formats.codec import ReplyFormat
from beamsplit.formats.tree import Fields

T = TypeVar("T")

# `quick` reads ordinary bodies and runs light jobs, and `bulk` does the same for bodies that are slow to read.
# `slow` runs longer jobs, and `heavy` waits for those that run in the helper process.
LaneName = Literal["quick", "bulk", "slow", "heavy"]

# Some tens of milliseconds: four times the paper's `bspd`, or twice its reply as JSON.
_LIGHT_EFFORT, _LIGHT_JSON_ELEMENTS = 5 * 10**8, 2**19
# Above the paper's `auto`. Even if all of this is one LAPACK call, which has no checkpoint, it ends in seconds.
_THREAD_EFFORT, _THREAD_JSON_ELEMENTS = 2 * 10**10, 2**22


class Reply(Protocol):
    def fields(self) -> Fields: ...


class Job(Protocol):
    """A checked request. A heavy one is copied to the helper process, so its attributes must pickle."""

    @property
    def held_bytes(self) -> int: ...

    @property
    def reply_elements(self) -> int: ...

    @property
    def effort(self) -> int: ...

    def run(self) -> Reply: ...


def finish(job: Job, format: ReplyFormat) -> bytes:
    return codec.encode(job.run().fields(), format)


def lane_for(job: Job, format: ReplyFormat) -> LaneName:
    as_text = job.reply_elements if format == "json" else 0
    if job.effort <= _LIGHT_EFFORT and as_text <= _LIGHT_JSON_ELEMENTS:
        return "quick"
    return "slow" if job.effort <= _THREAD_EFFORT and as_text <= _THREAD_JSON_ELEMENTS else "heavy"


class Lane:
    """Runs work in turn. Work that outlasts `turn_s` goes on, but the next starts beside it if a thread is free.

    So a job whose effort was misjudged holds up the others for one turn only.
    """

    def __init__(self, name: LaneName, threads: int = 1, turn_s: float | None = None) -> None:
        self._threads, self._turn, self._turn_s = ThreadPoolExecutor(threads, name), asyncio.Lock(), turn_s

    async def run(self, work: Callable[[], T]) -> T:
        running = None
        try:
            async with self._turn:
                running = asyncio.get_running_loop().run_in_executor(self._threads, work)
                await asyncio.wait([running], timeout=self._turn_s)
            return await running
        finally:
            if running:
                running.cancel()
            del running  # It holds its error, whose traceback holds this frame.


def open_lanes() -> dict[LaneName, Lane]:
    return {
        "quick": Lane("quick", threads=4, turn_s=0.25),
        "bulk": Lane("bulk", threads=2, turn_s=2.0),
        "slow": Lane("slow"),
        "heavy": Lane("heavy"),
    }
