"""Pieces of the OpenAPI document. The routes read raw bytes, so FastAPI cannot work these out."""

from typing import Any

from beamsplit.api import problems
from beamsplit.formats.codec import MEDIA_TYPES
from beamsplit.requests.fields.base import Model
from beamsplit.requests.fields.intake import Envelope

Schema = dict[str, Any]

BINARY = {"type": "string", "format": "binary"}
_FAULTS = {
    400: "The body is not a whole JSON, npz or mat file.",
    401: "The API key is missing or wrong.",
    403: "A browser sent this for another site's page, or by a name that is not the service's.",
    404: "No such sweep.",
    408: "The body did not arrive before the deadline, or stalled while the queue was full.",
    409: "The sweep's state does not allow this.",
    413: "The body, or what it unpacks to, is past a limit.",
    422: "A field is missing, invalid or past a limit.",
    503: "The queue is full (see `Retry-After`), or the sweeps' store or scheduler cannot be used.",
    504: "The deadline passed, and the computation was stopped.",
}
POST_FAULTS = (400, 401, 403, 408, 413, 422, 503, 504)


def reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def faults(*statuses: int) -> dict[int | str, Schema]:
    content = {problems.MEDIA_TYPE: {"schema": reference("Problem")}}
    return {status: {"description": _FAULTS[status], "content": content} for status in statuses}


def file_reply(name: str) -> dict[int | str, Schema]:
    content = {
        media: {"schema": reference(name) if format == "json" else BINARY} for format, media in MEDIA_TYPES.items()
    }
    return {200: {"description": "The same fields in any format.", "content": content}} | faults(*POST_FAULTS)


def json_body(model: type[Model], examples: dict[str, Schema]) -> Schema:
    return {
        "schema": reference(model.__name__),
        "examples": {name: {"value": value} for name, value in examples.items()},
    }


def file_request(model: type[Model], examples: dict[str, Schema]) -> Schema:
    """A body in any format, and the model's scalar fields as query parameters."""
    parts = {"file": BINARY} | ({"calibration": BINARY} if "calibration" in model.model_fields else {})
    upload = {"type": "object", "properties": parts, "required": ["file"]}
    content = {
        MEDIA_TYPES["json"]: json_body(model, examples),
        MEDIA_TYPES["npz"]: {"schema": BINARY},
        MEDIA_TYPES["mat"]: {"schema": BINARY},
        "multipart/form-data": {"schema": upload},
    }
    description = "The format is recognised from the bytes. A field in the query string wins over the body."
    return {
        "requestBody": {"required": True, "description": description, "content": content},
        # No defaults here: a form that filled them in would override the body.
        "parameters": [
            {"name": name, "in": "query", "description": about, "schema": schema}
            for source in (model, Envelope)
            for name, (schema, about) in source.scalar_fields().items()
        ],
    }
