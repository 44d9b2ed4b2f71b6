"""The routes for probes and monitoring. They need no API key."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from beamsplit import __version__
from beamsplit.api import schemas

router = APIRouter(tags=["status"])


class Health(BaseModel):
    status: str
    version: str


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def healthz() -> Health:
    """The service is alive."""
    return Health(status="ok", version=__version__)


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses={503: schemas.faults(503)[503] | {"description": "The service is shutting down."}})
async def readyz(request: Request) -> Health:
    """The service wants requests."""
    if request.app.state.draining:
        raise HTTPException(503, "The service is shutting down.")
    return Health(status="ready", version=__version__)


@router.head("/metrics", include_in_schema=False)
@router.get("/metrics", response_class=PlainTextResponse)
def prometheus_metrics(request: Request) -> Response:
    """Prometheus metrics, summed over the workers."""
    return Response(request.app.state.metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
