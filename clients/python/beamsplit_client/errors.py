"""What the client raises."""

import httpx


class BeamsplitError(Exception):
    """Base of every error of this package."""


class ConnectionFailedError(BeamsplitError, ConnectionError):
    """The service could not be reached, or the connection broke."""


class TimedOutError(BeamsplitError, TimeoutError):
    """No reply, or no end of a sweep, within the time allowed."""


class SweepFailedError(BeamsplitError):
    """A sweep that was waited for has failed."""


class ServiceError(BeamsplitError):
    """The service answered with an error. `detail` is its message, and `request_id` finds it in its log."""

    def __init__(self, detail: str, status: int, request_id: str | None = None) -> None:
        super().__init__(detail, status, request_id)
        self.detail, self.status, self.request_id = detail, status, request_id

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})"


class InvalidRequestError(ServiceError, ValueError):
    """400 or 422: the request is at fault."""


class TooLargeError(InvalidRequestError):
    """413: the request is past a limit on bytes."""


class AuthenticationError(ServiceError):
    """401: the API key is missing or wrong."""


class NotFoundError(ServiceError):
    """404: no such sweep or route."""


class ConflictError(ServiceError):
    """409: a sweep's state does not allow this."""


class UnavailableError(ServiceError):
    """503: the service stayed busy through every retry, or cannot run sweeps."""


class DeadlineError(ServiceError):
    """408 or 504: the request passed the service's deadline."""


_BY_STATUS = {
    400: InvalidRequestError,
    401: AuthenticationError,
    404: NotFoundError,
    408: DeadlineError,
    409: ConflictError,
    413: TooLargeError,
    422: InvalidRequestError,
    503: UnavailableError,
    504: DeadlineError,
}


def error_of(response: httpx.Response) -> ServiceError:
    try:
        detail = str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):  # A proxy's page, perhaps.
        detail = response.text[:300].strip() or response.reason_phrase
    return _BY_STATUS.get(response.status_code, ServiceError)(
        detail, response.status_code, response.headers.get("x-request-id")
    )
