"""Captures as people save them, through a running service."""

import io
import json
import subprocess

import numpy as np
import pytest
import scipy.io

import beamsplit
from beamsplit.formats import codec
from beamsplit.requests.fields import values
from beamsplit_client import Client
from tests import reference, samples
from tests.samples import as_json, as_mat, as_mat73, as_npz, without

FIELDS = samples.capture()
TEXT = json.dumps(samples.plain(FIELDS), indent=1)
ARRAYS = {name: FIELDS[name] for name in ("Y", "A", "H_true")}
BANDLESS = without(FIELDS, *samples.BAND)
LISTED = without(FIELDS, "bandwidth_hz") | {"frequencies_hz": reference.frequencies(100e9, 15e9, 30)}
CLUTTER = {"y": np.ones(3), "notes": "run 7", "setup": {"gain": 3.0}, "b": np.arange(4.0)}


def each_array(change):
    return FIELDS | {name: change(array) for name, array in ARRAYS.items()}


FORMS = {name: write(FIELDS) for name, write in samples.WRITERS.items()} | {
    "npz in Fortran order": as_npz(each_array(np.asfortranarray)),
    "big-endian npz": as_npz(each_array(lambda array: array.astype(">c16"))),
    "single mat": as_mat(each_array(np.complex64)),
    "single v7.3": as_mat73(each_array(np.complex64)),
    "struct": as_mat({"capture": FIELDS}),
    "struct in v7.3": as_mat73({"capture": FIELDS}),
    "struct beside its band": as_mat({"capture": BANDLESS, "fc": 100e9, "B": 15e9}),
    "workspace": as_mat(FIELDS | CLUTTER | {"cells": np.array([1, "a"], object)}),
    "workspace in v7.3": as_mat73(FIELDS | CLUTTER),
    "row of frequencies": as_mat(LISTED, oned_as="row"),
    "column of frequencies": as_mat(LISTED, oned_as="column"),
    "BOM and CRLF": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big-endian, no BOM": TEXT.encode("utf-16-be"),
    "numbers as strings": json.dumps(json.loads(TEXT, parse_float=str, parse_int=str)).encode(),
    "flat with a shape": as_json(each_array(lambda array: samples.plain(array.ravel()) | {"shape": array.shape})),
    "other letter case": as_json({name.swapcase(): value for name, value in FIELDS.items()}),
    "short names": as_json(BANDLESS | {"fc": 100e9, "B": [15e9]}),
}


def estimate(service, body, **query):
    reply = service.http.post("/v1/estimate", content=body, params={"format": "npz"} | query)
    assert reply.status_code == 200, reply.text
    return np.load(io.BytesIO(reply.content))


@pytest.mark.parametrize("form", FORMS)
def test_gives_the_result_of_a_clean_request(service, form):
    for algorithm in ("bspd", "auto") if "v7.3" in form else samples.ALGORITHMS:
        result, clean = (
            estimate(service, FORMS[form], algorithm=algorithm),
            beamsplit.estimate(**FIELDS, algorithm=algorithm),
        )
        assert reference.error_db(result["H"], clean.H) < -100
        assert result["grid_indices"].tolist() == clean.grid_indices.tolist()
        assert result["H"].dtype == (np.complex64 if "single" in form else np.complex128)
        assert bool(result["warnings"].size) == ("workspace" in form)


def test_a_workspaces_other_variables_are_listed_or_with_strict_refused(service):
    (warning,) = estimate(service, FORMS["workspace"])["warnings"]
    assert all(name in warning for name in ("notes", "setup", "cells"))
    assert service.http.post("/v1/estimate?strict=true", content=FORMS["workspace"]).status_code == 422


def test_the_query_wins_over_the_body(service):
    body = as_mat(BANDLESS | {"algorithm": "omp", "carrier_hz": 60e9})
    reply = service.http.post("/v1/estimate?carrier_hz=1e+11&B=15e9&algorithm=ls&domain=none", content=body).json()
    assert (reply["algorithm"], reply["carrier_hz"]) == ("ls", 100e9)


@pytest.mark.parametrize("sign", ["1", "+1", "%2B1", "1.0"])
def test_every_kind_of_scalar_can_be_given_in_the_query(service, sign):
    query = f"steering_sign={sign}&algorithm=Auto&num_paths=2&track_slot_phase=true&spacing_wavelengths=.4&y_axes=qm"
    reply = service.http.post(f"/v1/estimate?{query}", content=FORMS["npz"]).raise_for_status().json()
    assert [reply[name] for name in ("steering_sign", "num_paths", "spacing_wavelengths")] == [1, 2, 0.4]
    assert len(reply["slot_phases_rad"]) == 9


def test_a_workspace_with_a_precision_of_its_own_still_works(service):
    reply = service.http.post("/v1/estimate?domain=none", content=as_npz(FIELDS | {"precision": 1e-6})).json()
    assert (reply["num_paths"], reply["warning_codes"]) == (3, ["ignored_variables"])


