"""Requests past a limit are refused before their memory is allocated."""

import dataclasses
import io
import shutil
import socket
import struct
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from beamsplit import Limits
from tests import samples
from tests.samples import as_json, as_mat, as_mat73, as_npz
from tests.service import serve

FIELDS = samples.without(samples.capture(), "H_true", "rf_chains")
MIB = 2**20


def npz_of_zeros(shape, stored_bytes):
    buffer = io.BytesIO(as_npz(samples.without(FIELDS, "Y")))
    with (
        zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("Y.npy", "w") as y,
    ):
        np.lib.format.write_array_header_1_0(y, {"descr": "|i1", "fortran_order": False, "shape": shape})
        for start in range(0, stored_bytes, MIB):
            y.write(bytes(min(MIB, stored_bytes - start)))
    return buffer.getvalue()


def mat_claiming(shape=(36, 30), size=None):
    data = as_mat({"Y": FIELDS["Y"]})
    variable = data[128:].replace(struct.pack("<ii", 36, 30), struct.pack("<ii", *shape), 1)
    packed = zlib.compress(struct.pack("<II", 14, size or len(variable) - 8) + variable[8:])
    return as_mat(samples.without(FIELDS, "Y")) + struct.pack("<II", 15, len(packed)) + packed


def v73_claiming(shape):
    return as_mat73(samples.without(FIELDS, "Y"), lambda file: file.create_dataset("Y", shape, "f8", chunks=True))


def simulation(algorithm="bspd", **spec):
    return as_json({"simulation": spec, "algorithm": algorithm})


CASES = [
    ("DECOMPRESSED_BYTES", lambda: npz_of_zeros((10**6, 10**6), 0)),
    ("DECOMPRESSED_BYTES", lambda: npz_of_zeros((600, MIB), 600 * MIB)),
    ("DECOMPRESSED_BYTES", lambda: mat_claiming(size=2**32 - 8)),
    ("DECOMPRESSED_BYTES", lambda: v73_claiming((10**6, 10**6))),
    ("DECOMPRESSED_BYTES", lambda: b'{"Y": [' + b"[]," * 5_000_000 + b"[]]}"),
    ("DECOMPRESSED_BYTES", lambda: simulation(num_antennas=2048, num_subcarriers=16384)),
    ("SUBCARRIERS", lambda: npz_of_zeros((36, 4 * MIB), 144 * MIB)),
    ("SUBCARRIERS", lambda: mat_claiming((36, 2**31 - 1))),
    ("SUBCARRIERS", lambda: v73_claiming((10**6, 36))),
    ("ANTENNAS", lambda: simulation(num_antennas=10**30)),
    ("USERS", lambda: simulation(num_users=65)),
    ("ELEMENTS", lambda: simulation(num_users=64, num_antennas=4096)),
    ("ROWS", lambda: simulation(pilot_slots=10**9)),
    ("PATHS", lambda: simulation(num_paths=10**9)),
    ("PATHS", lambda: as_npz(FIELDS | {"num_paths": 10**9, "algorithm": "gridless"})),
    ("RAYS", lambda: simulation(rays_per_path=10**9)),
    ("SPARSITY", lambda: as_npz(FIELDS | {"sparsity": 10**9, "algorithm": "omp"})),
    ("SPARSITY", lambda: as_npz(FIELDS | {"window": 10**9})),
    ("TABLE_ELEMENTS", lambda: simulation("auto", num_antennas=2048, num_subcarriers=8192)),
    ("DEPTH", lambda: b'{"Y": ' + b"[" * 100_000),
    ("VARIABLES", lambda: as_json({f"x{index}": 0 for index in range(10_001)})),
]


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    if not shutil.which("prlimit"):
        pytest.skip("prlimit, which caps the service's memory, is not installed")
    with serve(tmp_path_factory.mktemp("capped"), launcher=["prlimit", f"--data={600 * MIB}"]) as running:
        yield running


def peak_bytes(process):
    """0 once it has ended."""
    with suppress(OSError, IndexError):
        return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()[0])
    return 0


def post_watching_children(service, content):
    """The reply, and the most memory that any child of the worker was seen to have held."""
    (worker,), peak = service.workers(), 0
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(service.http.post, "/v1/estimate", content=content)
        while not wait([reply], 0.002).done:
            for child in worker.children():
                with suppress(psutil.NoSuchProcess):
                    # Until it has become the reader, a child shows its parent's memory.
                    peak = max(peak, peak_bytes(child) if "beamsplit.formats.isolation" in child.cmdline() else 0)
    return reply.result(), peak


@pytest.fixture(scope="module")
def reader_bytes(capped):
    """What the child process needs to read a small file."""
    reply, peak = post_watching_children(capped, as_mat73(FIELDS))
    assert (reply.status_code, peak > 16 * MIB) == (200, True)
    return peak


@pytest.mark.parametrize(("limit", "body"), CASES)
def test_is_refused_by_name_without_allocating(capped, reader_bytes, limit, body):
    before = peak_bytes(capped.workers()[0])
    reply, childs_peak = post_watching_children(capped, body())
    assert reply.status_code == (413 if "BYTES" in limit else 422)
    assert f"BEAMSPLIT_MAX_{limit}" in reply.json()["detail"]
    assert 0 < peak_bytes(capped.workers()[0]) < before + 64 * MIB
    assert childs_peak < reader_bytes + 64 * MIB


def test_a_declared_length_is_refused_before_the_body_is_sent(capped):
    with socket.create_connection(("127.0.0.1", capped.http.base_url.port), 30) as connection:
        connection.sendall(b"POST /v1/estimate HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % (256 * MIB + 1))
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_request_within_the_limits_but_past_the_memory_is_refused_too(capped):
    body = simulation(num_antennas=2048, num_subcarriers=16384)
    reply = capped.http.post("/v1/estimate?domain=none", content=body)
    assert (reply.status_code, "more memory" in reply.json()["detail"]) == (413, True)
    assert capped.http.post("/v1/estimate", content=as_npz(FIELDS)).is_success


def test_limits_can_be_set_and_cover_chunked_bodies(tmp_path):
    with serve(tmp_path, max_body_bytes=100_000, max_antennas=47) as service:
        reply = service.http.post("/v1/estimate", content=(b" " * 10_000 for _ in range(11)))
        assert (reply.status_code, "BEAMSPLIT_MAX_BODY_BYTES" in reply.text) == (413, True)
        assert "is 48, past the limit of 47" in service.http.post("/v1/estimate", content=as_npz(FIELDS)).text


def test_the_docs_give_every_limit(root):
    page = (root / "docs" / "deployment.md").read_text()
    assert [field.name for field in dataclasses.fields(Limits) if field.name.upper() not in page] == []
