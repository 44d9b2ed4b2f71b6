"""Puts the application together."""

from functools import partial
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from beamsplit import __version__
from beamsplit.api import estimates, openapi, status, sweeps
from beamsplit.api.gate import Gate
from beamsplit.api.lifespan import lifespan
from beamsplit.api.metrics import Ledger, Metrics
from beamsplit.api.origins import OriginGuard
from beamsplit.api.queue import Queue
from beamsplit.errors import InputError
from beamsplit.formats.tree import quote
from beamsplit.settings import read_limits, read_settings
from beamsplit.sweeps.store import Store

_WEB = Path(__file__).parent / "web"
_PAGE_POLICY = "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'; base-uri 'none'"


def create_app(metrics: Metrics | None = None) -> FastAPI:
    """The service, as the BEAMSPLIT_* variables set it. By default it keeps its own metrics."""
    settings, metrics = read_settings(), metrics or Ledger()
    app = FastAPIOffline(
        title="beamsplit",
        version=__version__,
        summary="Wideband THz massive-MIMO channel estimation.",
        redoc_url=None,
        lifespan=lifespan,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
        exception_handlers={HTTPException: _pass_to_gate, RequestValidationError: _pass_to_gate},
    )
    app.state.settings, app.state.limits, app.state.metrics = settings, read_limits(), metrics
    app.state.queue, app.state.store = Queue(settings, metrics), Store(settings.data_dir)
    app.state.draining = False
    for router in (estimates.router, sweeps.router, status.router):
        app.include_router(router)
    app.add_api_route("/", _page, methods=["GET", "HEAD"], include_in_schema=False)
    app.mount("/web", StaticFiles(directory=_WEB))
    api_key = settings.api_key.get_secret_value() if settings.api_key else None
    origins = OriginGuard(settings.allowed_origins, settings.host)
    app.add_middleware(Gate, api_key=api_key, origins=origins, metrics=metrics)
    if settings.allowed_origins:  # Outside the gate, so that those pages can read its refusals too.
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Location", "Retry-After", "X-Request-ID"],
        )
    app.openapi = partial(openapi.document, app)  # type: ignore[method-assign]
    return app


async def _page() -> FileResponse:
    return FileResponse(_WEB / "index.html", headers={"Content-Security-Policy": _PAGE_POLICY})


async def _pass_to_gate(request: Request, error: Exception) -> None:
    """FastAPI would answer these itself, and not as problem documents."""
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][-1]} is {quote(fault['input'])}: {fault['msg']}.")
    if isinstance(error, HTTPException) and error.status_code in (404, 405):
        detail = f"There is no {request.method} {quote(request.url.path)}. /docs lists the routes."
        raise HTTPException(error.status_code, detail, error.headers)
    raise error
