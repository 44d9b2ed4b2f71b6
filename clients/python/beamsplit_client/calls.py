"""Each call as data: what to send and how to read the reply. The sync and async clients only carry them."""

import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import httpx

from beamsplit_client.alignment import Alignment
from beamsplit_client.arrays import NPZ, RAW, Arrays, read_fields, write
from beamsplit_client.beams import Beams
from beamsplit_client.encoding import to_arrays, to_json, to_query, to_upload
from beamsplit_client.errors import BeamsplitError, error_of
from beamsplit_client.results import Calibration, Result, Simulation, Sweep
from beamsplit_client.tracking import Track

T = TypeVar("T")


@dataclass(frozen=True)
class Call(Generic[T]):
    """`repeatable` calls change nothing on the service, so one whose connection broke may be sent again."""

    method: str
    path: str
    parse: Callable[[httpx.Response], T]
    content: bytes | None = None
    content_type: str | None = None
    params: dict[str, str] = field(default_factory=dict)
    repeatable: bool = True
    arrays: Arrays | None = None  # In place of `content`.

    def build(self, http: httpx.Client | httpx.AsyncClient, raw: bool = False) -> httpx.Request:
        url = _url(str(http.base_url), self.path, *self.params.items())
        if self.arrays is None:
            headers = {"Content-Type": self.content_type} if self.content_type else {}
            return http.build_request(self.method, url, content=self.content, headers=headers)
        content, content_type = write(self.arrays, raw)
        headers = {"Content-Type": content_type, "Accept": f"{RAW}, {NPZ};q=0.9"}
        return http.build_request(self.method, url, content=content, headers=headers)

    def read(self, response: httpx.Response) -> T:
        if not response.is_success:
            raise error_of(response)
        try:
            return self.parse(response)
        except (ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile) as error:
            raise BeamsplitError(f"{response.url} did not answer as a beamsplit service does.") from error


@lru_cache(64)
def _url(base: str, path: str, *params: tuple[str, str]) -> httpx.URL:
    """Parsing it anew would be most of the work of building a request."""
    return httpx.URL(f"{base.rstrip('/')}/{path}", params=params)


def estimate(fields: dict[str, Any]) -> Call[Result]:
    return _with_arrays("v1/estimate", _result, fields)


def estimate_file(path: str | os.PathLike[str], fields: dict[str, Any]) -> Call[Result]:
    return _with_file("v1/estimate", _result, path, fields)


def calibrate(fields: dict[str, Any]) -> Call[Calibration]:
    return _with_arrays("v1/calibrate", _calibration, fields)


def calibrate_file(path: str | os.PathLike[str], fields: dict[str, Any]) -> Call[Calibration]:
    return _with_file("v1/calibrate", _calibration, path, fields)


def track(fields: dict[str, Any]) -> Call[Track]:
    if isinstance(state := fields.get("state"), bytes | bytearray):  # As text, NumPy would drop any zeros at its end.
        fields = fields | {"state": memoryview(state)}
    return _with_arrays("v1/track", _track, fields)


def track_file(path: str | os.PathLike[str], fields: dict[str, Any]) -> Call[Track]:
    return _with_file("v1/track", _track, path, fields)


def beamform(H: Any, fields: dict[str, Any]) -> Call[Beams]:
    """`H` is a channel, or an estimate with all its fields. Its pictures are not read, and so not sent."""
    given = H.fields() if hasattr(H, "fields") else {"H": H}
    return _with_arrays("v1/beamform", _beams, {name: given[name] for name in given if "map_" not in name} | fields)


def beamform_file(path: str | os.PathLike[str], fields: dict[str, Any]) -> Call[Beams]:
    return _with_file("v1/beamform", _beams, path, fields)


def align(fields: dict[str, Any]) -> Call[Alignment]:
    return _with_arrays("v1/align", _alignment, fields)


def align_file(path: str | os.PathLike[str], fields: dict[str, Any]) -> Call[Alignment]:
    return _with_file("v1/align", _alignment, path, fields)


def _with_arrays(route: str, parse: Callable[[httpx.Response], T], fields: dict[str, Any]) -> Call[T]:
    # `strict` makes a misspelt keyword an error, where a file's unknown variable is only a warning.
    return Call("POST", route, parse, params={"strict": "true"}, arrays=to_arrays(fields | {"format": None}))


def _with_file(
    route: str, parse: Callable[[httpx.Response], T], path: str | os.PathLike[str], fields: dict[str, Any]
) -> Call[T]:
    params = to_query(fields | {"calibration": None}) | {"format": "npz"}
    return Call("POST", route, parse, *to_upload(Path(path).read_bytes(), fields.get("calibration")), params)


def simulate(spec: dict[str, Any]) -> Call[Simulation]:
    content, params = to_json(spec), {"format": "npz"}
    return Call(
        "POST", "v1/simulate", lambda r: Simulation.of(read_fields(r.content)), content, "application/json", params
    )


def algorithms() -> Call[list[dict[str, Any]]]:
    return Call("GET", "v1/algorithms", lambda r: r.json()["algorithms"])


def health() -> Call[dict[str, str]]:
    return Call("GET", "healthz", lambda r: r.json())


def submit_sweep(fields: dict[str, Any]) -> Call[Sweep]:
    return Call("POST", "v1/sweeps", _sweep, to_json(fields), "application/json", repeatable=False)


def sweep(method: str, which: Sweep | str) -> Call[Sweep]:
    return Call(method, _sweep_path(which), _sweep)


def resume_sweep(which: Sweep | str, old_trials: str | None) -> Call[Sweep]:
    params = {} if old_trials is None else {"old_trials": old_trials}
    return Call("POST", f"{_sweep_path(which)}/resume", _sweep, params=params, repeatable=False)


def remove_sweep(which: Sweep | str) -> Call[None]:
    return Call("POST", f"{_sweep_path(which)}/remove", lambda r: None, repeatable=False)


def sweeps(limit: int, offset: int) -> Call[list[Sweep]]:
    params = {"limit": str(limit), "offset": str(offset)}
    return Call("GET", "v1/sweeps", lambda r: [Sweep.of(entry) for entry in r.json()["sweeps"]], params=params)


def export_sweep(which: Sweep | str, format: str) -> Call[bytes]:
    return Call("GET", _sweep_path(which), lambda r: r.content, params={"format": format})


def _result(response: httpx.Response) -> Result:
    return Result.of(read_fields(response.content))


def _calibration(response: httpx.Response) -> Calibration:
    return Calibration.of(read_fields(response.content))


def _track(response: httpx.Response) -> Track:
    return Track.of(read_fields(response.content))


def _beams(response: httpx.Response) -> Beams:
    return Beams.of(read_fields(response.content))


def _alignment(response: httpx.Response) -> Alignment:
    return Alignment.of(read_fields(response.content))


def _sweep(response: httpx.Response) -> Sweep:
    return Sweep.of(response.json())


def _sweep_path(which: Sweep | str) -> str:
    return "v1/sweeps/" + quote(which if isinstance(which, str) else which.id, safe="").replace(".", "%2E")
