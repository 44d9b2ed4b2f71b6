"""The OpenAPI document: what FastAPI finds, plus the schemas of the bodies that the routes read themselves."""

from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from beamsplit.api.problems import Problem
from beamsplit.requests.aligning.fields import AlignRequest
from beamsplit.requests.aligning.reply import Alignment
from beamsplit.requests.beamforming.fields import BeamformRequest
from beamsplit.requests.beamforming.reply import Beams
from beamsplit.requests.fields import EstimateRequest
from beamsplit.requests.fields.calibrate import CalibrateRequest
from beamsplit.requests.replies.calibration import Calibration
from beamsplit.requests.replies.results import Result, Simulation
from beamsplit.requests.series.fields import SeriesSpec, TrackRequest
from beamsplit.requests.series.reply import Track
from beamsplit.sweeps.request import SweepRequest


def document(app: FastAPI) -> dict[str, Any]:
    described = FastAPI.openapi(app)
    components = described["components"]
    if "securitySchemes" not in components:
        kinds = (
            EstimateRequest,
            CalibrateRequest,
            TrackRequest,
            BeamformRequest,
            AlignRequest,
            SeriesSpec,
            SweepRequest,
            Result,
            Calibration,
            Track,
            Beams,
            Alignment,
            Simulation,
            Problem,
        )
        _, schemas = TypeAdapter.json_schemas(
            [(kind, "validation", TypeAdapter(kind)) for kind in kinds], ref_template="#/components/schemas/{model}"
        )
        components["schemas"] = dict(sorted((components["schemas"] | schemas["$defs"]).items()))
        about = "Needed when the service has BEAMSPLIT_API_KEY set."
        components["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer", "description": about}}
        for path, operations in described["paths"].items():
            for operation in operations.values() if path.startswith("/v1") else ():
                operation["security"] = [{}, {"apiKey": []}]
    return described
