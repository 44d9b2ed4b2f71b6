import asyncio
import inspect
import shutil
import ssl
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import beamsplit
import beamsplit_client as sdk
from beamsplit_client import AsyncClient, Client
from tests import reference, samples
from tests.service import free_port

FIELDS = samples.capture()
SWEEP = {"simulation": samples.SMALL, "vary": {"snr_db": np.array([0, 10])}, "trials": 4, "seed": 1}


class Awaited:
    """An AsyncClient behind the blocking interface, so that each test runs on both."""

    def __init__(self, *arguments, **options):
        self.client, self.runner = AsyncClient(*arguments, **options), asyncio.Runner()

    def __getattr__(self, name):
        return lambda *arguments, **options: self.runner.run(getattr(self.client, name)(*arguments, **options))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.aclose()
        self.runner.close()


@pytest.fixture(params=[Client, Awaited])
def connect(request):
    return request.param


@pytest.fixture
def client(connect, service):
    with connect(service.url) as connected:
        yield connected


@pytest.fixture
def pauses(monkeypatch):
    taken = []

    async def skip(seconds):
        taken.append(seconds)

    monkeypatch.setattr("beamsplit_client.client.time.sleep", taken.append)
    monkeypatch.setattr("beamsplit_client.async_client.asyncio.sleep", skip)
    return taken


@contextmanager
def scripted(*replies, tls=None):
    """A server that gives these (status, headers) in turn. None drops the connection."""
    pending = list(replies)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if reply := pending.pop(0):
                self.send_response_only(reply[0])
                for header in reply[1].items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(b'{"status": "ok", "detail": "busy"}')

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        server.shutdown()
    assert not pending


def test_estimate_gives_the_librarys_result_typed(client):
    result, expected = client.estimate(**FIELDS, algorithm="auto"), beamsplit.estimate(**FIELDS, algorithm="auto")
    assert (type(result), result.extra, result.warnings) == (sdk.Result, {}, [])
    assert result.fields().keys() == expected.fields().keys()
    assert reference.error_db(result.H, expected.H) < -100
    assert result.predicted_nmse_db == pytest.approx(expected.predicted_nmse_db, abs=0.01)
    assert np.isinf(result.distances_m).all()
    assert (result.H.dtype, client.estimate(**FIELDS, precision="single").H.dtype) == (np.complex128, np.complex64)


def test_simulate_then_estimate(client):
    spec = samples.SMALL | {"seed": 3, "gains": np.array([1j, 0.5]), "distances_m": [np.inf, 2]}
    capture = client.simulate(**spec)
    np.testing.assert_allclose(capture.Y, beamsplit.simulate(**spec).Y)
    assert client.estimate(**capture.fields()).nmse_db == pytest.approx(client.estimate(simulation=spec).nmse_db)


def test_estimate_file(client, tmp_path):
    path = tmp_path / "capture.mat"
    path.write_bytes(samples.as_mat(samples.without(FIELDS, "carrier_hz")))
    result = client.estimate_file(path, carrier_hz=np.float64(1e11), algorithm="gridless", track_slot_phase=True)
    assert (result.carrier_hz, result.slot_phases_rad.shape) == (1e11, (9,))
    with pytest.raises(sdk.InvalidRequestError, match="pilots is not a single value"):
        client.estimate_file(path, pilots=np.ones(30))


def test_errors_are_typed_and_carry_the_servers_message(client):
    with pytest.raises(sdk.InvalidRequestError, match="Y has 36 rows but A has 32") as caught:
        client.estimate(**FIELDS | {"A": FIELDS["A"][:32]})
    assert (caught.value.status, bool(caught.value.request_id)) == (422, True)
    with pytest.raises(sdk.InvalidRequestError, match="Did you mean algorithm"):
        client.estimate(**FIELDS, algoritm="omp")
    with pytest.raises(sdk.NotFoundError):
        client.get_sweep("../algorithms")


