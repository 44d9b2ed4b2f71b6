"""How a client connects, retries and waits."""

import ipaddress
import os
import random
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from beamsplit_client.arrays import RAW, is_raw
from beamsplit_client.errors import BeamsplitError, ConnectionFailedError, SweepFailedError, TimedOutError
from beamsplit_client.results import Sweep

DEFAULT_URL = "http://127.0.0.1:8000"
DEFAULT_TIMEOUT_S = 600.0
DEFAULT_RETRIES = 5
_CONNECT_TIMEOUT_S = 10.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 30.0
_BROKEN = (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError)


def http_options(url: str, api_key: str | None, timeout: float) -> dict[str, Any]:
    base = httpx.URL(url if "://" in url else f"http://{url}")
    key = (api_key or os.environ.get("BEAMSPLIT_API_KEY", "")).strip()
    if not key.isprintable():
        raise BeamsplitError("The API key holds a line break or another control character.")
    return {
        "base_url": base,
        "headers": {"Authorization": f"Bearer {key}".encode()} if key else {},
        "timeout": httpx.Timeout(timeout, connect=min(timeout, _CONNECT_TIMEOUT_S)),
        # A lab's HTTP_PROXY must not capture calls to this machine.
        "trust_env": not _is_loopback(base.host),
        # That would also make httpx ignore SSL_CERT_FILE and SSL_CERT_DIR.
        "verify": httpx.create_ssl_context() if base.scheme == "https" else True,
    }


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified


@dataclass
class Wire:
    """Arrays go as npz until the service has replied in the raw form, which shows that it reads that too."""

    raw: bool = False

    def must_resend(self, response: httpx.Response) -> bool:
        """An older replica behind the same address refuses the raw form as no file that it knows."""
        if response.status_code == 400 and response.request.headers.get("content-type") == RAW:
            self.raw = False
            return True
        self.raw = self.raw or is_raw(response.content)
        return False


@dataclass
class Retries:
    """The pauses before one call's further attempts: doubling, jittered, and never over half a minute."""

    allowed: int
    repeatable: bool
    made: int = 0

    def after_reply(self, response: httpx.Response) -> float | None:
        """None unless the service is busy, says when to return, and a retry is left."""
        asked = response.headers.get("retry-after")
        if response.status_code != 503 or asked is None or self.made >= self.allowed:
            return None
        return self._pause(_seconds_asked(asked, response.headers.get("date", "")))

    def after_failure(self, error: httpx.HTTPError) -> float:
        """Raises unless a worker dropped a call that can safely be sent again."""
        if isinstance(error, _BROKEN) and self.repeatable and self.made < min(self.allowed, 2):
            return self._pause(0)
        place = error.request.url.copy_with(path="/", query=None, userinfo=b"")
        if isinstance(error, httpx.TimeoutException):
            raise TimedOutError(f"The service at {place} did not answer within the client's timeout.") from error
        raise ConnectionFailedError(
            f"The connection to {place} failed: {error}. Is `beamsplit serve` running there?"
        ) from error

    def _pause(self, least_s: float) -> float:
        self.made += 1
        pause_s = max(least_s, _FIRST_PAUSE_S * 2 ** min(self.made - 1, 10))
        return min(pause_s * random.uniform(1, 1.25), _LONGEST_PAUSE_S)


def _seconds_asked(retry_after: str, sent: str) -> float:
    """A date counts from the reply's own, since the two machines' clocks may differ."""
    if retry_after.isdecimal():
        return float(retry_after)
    until = _date(retry_after)
    return (until - (_date(sent) or datetime.now(UTC))).total_seconds() if until else 0


def _date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def wait_is_over(sweep: Sweep, started: float, timeout: float | None) -> bool:
    if sweep.status == "failed":
        raise SweepFailedError(f"Sweep {sweep.id} failed: {sweep.message}")
    if not sweep.ended and timeout is not None and time.monotonic() - started > timeout:
        raise TimedOutError(
            f"Sweep {sweep.id} is at {sweep.done} of {sweep.total} trials after {timeout:g} s, and goes on."
        )
    return sweep.ended
