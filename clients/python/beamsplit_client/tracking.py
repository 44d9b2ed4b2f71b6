"""What `track` returns, and the trackers that hold its state for a loop."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from beamsplit_client.results import Result

if TYPE_CHECKING:
    from beamsplit_client.async_client import AsyncClient
    from beamsplit_client.client import Client

State = np.ndarray | bytes | str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Track(Result):
    """An estimate for each of T captures, along the first axis. The paths' fields are T x L, padded with NaN or -1."""

    times_s: np.ndarray
    path_ids: np.ndarray
    clock_offsets_s: np.ndarray
    memory: list[str]
    warning_captures: np.ndarray
    next_A: np.ndarray | None = field(default=None, repr=False)
    beam_A: np.ndarray | None = field(default=None, repr=False)
    beam_delays_s: np.ndarray | None = field(default=None, repr=False)
    beam_shifter_phases_rad: np.ndarray | None = field(default=None, repr=False)
    beam_precoder: np.ndarray | None = field(default=None, repr=False)
    beam_rate_bps_hz: float | None = None
    state: np.ndarray = field(repr=False)


class Tracker:
    """Holds the `state` for a loop over captures. `fields` are those of `track` that every call shares."""

    def __init__(self, client: "Client", state: State = None, **fields: Any) -> None:
        self.state, self._client, self._fields = state, client, fields

    def update(
        self, Y: ArrayLike | None = None, A: ArrayLike | None = None, times_s: ArrayLike | None = None, **fields: Any
    ) -> Track:
        """Track the next capture, or the next few. A call that raises leaves the state as it was."""
        result = self._client.track(Y, A, **{"state": self.state} | self._fields | {"times_s": times_s} | fields)
        self.state = result.state
        return result


class AsyncTracker:
    """`Tracker` for an `AsyncClient`. Await each update before the next."""

    def __init__(self, client: "AsyncClient", state: State = None, **fields: Any) -> None:
        self.state, self._client, self._fields = state, client, fields

    async def update(
        self, Y: ArrayLike | None = None, A: ArrayLike | None = None, times_s: ArrayLike | None = None, **fields: Any
    ) -> Track:
        result = await self._client.track(Y, A, **{"state": self.state} | self._fields | {"times_s": times_s} | fields)
        self.state = result.state
        return result
