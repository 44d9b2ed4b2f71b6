"""From a reference capture to a calibrated estimate, through the route, both SDK clients and the command."""

import json

import numpy as np
import pytest

import beamsplit_client as sdk
from beamsplit.cli import main
from beamsplit.formats import codec
from tests import bench, samples
from tests.clients.test_sdk import Awaited

SOURCE, LINK = bench.source(-20), bench.link()


@pytest.mark.parametrize("format", codec.MEDIA_TYPES)
def test_the_routes_reply_goes_back_as_a_part(service, format):
    body = samples.WRITERS.get(format, samples.as_mat)(SOURCE)
    saved = service.http.post(f"/v1/calibrate?reference_angles_deg=-20&format={format}", content=body)
    assert saved.headers["content-type"] == codec.MEDIA_TYPES[format]
    parts = {"file": samples.as_npz(LINK), "calibration": saved.content}
    assert service.http.post("/v1/estimate?algorithm=gridless", files=parts).json()["nmse_db"] < -35
    if format == "json":
        body = samples.plain(LINK) | {"calibration": saved.json(), "algorithm": "gridless"}
        assert service.http.post("/v1/estimate", json=body).json()["nmse_db"] < -35


def test_a_capture_that_cannot_determine_the_antennas_is_a_422(service):
    reply = service.http.post("/v1/calibrate?reference_angles_deg=0", content=samples.as_npz(bench.source(0, slots=2)))
    assert (reply.status_code, "cannot determine" in reply.json()["detail"]) == (422, True)


@pytest.mark.parametrize("connect", [sdk.Client, Awaited])
def test_the_sdk(service, connect, tmp_path):
    (tmp_path / "source.mat").write_bytes(samples.as_mat(SOURCE))
    (tmp_path / "link.mat").write_bytes(samples.as_mat(LINK))
    with connect(service.url) as client:
        found = client.calibrate(**SOURCE, reference_angles_deg=-20, reference_distances_m=np.inf)
        assert (list(found.dead_antennas), found.warnings, found.extra) == ([bench.DEAD], [], {})
        from_file = client.calibrate_file(tmp_path / "source.mat", reference_angles_deg=[-20])
        np.testing.assert_allclose(from_file.antenna_gains, found.antenna_gains, atol=1e-3)
        found.save(path := tmp_path / "saved.npz")
        as_json, as_mat = (codec.encode(found.fields(), format) for format in ("json", "mat"))
        for form in (found, sdk.Calibration.load(path), np.load(path), path, as_mat, json.loads(as_json)):
            assert client.estimate(**LINK, calibration=form, algorithm="gridless").nmse_db < -35
            assert client.estimate_file(tmp_path / "link.mat", calibration=form, algorithm="gridless").nmse_db < -35
        with pytest.raises(sdk.InvalidRequestError, match="another band"):
            client.estimate(**LINK | {"carrier_hz": 90e9}, calibration=found)
        with pytest.raises(sdk.InvalidRequestError, match="calibration is a ndarray"):
            client.estimate(**LINK, calibration=found.antenna_gains)


@pytest.mark.parametrize("format", codec.MEDIA_TYPES)
def test_the_command(tmp_path, monkeypatch, capsys, format):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "source.mat").write_bytes(samples.as_mat(SOURCE))
    (tmp_path / "link.mat").write_bytes(samples.as_mat(LINK))
    assert main(f"calibrate source.mat --reference-angles-deg -20 -o saved.{format} --plot a.svg".split()) == 0
    assert "Antenna response" in (tmp_path / "a.svg").read_text()
    assert f"dead antennas: {bench.DEAD}" in capsys.readouterr().out
    assert main(f"estimate link.mat --calibration saved.{format} --algorithm auto -o result.npz".split()) == 0
    np.testing.assert_allclose(np.load("result.npz")["directions"], bench.ACROSS, atol=0.002)
    assert main(f"estimate link.mat --calibration saved.{format} -o saved.{format}".split()) == 1
    assert main(f"estimate link.mat --calibration saved.{format} --rf-chains 8".split()) == 1
    assert "chain_gains is" in capsys.readouterr().err
