"""The Python client of the beamsplit channel estimation service."""

from beamsplit_client.alignment import Alignment
from beamsplit_client.async_client import AsyncClient
from beamsplit_client.beams import Beams
from beamsplit_client.client import Client
from beamsplit_client.errors import (
    AuthenticationError,
    BeamsplitError,
    ConflictError,
    ConnectionFailedError,
    DeadlineError,
    InvalidRequestError,
    NotFoundError,
    ServiceError,
    SweepFailedError,
    TimedOutError,
    TooLargeError,
    UnavailableError,
)
from beamsplit_client.results import Calibration, Result, Simulation, Sweep
from beamsplit_client.tracking import AsyncTracker, Track, Tracker
from beamsplit_client.version import __version__ as __version__

__all__ = [
    "Alignment",
    "AsyncClient",
    "AsyncTracker",
    "AuthenticationError",
    "Beams",
    "BeamsplitError",
    "Calibration",
    "Client",
    "ConflictError",
    "ConnectionFailedError",
    "DeadlineError",
    "InvalidRequestError",
    "NotFoundError",
    "Result",
    "ServiceError",
    "Simulation",
    "Sweep",
    "SweepFailedError",
    "TimedOutError",
    "TooLargeError",
    "Track",
    "Tracker",
    "UnavailableError",
]
