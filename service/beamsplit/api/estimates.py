"""The routes /v1/estimate, /v1/calibrate, /v1/track, /v1/beamform, /v1/align, /v1/simulate and /v1/algorithms."""

from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel

from beamsplit.api import schemas
from beamsplit.api.accept import preferred_format
from beamsplit.api.exchange import Exchange, Upload
from beamsplit.api.lanes import Job, finish, lane_for
from beamsplit.estimators import ALGORITHMS
from beamsplit.formats import codec, json
from beamsplit.formats.codec import Format, ReplyFormat
from beamsplit.limits import Limits
from beamsplit.requests.aligning.fields import AlignRequest
from beamsplit.requests.aligning.job import AlignJob
from beamsplit.requests.beamforming.fields import BeamformRequest
from beamsplit.requests.beamforming.job import BeamformJob
from beamsplit.requests.calibration import CalibrationJob
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest, intake
from beamsplit.requests.fields.base import Model
from beamsplit.requests.fields.calibrate import CalibrateRequest
from beamsplit.requests.notice import Notice
from beamsplit.requests.series.fields import SeriesSpec, TrackRequest
from beamsplit.requests.series.job import TrackJob
from beamsplit.requests.series.simulation import simulation_job


class _Route(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """A POST here reads its own request, so FastAPI's search for parameters would be time lost."""
        return self.endpoint if self.methods == {"POST"} else super().get_route_handler()


M = TypeVar("M", bound=Model)
router = APIRouter(prefix="/v1", tags=["estimation"], route_class=_Route)

_SMALL = {"num_antennas": 32, "num_subcarriers": 16, "rf_chains": 4, "pilot_slots": 4, "seed": 1}
_ESTIMATE_EXAMPLES: dict[str, schemas.Schema] = {
    "A simulation at the paper's setting": {"simulation": {"seed": 1}, "algorithm": "auto", "domain": "none"},
    "One path at 30 degrees, seen by four antennas": {
        "Y": {"real": [[1], [0], [-1], [0]], "imag": [[0], [-1], [0], [1]]},
        "A": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]],
        "carrier_hz": 100e9,
        "bandwidth_hz": 1e9,
        "algorithm": "gridless",
        "num_paths": 1,
    },
}
_CALIBRATE_EXAMPLE: schemas.Schema = {
    "simulation": _SMALL | {"pilot_slots": 16, "directions": [0], "antenna_phase_std_deg": 60},
    "reference_angles_deg": 0,
}
_TRACK_EXAMPLE: schemas.Schema = {
    "simulation": _SMALL | {"num_captures": 4, "max_delay_s": 1e-9, "max_doppler_hz": 100},
    "shared_clock": True,
    "domain": "none",
}
_BEAMFORM_EXAMPLE: schemas.Schema = {
    "H": {"real": [[1], [0], [-1], [0]], "imag": [[0], [-1], [0], [1]]},
    "domain": "antenna",
    "carrier_hz": 100e9,
    "bandwidth_hz": 1e9,
    "snr_db": 0,
    "phase_bits": 2,
}


@router.post(
    "/estimate",
    responses=schemas.file_reply("Result"),
    openapi_extra=schemas.file_request(EstimateRequest, _ESTIMATE_EXAMPLES),
)
async def estimate(request: Request) -> Response:
    """Estimate the channel and the path directions from a capture, or from a simulation."""
    exchange = Exchange(request)

    def prepare(upload: Upload) -> tuple[Job, Format | None]:
        taken = intake.read(upload.data, upload.query, EstimateRequest, exchange.limits)
        fields = EstimateRequest.parse_matched(taken.fields)
        exchange.visit.algorithm = fields.algorithm
        return EstimateJob.of(fields, exchange.limits, taken.held, taken.warnings), taken.format

    return await _serve(exchange, prepare)


@router.post(
    "/calibrate",
    responses=schemas.file_reply("Calibration"),
    openapi_extra=schemas.file_request(CalibrateRequest, {"A simulated source at boresight": _CALIBRATE_EXAMPLE}),
)
async def calibrate(request: Request) -> Response:
    """Find the antennas', the chains' and the passband's responses from captures with one strong path each."""
    return await _serve_job(Exchange(request), CalibrateRequest, CalibrationJob.of)


