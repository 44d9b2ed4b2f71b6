"""Records and object arrays in an npz file."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from beamsplit.formats import codec
from tests import samples

FIELDS = samples.capture()
Y = np.round(1000 * FIELDS["Y"])


def records(real, imag, kind, reverse=False):
    array = np.empty(Y.shape, [(real, kind), (imag, kind)][:: -1 if reverse else 1], order="F" if reverse else "C")
    array[real], array[imag] = Y.real, Y.imag
    return array


def post(service, query="", **changes):
    return service.http.post(f"/v1/estimate?domain=none{query}", content=samples.as_npz(FIELDS | changes)).json()


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    "form",
    [("real", "imag", "<i2"), ("Real", "Imaginary", "f8"), ("RE", "im", ">i4"), ("r", "i", "f4"), ("I", "Q", "i2")],
)
def test_named_parts_make_a_complex_array(form, reverse):
    assert_array_equal(codec.decode(samples.as_npz({"Y": records(*form, reverse)}))[0]["Y"].load(), Y)


@pytest.mark.parametrize(
    "fields",
    [
        [("f0", "i2"), ("f1", "i2")],
        [("re", "i2"), ("q", "i2")],
        [("i", "i2"), ("I", "i2"), ("q", "i2")],
        [("re", "c8"), ("im", "c8")],
        [("re", "i2", 2), ("im", "i2", 2)],
    ],
)
def test_other_records_are_not_guessed_at(service, fields):
    detail = post(service, Y=np.ones(Y.shape, fields))["detail"]
    assert detail.startswith("Y cannot be read: it is a structured array")
    assert "real/imag" in detail


def test_an_object_array_is_never_unpickled_and_matters_only_under_a_fields_name(service, tmp_path):
    class Telltale:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    notes = {"made": Telltale()}
    reply = post(service, notes=notes)
    assert reply["nmse_db"] == post(service)["nmse_db"]
    assert "Ignored these variables in the file: notes." in reply["warnings"][0]
    assert "Unknown field 'notes'" in post(service, "&strict=true", notes=notes)["detail"]
    for name in ("Y", "window", "simulation"):
        assert f"{name} cannot be read: it is an object array" in post(service, **{name: notes})["detail"]
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("name", ["structured_int16", "npz_with_dict"])
def test_outside_files(service, shared, name):
    content = (shared / "field" / f"{name}.npz").read_bytes()
    assert service.http.post("/v1/estimate?domain=none&algorithm=gridless", content=content).json()["num_paths"] == 3
