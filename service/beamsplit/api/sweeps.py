"""The routes under /v1/sweeps."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from beamsplit.api import schemas
from beamsplit.api.exchange import Exchange, Upload
from beamsplit.formats import json
from beamsplit.requests.fields import intake, names
from beamsplit.sweeps.dispatch import check_scheduler
from beamsplit.sweeps.request import SweepRequest
from beamsplit.sweeps.store import OldTrials, Store, Sweep
from beamsplit.sweeps.study import Study
from beamsplit.sweeps.summary import render

router = APIRouter(prefix="/v1/sweeps", tags=["sweeps"])

_MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "png": "image/png", "svg": "image/svg+xml"}
_CHANGE_FAULTS = schemas.faults(401, 403, 404, 409, 422, 503)
_EXAMPLES = {
    "Figure 4, briefly": {"preset": "fig4", "trials": 2, "seed": 1},
    "A study of your own": {
        "simulation": {"pilot_slots": 6},
        "vary": {"snr_db": [0, 10]},
        "algorithms": ["bspd", "crb"],
        "trials": 4,
    },
}


class SweepRow(BaseModel):
    """One curve at one point, with the varied fields beside these. Intervals are at 95%."""

    model_config = ConfigDict(extra="allow")

    algorithm: str
    trials: int
    nmse_db: float | None
    nmse_low_db: float | None
    nmse_high_db: float | None
    direction_error: float | None = Field(description="RMS distance from each true direction to the nearest estimate.")
    detection_probability: float | None = Field(description="Of an estimate within one bin of the first path.")
    detection_low: float | None
    detection_high: float | None
    elapsed_ms: float | None = Field(description="Mean time an estimate.")
    rate_bps_hz: float | None = Field(None, description="Of beams designed on the estimate, on the true channel.")
    rate_low_bps_hz: float | None = None
    rate_high_bps_hz: float | None = None


class SweepState(BaseModel):
    """A sweep and its study, with every default filled in."""

    id: str
    created: str
    status: Literal["queued", "running", "done", "failed", "cancelled"]
    message: str | None = Field(description="Why it failed, or what it is waiting for.")
    versions: list[str] = Field(description="The beamsplit that ran its trials; several only after `old_trials=keep`.")
    done: int
    total: int = Field(description="Trials times points.")
    preset: str | None
    simulation: dict[str, Any]
    options: dict[str, Any]
    beams: dict[str, Any] | None = Field(description="Null if no rate is measured.")
    vary: dict[str, list[float]]
    algorithms: list[str]
    trials: int
    seed: int
    metric: str
    results: list[SweepRow] = Field([], description="So far. Left out of the list of sweeps.")


class SweepList(BaseModel):
    sweeps: list[SweepState]


def _store(request: Request, *parameters: str) -> Store:
    names.refuse_unknown(
        [name for name in request.query_params if name not in parameters], parameters, "the query string"
    )
    return request.app.state.store


def _with_results(store: Store, sweep: Sweep, status: int = 200) -> Response:
    return Response(
        json.encode(sweep.fields() | {"results": store.results(sweep)}), status, media_type=_MEDIA_TYPES["json"]
    )


@router.post(
    "",
    status_code=202,
    response_model=SweepState,
    responses=schemas.faults(*schemas.POST_FAULTS),
    openapi_extra={
        "requestBody": {"required": True, "content": {"application/json": schemas.json_body(SweepRequest, _EXAMPLES)}}
    },
)
async def submit_sweep(request: Request) -> Response:
    """Queue a Monte Carlo sweep. One that would fail at any point, or is past a limit, is refused at once."""
    exchange, state = Exchange(request), request.app.state

    def read(upload: Upload) -> SweepRequest:
        return SweepRequest.parse_matched(
            intake.read(upload.data, upload.query, SweepRequest, state.limits, strict=True).fields
        )

    def add(study: Study) -> Sweep:
        if state.settings.scheduler:
            check_scheduler(state.settings.scheduler)
        return state.store.add(study, state.limits)

    asked = await exchange.receive(read)
    sweep = await exchange.run("bulk", lambda: add(asked.study(state.limits)))
    content = json.encode(sweep.fields() | {"results": []})
    return exchange.reply(content, _MEDIA_TYPES["json"], 202, {"Location": f"/v1/sweeps/{sweep.id}"})


@router.get("", response_model=SweepList, responses=schemas.faults(401, 403, 422, 503))
def list_sweeps(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
) -> Response:
    """The sweeps, newest first."""
    sweeps = [sweep.fields() for sweep in _store(request, "limit", "offset").recent(limit, offset)]
    return Response(json.encode({"sweeps": sweeps}), media_type=_MEDIA_TYPES["json"])


@router.get(
    "/{id}",
    response_model=SweepState,
    responses={
        200: {"content": {media: {"schema": schemas.BINARY} for media in list(_MEDIA_TYPES.values())[1:]}},
        **schemas.faults(401, 403, 404, 422, 503),
    },
)
def get_sweep(request: Request, id: str, format: Literal["json", "csv", "png", "svg"] = "json") -> Response:
    """A sweep's state and its results so far, or those results as a table or a plot."""
    store = _store(request, "format")
    sweep = store.get(id)
    if format == "json":
        return _with_results(store, sweep)
    return Response(render(sweep.study, store.results(sweep), format), media_type=_MEDIA_TYPES[format])


@router.delete("/{id}", response_model=SweepState, responses=schemas.faults(401, 403, 404, 422, 503))
def cancel_sweep(request: Request, id: str) -> Response:
    """Stop a sweep and keep its finished trials. One that has ended is left as it is."""
    store = _store(request)
    if store.get(id).is_open:
        store.set_status(id, "cancelled")
    return _with_results(store, store.get(id))


@router.post("/{id}/resume", status_code=202, response_model=SweepState, responses=_CHANGE_FAULTS)
def resume_sweep(
    request: Request,
    id: str,
    old_trials: Annotated[
        OldTrials | None, Query(description="Needed if another version ran the stored trials.")
    ] = None,
) -> Response:
    """Queue a failed or cancelled sweep again, to run the trials that it lacks."""
    store, state = _store(request, "old_trials"), request.app.state
    if state.settings.scheduler:
        check_scheduler(state.settings.scheduler)
    return _with_results(store, store.resume(id, state.limits, old_trials), 202)


@router.post("/{id}/remove", status_code=204, responses=_CHANGE_FAULTS)
def remove_sweep(request: Request, id: str) -> None:
    """Delete a sweep that has ended, with its trials."""
    _store(request).remove(id)
