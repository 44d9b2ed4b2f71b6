import io
import json
import struct
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_array_equal

from beamsplit.errors import InputError
from beamsplit.formats import codec, mat73
from beamsplit.limits import Limits
from beamsplit.requests.fields import values
from tests import samples

shapes = hnp.array_shapes(min_dims=2, max_dims=3, max_side=5)
arrays = hnp.arrays(
    st.sampled_from(["c16", "c8", "f8", "f4"]), shapes, elements={"allow_nan": False, "allow_infinity": False}
)
words = st.text(st.characters(min_codepoint=33, max_codepoint=0x2FF, exclude_categories=["C", "Z"]), min_size=1)


def read(data):
    """v7.3 is read in this process here, which saves starting a child for each example."""
    return mat73.decode(data, Limits()) if codec.is_hdf5(data) else codec.decode(data)[0]


def array_in(fields, name):
    return values.deferred(name, fields[name]).load()


@pytest.mark.parametrize("writer", samples.WRITERS)
@given(array=arrays, word=words)
def test_reads_what_other_programs_write(writer, array, word):
    fields = read(samples.WRITERS[writer]({"x": array, "word": word, "number": 1e11}))
    assert_array_equal(array_in(fields, "x"), array, strict=writer != "json")
    assert (values.scalar("word", fields["word"]), values.scalar("number", fields["number"])) == (word, 1e11)


@pytest.mark.parametrize("format", codec.MEDIA_TYPES)
@given(array=arrays, word=words, transpose=st.booleans())
def test_round_trips_and_other_programs_read_it(format, array, word, transpose):
    array = array.T if transpose else array
    data = codec.encode({"x": array, "word": word, "warnings": [word, "two"]}, format)
    fields, recognised = codec.decode(data)
    assert recognised == format
    assert_array_equal(array_in(fields, "x").astype(array.dtype), array)
    if format == "json":
        assert json.loads(data)["warnings"] == [word, "two"]
    else:
        theirs = np.load(io.BytesIO(data)) if format == "npz" else scipy.io.loadmat(io.BytesIO(data))
        assert_array_equal(theirs["x"], array, strict=True)
        assert theirs["warnings"].ravel()[0] == word


def test_json_is_strict():
    fields = {"x": np.array([np.inf, np.nan, 1]), "y": -np.inf, "z": np.array([complex(np.nan, 2)])}
    assert codec.encode(fields, "json") == b'{"x":[null,null,1.0],"y":null,"z":{"real":[null],"imag":[2.0]}}'


@pytest.mark.parametrize("writer", ["json", "npz", "compressed npz", "mat v6", "mat v7"])
@settings(max_examples=300)
@given(changes=st.lists(st.tuples(st.integers(0, 2**16), st.integers(0, 255)), min_size=1, max_size=3))
def test_an_altered_file_is_refused_or_if_it_has_checksums_read_unchanged(writer, changes):
    Y = np.arange(6).reshape(2, 3) * (1 + 2j)
    data = bytearray(samples.WRITERS[writer]({"Y": Y, "algorithm": "bspd"}))
    for position, byte in changes:
        data[position % len(data)] = byte
    with suppress(InputError):
        fields = codec.decode(bytes(data))[0]
        if "Y" in fields:
            loaded = array_in(fields, "Y")
            assert writer in ("json", "mat v6") or np.array_equal(loaded, Y)


def test_big_endian_mat_with_doubles_stored_as_bytes():
    def element(kind, payload):
        return struct.pack(">II", kind, len(payload)) + payload + bytes(-len(payload) % 8)

    flags, shape = element(6, struct.pack(">II", 0x806, 0)), element(5, struct.pack(">ii", 2, 1))
    matrix = flags + shape + element(1, b"x") + element(2, bytes([200, 3])) + element(3, struct.pack(">hh", -300, 4))
    data = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + element(14, matrix)
    assert_array_equal(array_in(read(data), "x"), np.array([[200 - 300j], [3 + 4j]]), strict=True)


def test_sparse_mat():
    dense = np.array([[0, 2j, 0], [1, 0, 0]])
    assert_array_equal(array_in(read(samples.as_mat({"x": scipy.sparse.csc_matrix(dense)})), "x"), dense)


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_cannot_reach_other_files(kind, tmp_path):
    other = tmp_path / "other.h5"
    with h5py.File(other, "w") as file:
        file["x"] = np.arange(4.0)

    def reach(file):
        group = file.create_group("inner")
        if kind == "link":
            group["Y"] = h5py.ExternalLink(str(other), "x")
        elif kind == "storage":
            group.create_dataset("Y", (4,), "f8", external=[(str(other), 0, 32)])
        else:
            layout = h5py.VirtualLayout((4,), "f8")
            layout[:] = h5py.VirtualSource(str(other), "x", (4,))
            group.create_virtual_dataset("Y", layout)

    with pytest.raises(InputError, match=r"'Y' .* external"):
        codec.decode(samples.as_mat73({}, reach))


def test_a_large_v73_array_is_fetched_when_it_is_wanted():
    array = np.arange(1500 * 1400, dtype="f4").reshape(1500, 1400)
    assert_array_equal(array_in(codec.decode(samples.as_mat73({"s": {"x": array}}))[0]["s"], "x"), array)