def test_sweeps(client):
    seen = []
    sweep = client.wait_for_sweep(client.submit_sweep(**SWEEP), progress=seen.append, poll_s=0.05)
    assert (sweep.status, sweep.done, seen[-1], len(sweep.results)) == ("done", 8, sweep, 2)
    assert client.export_sweep(sweep).startswith(b"snr_db,algorithm")
    long = client.submit_sweep("fig4", trials=5000)
    with pytest.raises(sdk.TimedOutError, match="and goes on"):
        client.wait_for_sweep(long, timeout=0)
    assert client.cancel_sweep(long).status == "cancelled"
    assert [entry.id for entry in client.list_sweeps(limit=1, offset=1)] == [sweep.id]
    with pytest.raises(sdk.InvalidRequestError, match="old_trials"):
        client.resume_sweep(long, old_trials="mix")
    assert not client.resume_sweep(long).ended
    with pytest.raises(sdk.ConflictError, match="Cancel it before"):
        client.remove_sweep(long)
    client.remove_sweep(client.cancel_sweep(long))
    assert client.list_sweeps(limit=1)[0].id == sweep.id


def test_api_key(connect, locked_service, monkeypatch):
    monkeypatch.delenv("BEAMSPLIT_API_KEY", raising=False)
    with connect(locked_service.url) as client, pytest.raises(sdk.AuthenticationError):
        client.algorithms()
    with connect(locked_service.url, api_key=locked_service.key) as client:
        assert tuple(entry["name"] for entry in client.algorithms()) == samples.ALGORITHMS
    monkeypatch.setenv("BEAMSPLIT_API_KEY", locked_service.key)
    with connect(locked_service.url) as client:
        assert client.algorithms()


def test_loopback_bypasses_the_proxy(connect, service, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    for host in ("127.0.0.1", "localhost"):
        with connect(service.url.replace("127.0.0.1", host)) as client:
            assert client.health()["status"] == "ok"


def test_retry_after_is_honoured_within_bounds(connect, pauses):
    replies = (503, {"Retry-After": "2"}), (503, {"Retry-After": "9999"}), None, (200, {})
    with scripted(*replies[:2], replies[3], *replies[2:]) as url, connect(url) as client:
        assert client.health()["status"] == client.health()["status"] == "ok"
    first, second, after_drop = filter(None, pauses)
    assert (2 <= first <= 2.5, second, after_drop < 1) == (True, 30, True)


@pytest.mark.parametrize(
    ("headers", "least_s"),
    [
        ({"Retry-After": "Sun, 06 Nov 1994 08:49:37 GMT", "Date": "Sun, 06 Nov 1994 08:49:30 GMT"}, 7),
        ({"Retry-After": "Sun Nov  6 08:49:37 1994", "Date": "Sunday, 06-Nov-94 08:49:30 GMT"}, 7),
        ({"Retry-After": "Fri, 31 Dec 2999 00:00:00 GMT"}, 30),
        ({"Retry-After": "Sun, 06 Nov 1994 08:49:37 GMT"}, 0.25),
        ({"Retry-After": "soon"}, 0.25),
    ],
)
def test_retry_after_may_be_a_date(connect, pauses, headers, least_s):
    with scripted((503, headers), (200, {})) as url, connect(url) as client:
        client.health()
    (pause_s,) = filter(None, pauses)
    assert least_s <= pause_s <= 1.25 * least_s


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_a_labs_certificate_is_trusted_on_loopback(connect, tmp_path, monkeypatch):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out lab.pem -subj /CN=lab -addext"
    subprocess.run([*command.split(), "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "lab.pem", tmp_path / "key.pem")
    with scripted((200, {}), tls=tls) as url:
        with connect(url) as client, pytest.raises(sdk.ConnectionFailedError, match="CERTIFICATE_VERIFY_FAILED"):
            client.health()
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "lab.pem"))
        with connect(url) as client:
            assert client.health()["status"] == "ok"


def test_retries_run_out(connect, pauses):
    with (
        scripted(*[(503, {"Retry-After": "1"})] * 3) as url,
        connect(url, retries=2) as client,
        pytest.raises(sdk.UnavailableError, match="busy"),
    ):
        client.health()
    assert len(list(filter(None, pauses))) == 2


def test_no_service_and_a_slow_one(connect, service):
    with connect(f"127.0.0.1:{free_port()}") as client, pytest.raises(sdk.ConnectionFailedError, match="serve"):
        client.health()
    with connect(service.url, timeout=0.05) as client, pytest.raises(sdk.TimedOutError):
        client.estimate(simulation={"rays_per_path": 100}, algorithm="auto")


def test_both_clients_take_the_same_arguments():
    for name, method in inspect.getmembers(Client, inspect.isfunction):
        if name not in ("close", "__enter__", "__exit__"):
            assert inspect.signature(getattr(AsyncClient, name)) == inspect.signature(method)