@router.post(
    "/track",
    responses=schemas.file_reply("Track"),
    openapi_extra=schemas.file_request(TrackRequest, {"A simulated series": _TRACK_EXAMPLE}),
)
async def track(request: Request) -> Response:
    """Estimate one user's captures in turn, each with the memory of the earlier ones. Send `state` back to go on."""
    return await _serve_job(Exchange(request), TrackRequest, TrackJob.of)


@router.post(
    "/beamform",
    responses=schemas.file_reply("Beams"),
    openapi_extra=schemas.file_request(BeamformRequest, {"One path at 30 degrees": _BEAMFORM_EXAMPLE}),
)
async def beamform(request: Request) -> Response:
    """Design phase shifters and delay lines for a channel. Post an estimate's reply as it is, with `snr_db`."""
    return await _serve_job(Exchange(request), BeamformRequest, BeamformJob.of)


@router.post(
    "/align",
    responses=schemas.file_reply("Alignment"),
    openapi_extra=schemas.file_request(AlignRequest, {"The powers of a simulation": {"simulation": _SMALL}}),
)
async def align(request: Request) -> Response:
    """Find the paths' directions, and a beam toward the strongest, from the power behind each beam."""
    return await _serve_job(Exchange(request), AlignRequest, AlignJob.of)


@router.post(
    "/simulate",
    responses=schemas.file_reply("Simulation"),
    openapi_extra=schemas.file_request(SeriesSpec, {"A small array": _SMALL}),
)
async def simulate(request: Request) -> Response:
    """Draw captures; `{}` is the paper's setting. The reply can be posted to /v1/estimate, or a series to /v1/track."""
    exchange = Exchange(request)

    def prepare(upload: Upload) -> tuple[Job, Format | None]:
        # This reply has no warnings in which to list ignored variables.
        taken = intake.read(upload.data, upload.query, SeriesSpec, exchange.limits, strict=True)
        return simulation_job(SeriesSpec.parse_matched(taken.fields), exchange.limits), taken.format

    return await _serve(exchange, prepare)


async def _serve_job(
    exchange: Exchange, model: type[M], job_of: Callable[[M, Limits, str | None, tuple[Notice, ...]], Job]
) -> Response:
    def prepare(upload: Upload) -> tuple[Job, Format | None]:
        taken = intake.read(upload.data, upload.query, model, exchange.limits)
        return job_of(model.parse_matched(taken.fields), exchange.limits, taken.held, taken.warnings), taken.format

    return await _serve(exchange, prepare)


async def _serve(exchange: Exchange, prepare: Callable[[Upload], tuple[Job, Format | None]]) -> Response:
    limits = exchange.limits

    def begin(upload: Upload) -> tuple[Job | bytes, ReplyFormat]:
        job, asked = prepare(upload)
        format = asked or preferred_format(exchange.request.headers.get("accept", ""))
        as_text = job.reply_elements if format == "json" else 0
        what = "The size in bytes of this reply as JSON, which format=npz or format=mat would avoid,"
        limits.check("max_decompressed_bytes", as_text * 2 * json.BYTES_PER_NUMBER, what)
        return finish(job, format) if lane_for(job, format) == "quick" else job, format

    outcome, format = await exchange.receive(begin)
    if not isinstance(outcome, bytes):
        exchange.queue.hold(exchange.ticket, outcome.held_bytes)
        lane, work = lane_for(outcome, format), partial(finish, outcome, format)
        outcome = await exchange.run(lane, partial(exchange.queue.helper.run, work) if lane == "heavy" else work)
    return exchange.reply(outcome, codec.media_type(format), headers={"Vary": "Accept"})


class AlgorithmEntry(BaseModel):
    name: str
    summary: str
    options: list[str]
    needs_truth: bool


class AlgorithmList(BaseModel):
    algorithms: list[AlgorithmEntry]


@router.get("/algorithms", responses=schemas.faults(401, 403))
async def algorithms() -> AlgorithmList:
    """The estimators, and the options that each one reads."""
    return AlgorithmList(
        algorithms=[
            AlgorithmEntry(name=name, summary=entry.summary, options=list(entry.options), needs_truth=entry.needs_truth)
            for name, entry in ALGORITHMS.items()
        ]
    )
