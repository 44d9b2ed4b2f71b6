"""How a request for beams is read or refused, and the ways to send one."""

import asyncio

import numpy as np
import pytest

import beamsplit
import beamsplit_client as sdk
from beamsplit.api.lanes import lane_for
from beamsplit.cli import main
from beamsplit.formats import codec
from beamsplit.physics import to_angle
from beamsplit.requests.beamforming.fields import BeamformRequest
from beamsplit.requests.beamforming.job import BeamformJob
from tests import reference, samples
from tests.beams import plain
from tests.service import serve

H = plain.line()
GIVEN = plain.BAND | {"H": H, "snr_db": 0, "delay_lines": 4}
SMALL = {"num_subcarriers": 16, "rf_chains": 4, "pilot_slots": 12, "max_delay_s": 5e-10, "snr_db": 30, "seed": 2}
SCENES = {
    "a line": {"num_antennas": 16, "steering_sign": 1},
    "users": {"num_antennas": 16, "num_users": 2},
    "a rectangle": {"array_shape": "2x8", "element_order": "by_column"},
    "a line's positions": {"positions_m": reference.rectangle(1, 16)},
    "a circle": {"positions_m": reference.circle(16)},
    "both ends": {"num_antennas": 8, "tx_array_shape": "2x2", "tx_element_order": "by_row"},
}


def beamform(**changes):
    return beamsplit.beamform(**GIVEN | changes)


@pytest.mark.parametrize(
    ("scene", "format"), list(zip(SCENES, ["json", "mat", "npz", "json", "mat", "mat"], strict=True))
)
def test_an_estimates_reply_is_posted_as_it_is(service, scene, format):
    capture = beamsplit.simulate(**SMALL, **SCENES[scene])
    query = {"algorithm": "ls", "include_truth": True, "include_maps": True, "format": format}
    estimate = service.http.post("/v1/estimate", params=query, content=codec.encode(capture.fields(), "npz"))
    reply = service.http.post("/v1/beamform?snr_db=0&delay_lines=4&format=npz", content=estimate.content)
    beams = sdk.Beams.of(sdk.arrays.read_fields(reply.raise_for_status().content))
    truths = capture.H_true if scene == "users" else [capture.H_true]
    assert beams.true_rate_bps_hz == pytest.approx(plain.rate(beams, truths, 0))
    assert beams.true_rate_bps_hz == pytest.approx(beams.rate_bps_hz, rel=0.02)
    assert (beams.warnings, beams.extra) == ([], {})


@pytest.mark.parametrize("captures", [1, 3])
def test_a_tracks_reply_gives_beams_for_its_last_capture(service, tmp_path, captures):
    series = {"num_antennas": 16, "num_subcarriers": 16, "num_captures": captures, "max_angle_rate_deg_s": 200}
    track = beamsplit.track(simulation=series | {"max_delay_s": 5e-10, "seed": 1}, domain="antenna")
    alone = beamsplit.beamform(track.H[-1], domain="antenna", carrier_hz=100e9, bandwidth_hz=15e9, snr_db=0)
    np.savez(tmp_path / "track.npz", **track.fields())
    with sdk.Client(service.url) as client:
        posted = client.beamform(track, snr_db=0), client.beamform_file(tmp_path / "track.npz", snr_db=0)
    for beams in (beamsplit.beamform(track, snr_db=0), *posted):
        assert (beams.A.shape, beams.warning_codes) == ((1, 16), ["axes"] * (captures > 1))
        assert beams.rate_bps_hz == pytest.approx(alone.rate_bps_hz)


def test_the_domain_the_scale_and_the_order_of_subcarriers_change_nothing():
    expected, order = beamform(), np.random.default_rng(0).permutation(24)
    shuffled = beamform(H=H[:, order], frequencies_hz=plain.frequencies()[order])
    np.testing.assert_allclose(shuffled.gain_db, expected.gain_db[order], atol=0.1)
    for beams in (shuffled, beamform(H=to_angle(H), domain="angle"), beamform(H=H * 1e200), beamform(H=H * 1e-200)):
        assert plain.rate(beams, [H[:, order] if beams is shuffled else H], 0) == pytest.approx(
            expected.rate_bps_hz, 1e-4
        )
        assert beams.warnings == []


def test_without_beam_squint_the_steered_beam_is_flat():
    h = np.exp(-1j * np.pi * 0.8 * np.arange(32))[:, None] * np.ones(24)
    assert beamform(H=h, beam_squint=False).steered_rate_bps_hz == pytest.approx(np.log2(33), rel=1e-4)
    assert beamform(H=h).steered_rate_bps_hz < 0.99 * np.log2(33)