def test_multipart_upload(service):
    reply = service.http.post("/v1/estimate", files={"file": ("a.npz", as_npz(BANDLESS))}, data=samples.BAND).json()
    assert reply["nmse_db"] == pytest.approx(beamsplit.estimate(**FIELDS).nmse_db)


@pytest.mark.parametrize("preamble", [b"", b"\r\n", b"This is MIME, --edge and all.\r\n--edgy\r\n"])
def test_text_around_the_parts_is_passed_over(service, preamble):
    part = b'--edge\r\nContent-Disposition: form-data; name="file"\r\n\r\n' + FORMS["npz"]
    body, headers = (
        preamble + part + b"\r\n--edge--\r\nThe end.",
        {"Content-Type": "multipart/form-data; boundary=edge"},
    )
    assert service.http.post("/v1/estimate?domain=none", content=body, headers=headers).json()["num_paths"] == 3


@pytest.mark.parametrize(
    ("query", "accept", "start"),
    [
        ("", "*/*", b"{"),
        ("", "application/x-npz", b"PK"),
        ("", "application/json;q=0.5, application/x-matlab-data", b"MATLAB"),
        ("", "application/problem+json, application/x-npz", b"PK"),
        ("", "application/json; charset=utf-8; q=0.1, application/x-npz; q=0.9", b"PK"),
        ("", "application/x-npz;q=0, application/mathml+xml", b"{"),
        ("?format=json", "application/x-npz", b"{"),
    ],
)
def test_format_then_accept_choose_the_reply(service, query, accept, start):
    reply = service.http.post(f"/v1/estimate{query}", content=FORMS["npz"], headers={"Accept": accept})
    assert reply.content.startswith(start)


@pytest.mark.parametrize("format", ["json", "npz", "mat"])
def test_a_reply_in_single_precision_is_smaller_and_as_good(service, format):
    double, single = (
        service.http.post(f"/v1/estimate?format={format}&precision={precision}", content=FORMS["npz"]).content
        for precision in ("double", "single")
    )
    assert len(single) < 0.7 * len(double)
    channels = (values.deferred("H", codec.decode(reply)[0]["H"]).load() for reply in (single, double))
    assert reference.error_db(*channels) < -130


@pytest.mark.parametrize("format", ["json", "npz", "mat"])
@pytest.mark.parametrize("users", [1, 3])
def test_a_simulations_reply_can_be_posted_unchanged(service, format, users):
    spec = samples.SMALL | {"seed": 2**53 + 1, "num_users": users, "directions": 0.3, "distances_m": 5}
    capture = service.http.post("/v1/simulate", json=spec, params={"format": format}).content
    reply = service.http.post("/v1/estimate?format=mat", content=capture).content
    result = scipy.io.loadmat(io.BytesIO(reply))
    assert reference.error_db(result["H"], beamsplit.estimate(simulation=spec).H) < -200
    assert not result["warnings"].size


@pytest.mark.parametrize("writer", samples.WRITERS)
def test_cut_or_altered_files_never_harm_the_service(service, writer):
    data, rng = samples.WRITERS[writer](without(FIELDS, "H_true", "rf_chains")), np.random.default_rng(0)
    workers = service.workers()
    for _ in range(6 if "v7.3" in writer else 40):
        assert 400 <= service.http.post("/v1/estimate", content=data[: rng.integers(len(data))]).status_code < 500
        altered = np.frombuffer(data, np.uint8).copy()
        altered[rng.integers(2000 if "v7.3" in writer else 250, size=3)] = rng.integers(256, size=3)
        # A changed digit or comment leaves a valid file.
        assert service.http.post("/v1/estimate?domain=none", content=altered.tobytes()).status_code < 500
    assert service.workers() == workers


@pytest.mark.parametrize(
    ("name", "indices", "nmse_db"),
    [
        ("paper_octave.mat", [11, 222, 241], [-12.05, -5.21, -9.21, -12.84, -1.44]),
        ("raytraced_city.npz", [217, 172, 205], [-9.85, -9.04, -7.49, -10.80, -1.35]),
        ("ultrasound_measured.npz", [31, 41, 25], [-5.90, -8.00, -3.51, -10.60, -4.55]),
    ],
)
def test_outside_captures_by_curl_and_by_the_sdk(service, shared, name, indices, nmse_db):
    path = shared / "captures" / name
    for algorithm, expected in zip(samples.ALGORITHMS[:5], nmse_db, strict=True):
        url = f"{service.url}/v1/estimate?domain=none&algorithm={algorithm}"
        replies = [
            json.loads(subprocess.check_output(["curl", "-sS", "--noproxy", "*", "--data-binary", f"@{path}", url]))
        ]
        if path.suffix == ".npz":
            with Client(service.url) as client, np.load(path) as capture:
                replies.append(client.estimate(**capture, algorithm=algorithm).fields())
        for reply in replies:
            assert reply["nmse_db"] == pytest.approx(expected, abs=0.05)
            assert algorithm != "bspd" or list(reply["grid_indices"]) == indices
