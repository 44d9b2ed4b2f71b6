"""Where MATLAB and Octave depart from the published layout of a Level 5 file."""

import io
import shutil
import struct
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

import beamsplit
from beamsplit.errors import FormatError
from beamsplit.formats import codec
from beamsplit.formats.matlab import CELL, TEXT_BLOCK


def sparse_logical(dense, spare=0, missing=0):
    """As MATLAB writes it: values tagged as doubles, of one byte each, with room for `spare` more."""

    def element(kind, payload):
        return struct.pack("<II", kind, len(payload)) + payload + bytes(-len(payload) % 8)

    packed = scipy.sparse.csc_array(dense)
    parts = [
        element(6, struct.pack("<II", 0x1205, packed.nnz + spare)),
        element(5, struct.pack("<ii", *dense.shape)),
        element(1, b"A"),
        element(5, packed.indices.astype("<i4").tobytes() + bytes(4 * spare)),
        element(5, packed.indptr.astype("<i4").tobytes()),
        element(9, b"\1" * (packed.nnz - missing) + bytes(spare)),
    ]
    return b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + element(14, b"".join(parts))


@pytest.mark.parametrize("count", [0, 1, 8, 32, 36])
def test_matlabs_sparse_logical_arrays(count):
    dense = np.random.default_rng(count).permutation(9 * 14).reshape(9, 14) < count
    assert_array_equal(scipy.io.loadmat(io.BytesIO(sparse_logical(dense)))["A"].toarray(), dense)
    for spare in (0, 3):
        assert_array_equal(codec.decode(sparse_logical(dense, spare))[0]["A"].load(), dense)


def test_a_sparse_array_short_of_values_is_damaged():
    with pytest.raises(FormatError, match="do not match its entries"):
        codec.decode(sparse_logical(np.eye(16, dtype=bool), missing=8))[0]["A"].load()


@pytest.mark.skipif(not shutil.which("octave"), reason="GNU Octave is not installed")
def test_octaves_short_char_blocks_and_sparse_logical_arrays(tmp_path):
    script = """first = ['ab'; 'cd']; last = first; column = ['o'; 'm'; 'p']; A = sparse([1 0 1; 0 1 0]) > 0;
        cells = {first, {column, 1}, first}; s = struct('a', first, 'b', struct('c', first), 'gain', 2); x = 7;
        for version = '67'
            save(['-v' version], [version '.mat'], 'first', 'A', 'column', 'cells', 's', 'x', 'last');
        end"""
    subprocess.run(["octave", "--no-gui", "--norc", "--eval", script], cwd=tmp_path, check=True)
    for version in "67":
        fields = codec.decode((tmp_path / f"{version}.mat").read_bytes())[0]
        assert fields["first"] is fields["last"] is fields["s"]["b"]["c"] is TEXT_BLOCK
        assert (fields["cells"], fields["column"]) == (CELL, "omp")
        assert (fields["x"].load(), fields["s"]["gain"].load()) == (7, 2)
        assert_array_equal(fields["A"].load(), [[1, 0, 1], [0, 1, 0]])
    with pytest.raises(FormatError, match="cut short"):
        codec.decode((tmp_path / "6.mat").read_bytes()[:-4])


@pytest.mark.parametrize("name", ["sparse_logical_32", "sparse_logical_36", "octave_v6_char_block"])
def test_outside_files_agree_with_scipy(shared, name):
    path = shared / "field" / f"{name}.mat"
    ours, theirs = codec.decode(path.read_bytes())[0], scipy.io.loadmat(path)
    assert_array_equal(ours["A"].load(), scipy.sparse.csc_array(theirs["A"]).toarray())
    arrays = {field: ours[field].load() for field in ("Y", "A", "carrier_hz", "bandwidth_hz")}
    assert beamsplit.estimate(**arrays, algorithm="gridless").num_paths == 3
