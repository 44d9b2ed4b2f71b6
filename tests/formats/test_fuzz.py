"""Any change to a file gives a result or a refusal of the input, in bounded memory."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
import scipy.sparse

from beamsplit import InputError, Limits
from beamsplit.formats.multipart import split_upload
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest, intake
from beamsplit_client import arrays
from tests import samples

LIMITS = Limits(max_decompressed_bytes=2**20, max_antennas=64, max_subcarriers=64, max_rows=64)
FIELDS = {"Y": np.arange(6).reshape(2, 3) * (1 + 2j), "A": np.eye(2, 4), "algorithm": "ls", **samples.BAND}
WORKSPACE = {
    "capture": FIELDS | {"A": scipy.sparse.csc_matrix(np.eye(2, 4, dtype=bool))},
    "H_true": scipy.sparse.csc_matrix(np.eye(4, 3) * 1j),
    "notes": np.array([1, "a", {"b": 2}], object),
}
WORDS = [0, 1, 2, 4, 5, 9, 14, 15, 17, 0x205, 0x40010, 2**16, 2**31 - 1, 2**31, 2**32 - 1]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        place, other, span = rng.integers(len(data) + 1), rng.integers(len(data) + 1), rng.integers(1, 17)
        match rng.integers(8):
            case 0:
                del data[place : place + span if rng.integers(2) else None]
            case 1:
                data[place:place] = data[other : other + span]
            case 2 | 3:
                data[place : place + 1] = rng.bytes(1)
            case 4:
                data[place : place + 1] = data[other : other + 1]
            case _:
                data[place & ~3 : (place & ~3) + 4] = struct.pack("<I", rng.choice(WORDS))
    return bytes(data)


def changed_inside_mat(data, rng):
    """Changed before it is compressed, since the checksum would stop nearly every change made after."""
    variables, start = [], 128
    while start < len(data):
        end = start + 8 + struct.unpack_from("<I", data, start + 4)[0]
        packed = zlib.compress(mutated(data[start:end], rng) if rng.integers(2) else data[start:end])
        variables.append(struct.pack("<II", 15, len(packed)) + packed)
        start = end
    return data[:128] + b"".join(variables)


def changed_inside_npz(data, rng):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer, "w") as target:
        chosen = rng.choice(source.namelist())
        for name in source.namelist():
            target.writestr(name, mutated(source.read(name), rng) if name == chosen else source.read(name))
    return buffer.getvalue()


UPLOAD = b'--x\r\nContent-Disposition: form-data; name="file"\r\n\r\n%b\r\n--x--\r\n' % samples.as_json(FIELDS)
CASES = {
    "json": (samples.as_json(FIELDS), mutated),
    "multipart": (UPLOAD, mutated),
    "npz": (samples.as_npz(FIELDS), mutated),
    "inside npz": (
        samples.as_npz(FIELDS | {"A": np.ones((2, 4), [("i", "i2"), ("q", "i2")]), "x": {}}),
        changed_inside_npz,
    ),
    "raw": (arrays.write({name: np.asarray(value) for name, value in FIELDS.items()}, raw=True)[0], mutated),
    "mat v6": (samples.as_mat(WORKSPACE), mutated),
    "inside mat v7": (samples.as_mat(WORKSPACE), changed_inside_mat),
}


def accepts(body, content_type):
    try:
        taken = intake.read(split_upload(body, content_type)[0], [], EstimateRequest, LIMITS)
        EstimateJob.of(EstimateRequest.parse_matched(taken.fields), LIMITS)
    except InputError:
        return False
    return True


@pytest.mark.parametrize("case", CASES)
def test_a_changed_file_is_read_or_refused(case):
    (data, change), rng = CASES[case], np.random.default_rng(1)
    content_type = "multipart/form-data; boundary=x" if case == "multipart" else ""
    assert accepts(data, content_type)
    tracemalloc.start()
    try:
        outcomes = {accepts(change(data, rng), content_type) for _ in range(400)}
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()
    assert outcomes == {True, False}
