"""Files that MATLAB itself wrote."""

import h5py
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from beamsplit.formats import codec
from beamsplit.requests.fields import values


def read(shared, file, *path):
    value = codec.decode((shared / "matlab" / file).read_bytes())[0]
    for name in path:
        value = value[name]
    return values.deferred(path[-1], value).load()


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
def test_complex_row(shared, version):
    row = read(shared, f"matjl_complex_{version}.mat", "imaginary")
    assert row.tolist() == [[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]


@pytest.mark.parametrize(
    ("file", "name", "shape"),
    [("2ace_directional_codebook_v7.mat", "cb", (32, 32, 256)), ("wipt_channel_v7.mat", "tapGain", (1, 18))],
)
def test_v7_agrees_with_scipy(shared, file, name, shape):
    array = read(shared, file, name)
    assert array.shape == shape
    assert_array_equal(array, scipy.io.loadmat(shared / "matlab" / file)[name])


def test_v73_struct(shared):
    array = read(shared, "arim_exp_data_v7.3.mat", "exp_data", "time_data")
    assert array.shape == (300, 2080)
    with h5py.File(shared / "matlab" / "arim_exp_data_v7.3.mat") as file:
        assert_array_equal(array, file["exp_data/time_data"][()].T)
