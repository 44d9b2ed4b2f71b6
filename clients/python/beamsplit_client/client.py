"""The blocking client."""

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
from beamsplit_client.connections import PerProcess
from beamsplit_client.results import Calibration, Result, Simulation, Sweep
from beamsplit_client.tracking import Track


class Client:
    """A connection to a beamsplit service.

    `api_key` defaults to BEAMSPLIT_API_KEY, `timeout` is in seconds, and a call that finds the service
    busy is tried again up to `retries` times.
    Threads may share a client, and a forked process opens connections of its own.
    """

    def __init__(
        self,
        url: str = policy.DEFAULT_URL,
        *,
        api_key: str | None = None,
        timeout: float = policy.DEFAULT_TIMEOUT_S,
        retries: int = policy.DEFAULT_RETRIES,
    ) -> None:
        self._http = PerProcess(partial(httpx.Client, **policy.http_options(url, api_key, timeout)))
        self._retries, self._wire = retries, policy.Wire()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. A later call opens new ones."""
        self._http.get().close()

    def estimate(self, Y: ArrayLike | None = None, A: ArrayLike | None = None, **fields: Any) -> Result:
        """Estimate from pilots Y (Q x M) and combiner A (Q x N). `fields` are those of POST /v1/estimate.

        `calibration` is what `calibrate` returned, a mapping of its fields, or a saved one's path or bytes.
        """
        return self._send(calls.estimate({"Y": Y, "A": A} | fields))

    def estimate_file(self, path: str | os.PathLike[str], **fields: Any) -> Result:
        """Estimate from a saved JSON, npz or mat capture. `fields` are single values, which win over the file's."""
        return self._send(calls.estimate_file(path, fields))

    def calibrate(self, Y: ArrayLike | None = None, A: ArrayLike | None = None, **fields: Any) -> Calibration:
        """Find the receiver's responses from captures with a strong path. `fields` are as in POST /v1/calibrate."""
        return self._send(calls.calibrate({"Y": Y, "A": A} | fields))

    def calibrate_file(self, path: str | os.PathLike[str], **fields: Any) -> Calibration:
        """Calibrate from a saved capture, as `estimate_file` estimates."""
        return self._send(calls.calibrate_file(path, fields))

    def track(self, Y: ArrayLike | None = None, A: ArrayLike | None = None, **fields: Any) -> Track:
        """Estimate one user's captures Y (T x Q x M, or Q x M) in turn, each with the memory of the earlier ones.

        `fields` are those of POST /v1/track, such as times_s and an earlier reply's state. A `Tracker` holds that.
        """
        return self._send(calls.track({"Y": Y, "A": A} | fields))

    def track_file(self, path: str | os.PathLike[str], **fields: Any) -> Track:
        """Track a saved series, as `estimate_file` estimates. Its times_s, and any state, must be in the file."""
        return self._send(calls.track_file(path, fields))

    def beamform(self, H: ArrayLike | Result | None = None, **fields: Any) -> Beams:
        """Design one analog beam a user, for a channel H (N x M, or K x N x M) or for what `estimate` returned.

        `fields` are those of POST /v1/beamform, such as snr_db and delay_lines, and win over the estimate's.
        """
        return self._send(calls.beamform(H, fields))

    def beamform_file(self, path: str | os.PathLike[str], **fields: Any) -> Beams:
        """Design beams for a saved estimate or channel. `fields` are single values, which win over the file's."""
        return self._send(calls.beamform_file(path, fields))

    def align(self, power_db: ArrayLike | None = None, A: ArrayLike | None = None, **fields: Any) -> Alignment:
        """Find directions from the power (Q, or Q x M) behind each of the beams A.

        `fields` are those of POST /v1/align, such as floor_db and beam_patterns_db.
        """
        return self._send(calls.align({"power_db": power_db, "A": A} | fields))

    def align_file(self, path: str | os.PathLike[str], **fields: Any) -> Alignment:
        """Align from a saved sweep, as `estimate_file` estimates."""
        return self._send(calls.align_file(path, fields))

    def simulate(self, **spec: Any) -> Simulation:
        """Draw a capture; with no fields, at the paper's setting."""
        return self._send(calls.simulate(spec))

    def algorithms(self) -> list[dict[str, Any]]:
        return self._send(calls.algorithms())

    def health(self) -> dict[str, str]:
        return self._send(calls.health())

    def submit_sweep(self, preset: str | None = None, **fields: Any) -> Sweep:
        """Queue a sweep. `fields` are those of POST /v1/sweeps."""
        return self._send(calls.submit_sweep({"preset": preset} | fields))

    def get_sweep(self, sweep: Sweep | str) -> Sweep:
        return self._send(calls.sweep("GET", sweep))

    def list_sweeps(self, limit: int = 100, offset: int = 0) -> list[Sweep]:
        return self._send(calls.sweeps(limit, offset))

    def cancel_sweep(self, sweep: Sweep | str) -> Sweep:
        return self._send(calls.sweep("DELETE", sweep))

    def resume_sweep(self, sweep: Sweep | str, old_trials: str | None = None) -> Sweep:
        """Queue a failed or cancelled sweep again. If another version ran its trials, say `keep` or `discard`."""
        return self._send(calls.resume_sweep(sweep, old_trials))

    def remove_sweep(self, sweep: Sweep | str) -> None:
        """Delete a sweep that has ended, with its trials."""
        self._send(calls.remove_sweep(sweep))

    def export_sweep(self, sweep: Sweep | str, format: str = "csv") -> bytes:
        """The results so far as a `csv`, `png` or `svg` file."""
        return self._send(calls.export_sweep(sweep, format))

    def wait_for_sweep(
        self,
        sweep: Sweep | str,
        progress: Callable[[Sweep], object] | None = None,
        timeout: float | None = None,
        poll_s: float = 0.5,
    ) -> Sweep:
        """Poll until the sweep is done or cancelled, showing each state to `progress`. Raises if it fails."""
        started = time.monotonic()
        while True:
            sweep = self.get_sweep(sweep)
            if progress:
                progress(sweep)
            if policy.wait_is_over(sweep, started, timeout):
                return sweep
            time.sleep(poll_s)

    def _send(self, call: Call[T]) -> T:
        retries = policy.Retries(self._retries, call.repeatable)
        while True:
            http = self._http.get()
            try:
                response = http.send(call.build(http, self._wire.raw))
            except httpx.HTTPError as error:
                time.sleep(retries.after_failure(error))
                continue
            if self._wire.must_resend(response):
                continue
            if (pause_s := retries.after_reply(response)) is None:
                return call.read(response)
            time.sleep(pause_s)
