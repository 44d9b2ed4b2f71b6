"""Beams say when the estimate that they are designed on is poor."""

import numpy as np
import pytest

import beamsplit
import beamsplit_client as sdk
from beamsplit.cli import main
from beamsplit.formats import codec
from tests.beams import plain

SCENE = {"num_antennas": 16, "num_subcarriers": 16, "rf_chains": 4, "pilot_slots": 4, "max_delay_s": 5e-10}
GIVEN = plain.BAND | {"H": plain.line(), "snr_db": 0}


def codes_by_every_way(service, folder, result, formats):
    found = [beamsplit.beamform(result, snr_db=0).warning_codes]
    with sdk.Client(service.url) as client:
        found.append(client.beamform(result, snr_db=0).warning_codes)
        for format in formats:
            (path := folder / f"result.{format}").write_bytes(codec.encode(result.fields(), format))
            found.append(client.beamform_file(path, snr_db=0).warning_codes)
            assert main(["beamform", str(path), "--snr-db", "0", "-o", str(folder / "beams.npz")]) == 0
            found.append(sdk.Beams.load(folder / "beams.npz").warning_codes)
        saved = (sdk.Track if isinstance(result, beamsplit.Track) else sdk.Result).load(folder / "result.npz")
        found += [home.beamform(saved, snr_db=0).warning_codes for home in (client, beamsplit)]
    return {tuple(codes) for codes in found}


def test_beams_carry_an_estimates_poor_fit(service, tmp_path):
    result = beamsplit.estimate(simulation=SCENE | {"seed": 1}, algorithm="gridless", noise_power=1e-9, num_paths=3)
    assert "poor_fit" in result.warning_codes
    assert result.predicted_nmse_db is None
    assert codes_by_every_way(service, tmp_path, result, codec.MEDIA_TYPES) == {("poor_fit",)}


def test_beams_on_too_few_rows_of_a_dense_channel_say_so(service, tmp_path):
    rng = np.random.default_rng(0)
    h = rng.standard_normal((32, 2)).view(complex) * np.ones(16)
    A = np.exp(2j * np.pi * rng.random((8, 32)))
    result = beamsplit.estimate(A @ h, A, **plain.BAND, H_true=h, algorithm="auto", self_calibrate="none")
    assert result.nmse_db > -8
    assert codes_by_every_way(service, tmp_path, result, codec.MEDIA_TYPES) == {("poor_fit",)}


@pytest.mark.parametrize(
    ("capture", "expected"), [(0, ("axes",)), (1, ("axes", "poor_fit")), (-1, ("axes", "poor_fit"))]
)
def test_only_a_tracks_last_capture_counts(service, tmp_path, capture, expected):
    track = beamsplit.track(simulation=SCENE | {"num_captures": 2, "snr_db": 30, "seed": 1})
    warned = {"warning_codes": ["aliasing", "poor_fit"], "warning_captures": np.array([1, capture])}
    track = beamsplit.Track(**track.fields() | warned | {"warnings": ["a", "b"]})
    assert codes_by_every_way(service, tmp_path, track, codec.MEDIA_TYPES) == {expected}


@pytest.mark.parametrize(
    ("fields", "poor"),
    [
        ({"warning_codes": "hardware,poor_fit"}, True),
        ({"warning_codes": ["hardware"], "predicted_nmse_db": -9}, False),
        ({"warning_codes": ["combiner"], "predicted_nmse_db": -8}, True),
        ({"predicted_nmse_db": [0, None, -30]}, True),
        ({"predicted_nmse_db": [0, -30], "clock_offsets_s": [0, 0]}, False),
        ({"predicted_nmse_db": [-30, 0], "clock_offsets_s": [0, 0]}, True),
        ({"warning_codes": ["poor_fit"], "clock_offsets_s": [0, 0]}, True),
        ({"warning_codes": {"a": 1}, "predicted_nmse_db": "unknown"}, False),
    ],
)
def test_which_estimates_are_poor(fields, poor):
    assert beamsplit.beamform(**GIVEN, **fields).warning_codes == ["poor_fit"] * poor