@pytest.mark.parametrize("shape", [(1, 1), (4, 1), (1, 4)])
def test_the_smallest_channels_get_the_digital_rate(shape):
    beams = beamform(H=np.full(shape, 1j), delay_lines=shape[0])
    assert beams.rate_bps_hz == pytest.approx(np.log2(1 + shape[0]))


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"domain": "angle"}, "domain", "If H is in the antenna domain"),
        ({"H": to_angle(H)}, "domain", "If H is in the angle domain"),
        ({"H": to_angle(H), "domain": "angle", "H_true": H}, "domain", "true_rate_bps_hz is wrong"),
        ({"H_true": to_angle(H)}, "domain", "true_rate_bps_hz is wrong"),
        ({"H": H * (np.arange(24) % 4 == 0)}, "ignored_data", "zero on 18 of its 24"),
        ({"H": np.stack([H[:4], H[4:8]], axis=-1)}, "axes", "4 users on 2 subcarriers"),
        ({"delay_lines": 0, "max_delay_s": 1e-9}, "unused_field", "max_delay_s has no effect"),
        ({"delay_lines": 0, "rf_delay_lines": True}, "unused_field", "rf_delay_lines has no effect"),
        ({"H": [1e200 * H, 3.1e199 * H[::-1]], "snr_db": 3}, "user_powers", "snr_db=3.0,-7.2."),
        ({"carrier_hz": 100, "bandwidth_hz": 30}, "band", "GHz"),
    ],
)
def test_a_doubtful_request_gets_a_warning(changes, code, words):
    beams = beamform(**changes)
    assert beams.warning_codes == [code]
    assert words in beams.warnings[0]
    assert np.isfinite(beams.rate_bps_hz)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"H": 0 * H}, "H is all zero"),
        ({"H": [H, 0 * H]}, "H is all zero for user 1"),
        ({"H_true": 0 * H}, "H_true is all zero"),
        ({"H": H * np.nan}, "H holds NaN"),
        ({"H": None}, "H, the channel, is missing"),
        ({"H": None, "domain": "none"}, "an estimate that left H out"),
        ({"delay_lines": 5}, "does not divide the 32 antennas into equal groups. Use one of: 0, 2, 4, 8, 16, 32"),
        ({"H": np.ones((5, 4, 24))}, "5 users on 4 antennas"),
        ({"domain": None}, "domain is missing"),
        ({"snr_db": None}, "snr_db, the SNR at one antenna, is missing"),
        ({"snr_db": [0, 1]}, "snr_db has 2 values but H has 1 user;"),
        ({"snr_db": np.zeros((2, 2)), "H": [H] * 4}, "snr_db is 2 x 2 but H has 4 users"),
        ({"snr_db": [0, -101], "H": [H, H]}, "snr_db is -101; it must be from -100 to 100"),
        ({"snr_db": [0, np.nan], "H": [H, H]}, "snr_db holds NaN"),
        ({"snr_db": "high"}, "snr_db cannot be read"),
        ({"snr_db": True}, "snr_db is true; expected a number"),
        ({"bandwidth_hz": None}, "bandwidth_hz .or frequencies_hz. is missing"),
        ({"H": H[:, 0]}, "expected N x M"),
        ({"H": H.T, "frequencies_hz": plain.frequencies()}, "move that axis to the end"),
        ({"tx_spacing_wavelengths": 0.5}, "with a transmit array, expected N x N_t x M"),
        ({"H_true": H.T}, "H_true is 24 x 32 but H is 32 x 24"),
        ({"array_shape": "4x8"}, "element_order is missing"),
        ({"array_shape": "4x4", "element_order": "by_row"}, "but H has 32 antennas"),
        ({"positions_m": reference.circle(32), "domain": "angle"}, "no angle domain"),
        ({"delay_step_s": 1e-9, "max_delay_s": 1e-10}, "longer than max_delay_s"),
        ({"max_delay_s": 500}, "max_delay_s is 500"),
        ({"delay_line": 4}, "Did you mean delay_lines"),
        ({"limits": beamsplit.Limits(max_elements=700)}, "K N M is 768"),
        ({"limits": beamsplit.Limits(max_table_elements=90)}, "delay lines is 96"),
    ],
)
def test_a_refusal_names_its_cause(changes, words):
    with pytest.raises(beamsplit.InputError, match=words):
        beamform(**changes)


def test_both_clients_give_the_librarys_beams(service, tmp_path):
    async def ask():
        async with sdk.AsyncClient(service.url) as client:
            return [await client.beamform(result, **asked), await client.beamform_file(path, **asked)]

    asked, path = {"snr_db": 0, "delay_lines": 4, "phase_bits": 3}, tmp_path / "result.npz"
    with sdk.Client(service.url) as client:
        result = client.estimate(**samples.capture(), include_maps=True)
        result.save(path)
        replies = [client.beamform(result, **asked), client.beamform(**result.fields(), **asked)]
        replies += [client.beamform_file(path, **asked), *asyncio.run(ask())]
        with pytest.raises(sdk.InvalidRequestError, match="left H out"):
            client.beamform(client.estimate(**samples.capture(), domain="none"), snr_db=0)
    expected = beamsplit.beamform(result, **asked)
    replies[0].save(tmp_path / "beams.npz")
    for beams in (*replies, sdk.Beams.load(tmp_path / "beams.npz")):
        assert set(beams.fields()) == set(expected.fields())
        np.testing.assert_allclose(beams.A, expected.A)
        assert beams.rate_bps_hz == pytest.approx(expected.rate_bps_hz)


