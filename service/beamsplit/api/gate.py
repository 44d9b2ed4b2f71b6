"""What every request passes through: its id, the API key or its origin, problem replies, metrics and one log line."""

import hashlib
import hmac
import ipaddress
import logging
import re
import secrets
import time
from contextlib import ExitStack
from dataclasses import dataclass, field

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from beamsplit.api import problems
from beamsplit.api.metrics import Answered, Metrics
from beamsplit.api.origins import OriginGuard
from beamsplit.log import logger

_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}


@dataclass
class Visit:
    """What is known of a request. `cleanup` runs once its reply has been sent."""

    id: str
    started: float = field(default_factory=time.monotonic)
    status: int = 0
    algorithm: str | None = None
    refusal: str | None = None
    received_bytes: int = 0
    cleanup: ExitStack = field(default_factory=ExitStack)


def visit_of(scope: Scope) -> Visit:
    return scope["beamsplit.visit"]


class Gate:
    def __init__(self, app: ASGIApp, api_key: str | None, origins: OriginGuard, metrics: Metrics) -> None:
        self.app, self._origins, self._metrics = app, origins, metrics
        self._key_digest = None if api_key is None else _digest(api_key.strip().encode())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        given_id = headers.get("x-request-id", "")
        visit = scope["beamsplit.visit"] = Visit(given_id if _REQUEST_ID.fullmatch(given_id) else secrets.token_hex(8))

        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                visit.status = message["status"]
                marks = [(b"x-request-id", visit.id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *marks]
            await send(message)

        fault = None
        with visit.cleanup:
            try:
                await self._authorise(scope, headers)
                await self.app(scope, receive, send_marked)
            except Exception as error:
                response, visit.refusal = problems.respond(error, visit.id)
                fault = error if visit.refusal == "internal" else None
                if not visit.status:
                    await response(scope, receive, send_marked)
        _record(self._metrics, scope, visit, fault)

    async def _authorise(self, scope: Scope, headers: Headers) -> None:
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if not path.startswith("/v1"):
            return
        if self._key_digest is None:  # With a key there is no need: another site's page does not have it.
            await self._origins.check(scope, headers)
            return
        scheme, _, token = headers.get("authorization", "").partition(" ")
        # Comparing digests hides the key's length as well.
        matches = hmac.compare_digest(_digest(token.strip().encode("latin-1")), self._key_digest)
        if not (matches and scheme.lower() == "bearer"):
            detail = "The API key is wrong." if token else "This service needs an API key."
            raise HTTPException(
                401, f"{detail} Send it as 'Authorization: Bearer KEY'.", {"WWW-Authenticate": "Bearer"}
            )


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


def _client(scope: Scope) -> str | None:
    """Behind a proxy this comes from X-Forwarded-For, which may hold anything."""
    try:
        return str(ipaddress.ip_address(scope["client"][0].partition("%")[0])) if scope.get("client") else None
    except ValueError:
        return "invalid"


def _record(metrics: Metrics, scope: Scope, visit: Visit, fault: Exception | None) -> None:
    """Only the route's own pattern is recorded: a path or query could hold anything, a key included."""
    elapsed_s = time.monotonic() - visit.started
    route = getattr(scope.get("route"), "path", None) or "other"
    method = scope["method"] if scope["method"] in _METHODS else "other"
    metrics.report(Answered(route, method, visit.status, visit.refusal, visit.algorithm, elapsed_s))
    fields = {
        "request_id": visit.id,
        "client": _client(scope),
        "method": method,
        "route": route,
        "status": visit.status,
        "elapsed_ms": round(elapsed_s * 1e3, 1),
        "received_bytes": visit.received_bytes,
        "algorithm": visit.algorithm,
        "refusal": visit.refusal,
    }
    present = {name: value for name, value in fields.items() if value is not None}
    logger.log(logging.ERROR if fault else logging.INFO, "request", extra={"fields": present}, exc_info=fault)
