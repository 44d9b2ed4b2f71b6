"""The raw form of arrays, on both sides, and the SDK's connections."""

import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import numpy as np
import psutil
import pytest

import beamsplit
import beamsplit_client as sdk
from beamsplit.errors import FormatError
from beamsplit.formats import codec, raw
from beamsplit_client import Client, arrays
from tests import samples
from tests.clients.test_sdk import Awaited
from tests.service import serve

FIELDS = samples.capture()
BLOCK = np.arange(24).reshape(2, 3, 4)
AWKWARD = {
    "flag": np.array(True),
    "columns": np.asfortranarray(BLOCK * 1j),
    "strided": BLOCK[::-1, :, ::2].astype(">f4"),
    "empty": np.zeros((0, 3)),
    "text": np.array(["é", "two"]),
    "seed": np.array(2**63 + 1),
    "gaps": np.array([np.nan, -np.inf]),
}


@contextmanager
def stand_in(answer, read=lambda handler: handler.rfile.read(int(handler.headers["content-length"]))):
    """A server that hangs up, unannounced, after each reply. `answer(handler, body)` gives the status and content."""
    hung_up = threading.Semaphore(0)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            status, content = answer(self, read(self))
            head = b"HTTP/1.1 %d X\r\nSet-Cookie: replica=2\r\nContent-Length: %d\r\n\r\n" % (status, len(content))
            self.wfile.write(head + content)
            self.connection.shutdown(2)
            self.close_connection = True
            hung_up.release()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", hung_up
        finally:
            server.shutdown()


def test_each_side_reads_what_the_other_writes():
    received = {name: value.load() for name, value in codec.decode(arrays.write(AWKWARD, raw=True)[0])[0].items()}
    for read in (received, arrays.read(raw.encode(AWKWARD))):
        assert read.keys() == AWKWARD.keys()
        for name, array in read.items():
            np.testing.assert_array_equal(array, AWKWARD[name], strict=True)
            assert (array.flags.writeable, array.flags.aligned) == (True, True)


@pytest.mark.parametrize("kind", "FD")
@pytest.mark.parametrize("order", "CF")
def test_a_mostly_zero_reply_is_small_and_exact(kind, order):
    H = np.zeros((200, 300), kind, order)
    H[7], H[:, 11], H[3, 5], H[4, 6], H[-1, -1] = 1.5, 2j, np.nan, -0.0, 1e-40j
    content = raw.encode({"H": H, "none": np.zeros_like(H), "after": 7})
    read = arrays.read(content)
    assert len(content) < H.nbytes / 20
    assert (read["H"].tobytes(), read["H"].dtype, read["none"].any(), read["after"]) == (H.tobytes(), kind, False, 7)
    with pytest.raises(EOFError):
        arrays.read(content[:-1])


@pytest.mark.parametrize(
    "entries",
    [
        [["Y", "|O8", [1], "C"]],
        [["Y", "<f8", [2], "C"]],
        [["Y", "<f8", [-1, -1], "C"]],
        [["Y", "<f4", [], "C"], ["Y", "<f4", [], "C"]],
        {"Y": 1},
    ],
)
def test_a_header_that_does_not_describe_plain_arrays_is_refused(entries):
    header = json.dumps(entries).encode()
    with pytest.raises(FormatError, match="raw array file"):
        codec.decode(raw.MAGIC + len(header).to_bytes(4, "little") + header + bytes(8))


def test_later_calls_go_raw_with_the_same_result(service):
    records = np.rec.fromarrays([FIELDS["Y"].real, FIELDS["Y"].imag], names="real,imag")
    with Client(service.url) as client, ThreadPoolExecutor(4) as pool:
        first = client.estimate(**FIELDS)
        later = pool.map(lambda scale: client.estimate(**FIELDS | {"Y": scale * FIELDS["Y"]}).H / scale, range(1, 17))
        for H in (*later, client.estimate(**FIELDS | {"Y": records}).H):
            np.testing.assert_allclose(H, first.H, atol=1e-9)


@pytest.mark.parametrize("connect", [Client, Awaited])
def test_a_service_that_knows_only_npz_is_sent_npz(connect):
    fields, sent = beamsplit.estimate(**FIELDS).fields(), []

    def answer(handler, body):
        sent.append(handler.headers["content-type"])
        if len(sent) == 1:
            return 200, raw.encode(fields)
        return (400, b"{}") if arrays.is_raw(body) else (200, codec.encode(fields, "npz"))

    with stand_in(answer) as (url, _), connect(url) as client:
        for _ in range(3):
            np.testing.assert_array_equal(client.estimate(**FIELDS).H, fields["H"])
    assert sent == [arrays.NPZ, arrays.RAW, arrays.NPZ, arrays.NPZ]


def test_a_connection_that_was_closed_while_idle_is_not_used():
    state = json.dumps({"id": "a", "status": "queued", "done": 0, "total": 1, "seed": 1}).encode()
    with stand_in(lambda handler, body: (202, state)) as (url, hung_up), Client(url) as client:
        for _ in range(2):  # Submitting is never tried again.
            assert client.submit_sweep().id == "a"
            hung_up.acquire()