def test_users_within_10_db_get_no_warning():
    assert beamform(H=[H, 0.32j * H[::-1]]).warnings == []


def test_each_users_snr_and_the_kind_of_line_reach_the_design_by_every_way(service, tmp_path):
    channel = plain.BAND | {"H": np.array([H, 0.1 * H[::-1]])}
    asked = {"snr_db": [-3, -12.5], "delay_lines": 4, "phase_bits": 1, "rf_delay_lines": True}
    (path := tmp_path / "users.npz").write_bytes(samples.as_npz(channel))
    flags = "--snr-db -3,-12.5 --delay-lines 4 --phase-bits 1 --rf-delay-lines -o"
    assert main(["beamform", str(path), *flags.split(), str(tmp_path / "beams.npz")]) == 0
    with sdk.Client(service.url) as client:
        replies = [client.beamform(**channel, **asked), client.beamform_file(path, **asked)]
    replies = [beams.fields() for beams in (*replies, sdk.Beams.load(tmp_path / "beams.npz"))]
    for encode in (samples.as_json, samples.as_mat):
        body = encode(channel | asked | {"snr_db": np.array(asked["snr_db"])})
        replies.append(service.http.post("/v1/beamform", content=body).raise_for_status().json())
    expected = beamsplit.beamform(**channel, **asked)
    for reply in replies:
        assert reply["rate_bps_hz"] == pytest.approx(expected.rate_bps_hz)
        np.testing.assert_allclose(reply["shifter_phases_rad"], expected.shifter_phases_rad)
        assert reply["warnings"] == []


def test_a_long_design_runs_in_the_heavy_lane_and_stops_at_the_deadline(tmp_path):
    crowd = GIVEN | {"H": np.random.default_rng(0).standard_normal((64, 64, 256)), "delay_lines": 16}
    lanes = [
        lane_for(BeamformJob.of(BeamformRequest.parse(each), beamsplit.Limits()), "npz") for each in (GIVEN, crowd)
    ]
    assert lanes == ["quick", "heavy"]
    with serve(tmp_path, deadline_s=1) as service:
        assert service.http.post("/v1/beamform", content=samples.as_npz(crowd)).status_code == 504


def test_the_command_prints_writes_and_draws(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "capture.npz").write_bytes(samples.as_npz(samples.capture()))
    assert main(["estimate", "capture.npz", "--include-truth", "-o", "result.mat"]) == 0
    assert (
        main(
            ["beamform", "result.mat", "--snr-db", "-5", "--delay-lines", "6", "-o", "beams.npz", "--plot", "beams.svg"]
        )
        == 0
    )
    beams, (table, warnings) = sdk.Beams.load("beams.npz"), capsys.readouterr()
    assert beams.true_rate_bps_hz == pytest.approx(plain.rate(beams, [samples.capture()["H_true"]], -5))
    assert (len(table.splitlines()), warnings) == (6, "")
    assert table.splitlines()[3].split()[:4] == ["6", "delay", "lines", f"{beams.rate_bps_hz:.2f}"]
    picture = (tmp_path / "beams.svg").read_text()
    for label in ("steered at the carrier", "optimised phase", f"6 delay lines: {beams.rate_bps_hz:.2f}", "digital"):
        assert label in picture
    assert main(["beamform", "capture.npz", "--snr-db", "0"]) == 1
    assert "H, the channel, is missing" in capsys.readouterr().err


@pytest.mark.parametrize("scene", ["users", "both ends"])
def test_the_weights_are_applied_and_sent_back_as_they_are(service, scene):
    capture = beamsplit.simulate(**SMALL, **SCENES[scene], bandwidth_hz=30e9, directions=[0.9, -0.4])
    with sdk.Client(service.url) as client:
        result = client.estimate(**capture.fields(), algorithm="ls")
        beams = client.beamform(result, snr_db=0, delay_lines=4, phase_bits=3, delay_step_s=1e-12)
        h = capture.H_true[0] if scene == "users" else np.einsum("ntm,t->nm", capture.H_true, beams.precoder[0])
        applied = np.array([plain.weights(beams, f) for f in beams.frequencies_hz])
        Y = np.einsum("mkn,nm->km", applied, h)
        sent = {name: getattr(beams, name) for name in ("A", "combiner_delays_s", "precoder", "frequencies_hz")}
        again = client.estimate(Y, **sent, carrier_hz=100e9, algorithm="ls", domain="antenna")
    seen = again.H if scene == "users" else np.einsum("ntm,t->nm", again.H, beams.precoder[0])
    assert beams.combiner_delays_s.max() > 1e-11
    # Least squares returns the part of the channel that the weights pass.
    expected = np.einsum("mnk,km->nm", np.linalg.pinv(applied), Y)
    assert reference.error_db(seen, expected) < -80
