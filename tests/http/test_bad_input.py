"""Each fault gets a 4xx problem document that names its cause."""

import numpy as np
import pytest

from tests import samples
from tests.samples import as_json, as_mat, as_mat73, as_npz, without

FIELDS = without(samples.capture(), "H_true")
Y, A = FIELDS["Y"], FIELDS["A"]


def npz(**changes):
    return as_npz(FIELDS | changes)


def spoilt(array, value):
    array = array.copy()
    array[2, 5] = value
    return array


ESTIMATES = {
    "Y has 36 rows but A has 32": npz(A=A[:32]),
    "A looks like N x Q": npz(A=A.T),
    "A is 2 x 18 x 48": npz(A=A.reshape(2, 18, 48)),
    "Y is 36 x 0": npz(Y=Y[:, :0]),
    "H_true is 47 x 30; expected 48 x 30": npz(H_true=np.ones((47, 30))),
    "if it holds pilot slots, stack them": npz(Y=Y.reshape(9, 4, 30)),
    "put @ before": b"capture.mat",
    "Set y_axes": npz(Y=np.ones((5, 36, 4))),
    "Y holds NaN (or null) at index [2, 5]": npz(Y=spoilt(Y, np.nan)),
    "Y holds NaN": as_json(FIELDS | {"Y": spoilt(Y, np.nan)}),
    "A holds infinity": as_mat(FIELDS | {"A": spoilt(A, np.inf)}),
    "carrier_hz is nan": npz(carrier_hz=np.nan),
    "carrier_hz is missing": as_npz(without(FIELDS, "carrier_hz")),
    "bandwidth_hz (or frequencies_hz) is missing": as_json(without(FIELDS, "bandwidth_hz")),
    "the band reaches 0 Hz. Both are in Hz, not GHz": npz(carrier_hz=100),
    "add carrier_hz to baseband offsets": npz(frequencies_hz=np.arange(30.0) - 15),
    "frequencies_hz is 29 but Y has 30": npz(frequencies_hz=1e11 + np.arange(29.0)),
    "twice; each column needs its own": npz(frequencies_hz=np.full(30, 1e11)),
    "A is all zero": npz(A=0 * A),
    "rf_chains is 5, which does not divide": npz(rf_chains=5),
    "pilots is 7; expected 30 symbols": npz(pilots=np.ones(7)),
    "pilots has a zero on every subcarrier": npz(pilots=np.zeros(30)),
    "outside the floating-point range": npz(Y=Y * 1e200, A=A * 1e-200),
    "The body is empty": b"",
    "npz file is cut short": npz()[:9000],
    "mat file is cut short": as_mat(FIELDS)[:9000],
    "JSON body is cut short": as_json(FIELDS)[:9000],
    "Save it with save -v7": b"# Created by Octave 7.3.0\n# name: Y",
    "use --data-binary @file": b"@capture.npz",
    "starts with a comment": b"// run 4\n" + as_json(FIELDS),
    "JSON does not allow": "\n/* run 4 */ {}".encode("utf-16"),
    "Remove the comments": b"# run 4\n# by the window\n {}",
    "is not a JSON object, an npz": b"# I, Q\n1, 2\n",
    "must be an object": b"[1, 2]",
    "is an object array": npz(Y=np.array([{}, None])),
    "Y cannot be read: it is a cell array": as_mat(FIELDS | {"Y": np.array([1, "a"], object)}),
    "rows differ in length": as_json(FIELDS | {"A": [[1, 2], [3]]}),
    "Y.real is 2 but Y.imag is 1": as_json(FIELDS | {"Y": {"real": [1, 2], "imag": [1]}}),
    "Y has the keys 're', 'im'": as_json(FIELDS | {"Y": {"re": [1], "im": [1]}}),
    "the known ones are bspd, somp, omp, oracle_ls, ls, gsomp, gridless, auto": npz(algorithm="music"),
    "Unknown field 'windw' in the body. Did you mean window?": as_json(FIELDS | {"windw": 2}),
    "Unknown field 'snr' in simulation": as_json({"simulation": {"snr": 2}}),
    "gives 'window' twice": b'{"window": 1, "window": 2}',
    "carrier_hz is given twice": as_json(FIELDS | {"fc": 60e9}),
    "window is 2.5": npz(window=2.5),
    "window is true": as_json(FIELDS | {"window": True}),
    "oracle_ls needs H_true": npz(algorithm="oracle_ls"),
    "track_slot_phase needs rf_chains": as_npz(
        without(FIELDS, "rf_chains") | {"algorithm": "auto", "track_slot_phase": 1}
    ),
    "Y and simulation are both given": as_json(FIELDS | {"simulation": {}}),
    "The file holds: rx, setup.gain": as_mat73({"rx": Y, "setup": {"gain": 2}}),
    "The structs first, second each hold a Y": as_mat({"first": FIELDS, "second": FIELDS}),
}
SPECS = {
    "not degrees": {"directions": [30]},
    "gains has 1 entries but there are 2 paths": {"directions": [0.1, 0.2], "gains": [1]},
    "more than half the aperture": {"distances_m": 0.01},
    "num_antennas is 0": {"num_antennas": 0},
    "snr_db is null; expected a finite number": {"snr_db": None},
    "seed is -1": {"seed": -1},
    "reaches 0 Hz": {"carrier_hz": 100},
}


def assert_problem(reply, cause):
    assert 400 <= reply.status_code < 500
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert cause in problem["detail"]
    assert (problem["status"], problem["request_id"]) == (reply.status_code, reply.headers["x-request-id"])


@pytest.mark.parametrize("cause", ESTIMATES)
def test_estimate(service, cause):
    assert_problem(service.http.post("/v1/estimate", content=ESTIMATES[cause]), cause)


@pytest.mark.parametrize("cause", SPECS)
def test_simulate(service, cause):
    assert_problem(service.http.post("/v1/simulate", json=SPECS[cause]), cause)


@pytest.mark.parametrize(
    ("method", "path", "cause"),
    [
        ("POST", "/v1/estimate?algoritm=omp", "in the query string. Did you mean algorithm?"),
        ("POST", "/v1/estimate?format=xml", "format is 'xml'"),
        ("POST", "/v1/estimate?window=1&window=2", "window is given twice"),
        ("GET", "/v1/estimate", "There is no GET"),
        ("GET", "/v1/sweeps/nothing", "No sweep has the id 'nothing'"),
        ("GET", "/v1/sweeps?limit=x", "limit is 'x'"),
    ],
)
def test_address(service, method, path, cause):
    assert_problem(service.http.request(method, path, content=npz() if method == "POST" else None), cause)


def test_multipart_without_its_file(service):
    assert_problem(service.http.post("/v1/estimate", files={"capture": npz()}), "its parts are: 'capture'")


def test_a_band_in_gigahertz_throughout_is_warned_of(service):
    reply = service.http.post("/v1/estimate", content=npz(carrier_hz=100, bandwidth_hz=15)).json()
    assert "GHz" in reply["warnings"][0]
