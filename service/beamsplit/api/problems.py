"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus

from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.responses import Response

from beamsplit import errors

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 1


class QueueFullError(errors.UnavailableError):
    """No room in this worker's queue; trying again soon may work."""


class Problem(BaseModel):
    """An RFC 9457 problem. `detail` names the field, what came, and what is expected."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    request_id: str


# The first match wins. The word labels the refusal in the metrics.
_KINDS: list[tuple[type[Exception], int, str]] = [
    (errors.TooLargeError, 413, "limit"),
    (errors.LimitError, 422, "limit"),
    (errors.FormatError, 400, "input"),
    (errors.InputError, 422, "input"),
    (errors.NotFoundError, 404, "not_found"),
    (errors.ConflictError, 409, "conflict"),
    (QueueFullError, 503, "queue_full"),
    (errors.UnavailableError, 503, "unavailable"),
    (errors.InterruptError, 504, "deadline"),
]
_REASONS = {
    401: "unauthorized",
    403: "cross_site",
    404: "not_found",
    408: "deadline",
    499: "disconnected",
    503: "draining",
}


def respond(error: Exception, request_id: str) -> tuple[Response, str]:
    """The reply to `error`, and the reason to count it under. A fault of ours is not described to the caller."""
    status, reason, headers = 500, "internal", {}
    detail = "The service failed. Its log has the cause, under this request_id."
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, dict(error.headers or {})
        reason = _REASONS.get(status, "input")
    elif isinstance(error, MemoryError):
        status, reason, detail = (
            413,
            "memory",
            "The request needs more memory than the service has. Send a smaller one.",
        )
    for kind, kind_status, kind_reason in _KINDS:
        if isinstance(error, kind):
            status, reason, detail = kind_status, kind_reason, str(error)
            break
    if reason == "queue_full":
        headers["Retry-After"] = str(RETRY_AFTER_S)
    title = "Client Closed Request" if status == 499 else HTTPStatus(status).phrase
    problem = Problem(
        title=title, status=status, detail=detail.encode(errors="replace").decode(), request_id=request_id
    )
    return Response(problem.model_dump_json(), status, headers, MEDIA_TYPE), reason
