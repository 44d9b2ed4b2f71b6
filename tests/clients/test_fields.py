"""The fields for arrays, hardware and raw input, through the SDK and the command."""

import dataclasses

import numpy as np
import pytest

import beamsplit
import beamsplit_client as sdk
from beamsplit.cli import main
from beamsplit.formats import codec
from beamsplit.requests.fields import values
from tests import reference, samples

# What the first release wrote for `bspd`.
RELEASED = (
    "algorithm", "directions", "angles_deg", "grid_indices", "num_paths", "residual_db", "nmse_db", "delay_period_s",
    "elapsed_ms", "warnings", "carrier_hz", "spacing_wavelengths", "steering_sign", "domain", "frequencies_hz", "H",
)  # fmt: skip


@pytest.fixture(scope="module")
def expected():
    return beamsplit.estimate(**samples.raw_capture(), **samples.RAW_OPTIONS)


def assert_same(fields, expected):
    assert set(fields) == set(expected.fields())
    for name, value in samples.without(expected.fields(), "elapsed_ms").items():
        if np.asarray(value).dtype.kind in "fc":
            np.testing.assert_allclose(
                fields[name], value, rtol=1e-3, atol=1e-3 * np.nan_to_num(np.abs(value)).min(), err_msg=name
            )
        else:
            np.testing.assert_array_equal(fields[name], value, name)


@pytest.mark.parametrize("name", ["Result", "Simulation", "Calibration", "Beams", "Track", "Alignment"])
def test_the_sdk_declares_every_field_of_a_reply(name):
    served, declared = ({each.name for each in dataclasses.fields(getattr(home, name))} for home in (beamsplit, sdk))
    assert declared - {"extra"} == served


def test_the_sdk_gives_and_saves_the_librarys_result(service, expected, tmp_path):
    assert (expected.H.shape, expected.H.dtype, expected.nmse_db < -25) == ((12, 4, 24), np.complex64, True)
    assert (len(expected.ignored_subcarriers), len(expected.chain_gains)) == (2, 4)
    assert {"ignored_data", "hardware"} <= set(expected.warning_codes)
    (tmp_path / "raw.mat").write_bytes(samples.as_mat(samples.without(samples.raw_capture(), "array_shape")))
    with sdk.Client(service.url) as client:
        results = [client.estimate(**samples.raw_capture(), **samples.RAW_OPTIONS) for _ in ("npz", "raw")]
        listed = {"array_shape": (3, 4), "self_calibrate": ["chains"]}
        results.append(client.estimate_file(tmp_path / "raw.mat", **samples.RAW_OPTIONS | listed))
        drawn = client.simulate(**samples.BOTH_ENDS)
        assert_same(drawn.fields(), beamsplit.simulate(**samples.BOTH_ENDS))
        assert client.estimate(**drawn.fields(), algorithm="ls").H.shape == (12, 4, 24)
    results[0].save(tmp_path / "result.npz")
    for result in (*results, sdk.Result.load(tmp_path / "result.npz")):
        assert_same(result.fields(), expected)
        assert (result.extra, result.warning_codes, result.H.dtype) == ({}, expected.warning_codes, np.complex64)


def test_a_released_result_opens_and_other_files_are_refused(tmp_path):
    fields = beamsplit.estimate(**samples.capture()).fields()
    (path := tmp_path / "old.npz").write_bytes(codec.encode({name: fields[name] for name in RELEASED}, "npz"))
    result = sdk.Result.load(path)
    assert (result.nmse_db, result.warnings, result.warning_codes) == (fields["nmse_db"], [], None)
    with pytest.raises(ValueError, match=r"does not hold a Calibration.*antenna_gains"):
        sdk.Calibration.load(path)
    with pytest.raises(ValueError, match=r"must end in \.npz"):
        result.save(tmp_path / "result.mat")


@pytest.mark.parametrize("format", codec.MEDIA_TYPES)
def test_the_command_reads_and_writes_them(expected, tmp_path, format):
    capture, output = tmp_path / f"raw.{format}", tmp_path / f"result.{format}"
    capture.write_bytes(codec.encode(samples.raw_capture(), format))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in samples.RAW_OPTIONS.items()]
    assert main(["estimate", str(capture), *flags, "-o", str(output)]) == 0
    written = codec.decode(output.read_bytes())[0]
    assert set(written) == set(expected.fields())
    assert reference.error_db(values.deferred("H", written["H"]).load(), expected.H.astype(complex)) < -80
    for name in ("chain_gains", "tx_azimuths_deg", "elevations_deg", "ignored_subcarriers"):
        np.testing.assert_allclose(values.deferred(name, written[name]).load().ravel(), getattr(expected, name), 1e-3)
