"""A worker's start and end."""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from types import FrameType

from fastapi import FastAPI

from beamsplit import cache
from beamsplit.sweeps.dispatch import Dispatcher


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    cache.reset(app.state.settings.cache_bytes)
    _drain_on_signals(app)
    if supervisor := multiprocessing.parent_process():
        threading.Thread(target=_follow, args=(supervisor,), name="follow-supervisor", daemon=True).start()
    dispatcher = Dispatcher(app.state.store)
    dispatcher.start()
    yield
    await asyncio.to_thread(dispatcher.stop)


def _drain_on_signals(app: FastAPI) -> None:
    """Turn /readyz unready, then let uvicorn's own handler begin the shutdown."""
    if threading.current_thread() is not threading.main_thread():
        return
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def drain(number: int, frame: FrameType | None) -> None:
        app.state.draining = True
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in handlers:
        signal.signal(number, drain)


def _follow(supervisor: multiprocessing.process.BaseProcess) -> None:
    """A worker whose supervisor was killed would keep the port, and its sweeps' driver, for ever."""
    supervisor.join()
    os._exit(1)
