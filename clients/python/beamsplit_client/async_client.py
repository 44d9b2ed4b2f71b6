"""The asyncio client."""

import asyncio
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import httpx
from numpy.typing import ArrayLike

from beamsplit_client import calls, policy
from beamsplit_client.alignment import Alignment
from beamsplit_client.beams import Beams
from beamsplit_client.calls import Call, T
from beamsplit_client.connections import PerProcess, Pieces
from beamsplit_client.results import Calibration, Result, Simulation, Sweep
from beamsplit_client.tracking import Track


class AsyncClient:
    """`Client` for asyncio: the same arguments and methods, awaited."""

    def __init__(
        self,
        url: str = policy.DEFAULT_URL,
        *,
        api_key: str | None = None,
        timeout: float = policy.DEFAULT_TIMEOUT_S,
        retries: int = policy.DEFAULT_RETRIES,
    ) -> None:
        self._http = PerProcess(partial(httpx.AsyncClient, **policy.http_options(url, api_key, timeout)))
        self._retries, self._wire = retries, policy.Wire()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Close the connections. A later call opens new ones."""
        await self._http.get().aclose()

    async def estimate(self, Y: ArrayLike | None = None, A: ArrayLike | None = None, **fields: Any) -> Result:
        return await self._send(calls.estimate({"Y": Y, "A": A} | fields))

    async def estimate_file(self, path: str | os.PathLike[str], **fields: Any) -> Result:
        return await self._send(await asyncio.to_thread(calls.estimate_file, path, fields))

    async def calibrate(self, Y: ArrayLike | None = None, A: ArrayLike | None = None, **fields: Any) -> Calibration:
        return await self._send(calls.calibrate({"Y": Y, "A": A} | fields))

    async def calibrate_file(self, path: str | os.PathLike[str], **fields: Any) -> Calibration:
        return await self._send(await asyncio.to_thread(calls.calibrate_file, path, fields))

    async def track(self, Y: ArrayLike | None = None, A: ArrayLike | None = None, **fields: Any) -> Track:
        return await self._send(calls.track({"Y": Y, "A": A} | fields))

    async def track_file(self, path: str | os.PathLike[str], **fields: Any) -> Track:
        return await self._send(await asyncio.to_thread(calls.track_file, path, fields))

    async def beamform(self, H: ArrayLike | Result | None = None, **fields: Any) -> Beams:
        return await self._send(calls.beamform(H, fields))

    async def beamform_file(self, path: str | os.PathLike[str], **fields: Any) -> Beams:
        return await self._send(await asyncio.to_thread(calls.beamform_file, path, fields))

    async def align(self, power_db: ArrayLike | None = None, A: ArrayLike | None = None, **fields: Any) -> Alignment:
        return await self._send(calls.align({"power_db": power_db, "A": A} | fields))

    async def align_file(self, path: str | os.PathLike[str], **fields: Any) -> Alignment:
        return await self._send(await asyncio.to_thread(calls.align_file, path, fields))

    async def simulate(self, **spec: Any) -> Simulation:
        return await self._send(calls.simulate(spec))

    async def algorithms(self) -> list[dict[str, Any]]:
        return await self._send(calls.algorithms())

    async def health(self) -> dict[str, str]:
        return await self._send(calls.health())

    async def submit_sweep(self, preset: str | None = None, **fields: Any) -> Sweep:
        return await self._send(calls.submit_sweep({"preset": preset} | fields))

    async def get_sweep(self, sweep: Sweep | str) -> Sweep:
        return await self._send(calls.sweep("GET", sweep))

    async def list_sweeps(self, limit: int = 100, offset: int = 0) -> list[Sweep]:
        return await self._send(calls.sweeps(limit, offset))

    async def cancel_sweep(self, sweep: Sweep | str) -> Sweep:
        return await self._send(calls.sweep("DELETE", sweep))

    async def resume_sweep(self, sweep: Sweep | str, old_trials: str | None = None) -> Sweep:
        return await self._send(calls.resume_sweep(sweep, old_trials))

    async def remove_sweep(self, sweep: Sweep | str) -> None:
        await self._send(calls.remove_sweep(sweep))

    async def export_sweep(self, sweep: Sweep | str, format: str = "csv") -> bytes:
        return await self._send(calls.export_sweep(sweep, format))

    async def wait_for_sweep(
        self,
        sweep: Sweep | str,
        progress: Callable[[Sweep], object] | None = None,
        timeout: float | None = None,
        poll_s: float = 0.5,
    ) -> Sweep:
        started = time.monotonic()
        while True:
            sweep = await self.get_sweep(sweep)
            if progress:
                progress(sweep)
            if policy.wait_is_over(sweep, started, timeout):
                return sweep
            await asyncio.sleep(poll_s)

    async def _send(self, call: Call[T]) -> T:
        retries = policy.Retries(self._retries, call.repeatable)
        while True:
            http = self._http.get()
            request = call.build(http, self._wire.raw)
            request.stream = Pieces(request.content)
            try:
                response = await http.send(request)
            except httpx.HTTPError as error:
                await asyncio.sleep(retries.after_failure(error))
                continue
            if self._wire.must_resend(response):
                continue
            if (pause_s := retries.after_reply(response)) is None:
                return call.read(response)
            await asyncio.sleep(pause_s)