@pytest.mark.parametrize(("user", "authorization"), [("", None), ("a:b@", "Basic YTpi")])
def test_a_front_ends_cookie_and_password_are_sent(user, authorization, monkeypatch):
    monkeypatch.delenv("BEAMSPLIT_API_KEY", raising=False)
    seen = []

    def answer(handler, body):
        seen.append((handler.headers["cookie"], handler.headers["authorization"]))
        return 200, raw.encode(beamsplit.estimate(**FIELDS).fields())

    with stand_in(answer) as (url, _), Client(url.replace("//", f"//{user}")) as client:
        client.estimate(**FIELDS)
        client.estimate(**FIELDS)
    assert seen == [(None, authorization), ("replica=2", authorization)]


def test_a_proxy_is_still_used_for_other_machines_and_a_prefix_is_kept(monkeypatch):
    with stand_in(lambda handler, body: (422, json.dumps({"detail": handler.path}).encode())) as (url, _):
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", url)
        with Client("http://lab.example/thz") as client, pytest.raises(sdk.InvalidRequestError) as caught:
            client.simulate()
    assert caught.value.detail == "http://lab.example/thz/v1/simulate?format=npz"


def test_a_refusal_that_comes_before_the_body_has_gone_is_read(tmp_path):
    with serve(tmp_path, max_body_bytes=100_000) as service, Client(service.url) as client:
        with pytest.raises(sdk.TooLargeError, match="MAX_BODY_BYTES"):
            client.estimate(**FIELDS | {"Y": np.zeros(2**22)})
        assert client.estimate(**FIELDS).num_paths == 3


@pytest.mark.parametrize("first", ["", "x"])
def test_a_large_array_is_read_in_place_only_if_it_lies_aligned(first):
    Y = np.arange(2**13) * (1 + 2j)
    sent = ({first: np.array([1], np.uint8)} if first else {}) | {"Y": Y}
    loaded = raw.decode(arrays.write(sent, raw=True)[0], beamsplit.Limits())["Y"].load()
    assert (loaded.flags.aligned, loaded.flags.writeable) == (True, bool(first))
    assert (loaded == Y).all()


@pytest.mark.parametrize("shapes", [[[2**20, 2**20]], [[2**27]] * 3], ids=["one array", "all together"])
def test_a_sparse_reply_cannot_claim_any_size(shapes):
    header = json.dumps([[f"H{index}", "<c16", shape, "C", 0] for index, shape in enumerate(shapes)]).encode()
    content = raw.MAGIC + len(header).to_bytes(4, "little") + header
    with (
        stand_in(lambda handler, body: (200, content)) as (url, _),
        Client(url) as client,
        pytest.raises(sdk.BeamsplitError, match="limit of 4 GiB"),
    ):
        client.estimate(**FIELDS)


@pytest.mark.parametrize(("connect", "close"), [(Client, "close"), (Awaited, "aclose")])
def test_a_closed_client_connects_again(service, connect, close):
    def ports():
        ours = psutil.Process().net_connections()
        return {each.laddr.port for each in ours if each.raddr and service.url.endswith(f":{each.raddr.port}")}

    with connect(service.url) as client:
        others = ports()
        for _ in range(2):
            assert client.health()["status"] == "ok"
            assert len(ports() - others) == 1
            getattr(client, close)()
            assert not ports() - others


def upload(connect, folder, pause):
    """Post 40 MiB, far more than the sockets hold, to a server that calls `pause` before each of its first 24 MiB."""

    def read(handler):
        pieces = []
        for index in range(int(handler.headers["content-length"]) // 2**20):
            if index < 24:
                pause()
            pieces.append(handler.rfile.read(2**20))
        return b"".join(pieces)

    content, reply = np.arange(5 * 2**20).tobytes(), codec.encode(beamsplit.estimate(**FIELDS).fields(), "npz")
    (folder / "capture").write_bytes(content)
    with (
        stand_in(lambda handler, body: (200 if body == content else 422, reply), read) as (url, _),
        connect(url, timeout=1) as client,
    ):
        return client.estimate_file(folder / "capture")


@pytest.mark.parametrize("connect", [Client, Awaited])
def test_a_steady_upload_may_outlast_the_timeout(connect, tmp_path):
    assert upload(connect, tmp_path, lambda: time.sleep(0.06)).num_paths == 3


def test_a_stalled_upload_times_out(tmp_path):
    released = threading.Event()
    try:
        with pytest.raises(sdk.TimedOutError) as caught:
            upload(Awaited, tmp_path, released.wait)
    finally:
        released.set()
    assert isinstance(caught.value.__cause__, httpx.WriteTimeout)


FORKING = """
import multiprocessing, sys, psutil
from beamsplit_client import Client

client = Client(sys.argv[1])

def ports():
    return {connection.laddr.port for connection in psutil.Process().net_connections()}

def call(seed):
    return client.simulate(num_antennas=8, num_subcarriers=4, seed=seed).seed, ports()

_, inherited = call(0)
with multiprocessing.get_context("fork").Pool(3) as pool:
    seeds, used = zip(*pool.map_async(call, range(60), 1).get(60))
assert seeds == tuple(range(60)) and all(each - inherited for each in used)
assert call(1) == (1, inherited)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_child_has_connections_of_its_own(service):
    subprocess.run([sys.executable, "-c", FORKING, service.url], check=True, timeout=120)
