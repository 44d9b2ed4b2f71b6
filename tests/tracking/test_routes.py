"""A series over HTTP in each format, through both clients, and from the command."""

import asyncio
import io

import numpy as np
import pytest
import scipy.io

import beamsplit
import beamsplit_client as sdk
from beamsplit.cli import main
from beamsplit.formats import codec
from tests.tracking import scenes
from tests.tracking.scenes import moving, part, series

REQUEST = series(map(moving, range(4)), snr_db=20)
AIMING = {"next_rows": 2, "beam_snr_db": -5, "beam_delay_lines": 4, "ahead_s": 0.01}
BEAM_FLAGS = ["--beam-snr-db", "-5", "--beam-delay-lines", "4", "--ahead-s", "0.01"]


@pytest.fixture(scope="module")
def expected():
    return beamsplit.track(**REQUEST, **AIMING)


@pytest.mark.parametrize("format", codec.MEDIA_TYPES)
def test_the_state_travels_in_each_format(service, expected, format):
    state = {}
    for which in (slice(3), 3):
        body = codec.encode(part(REQUEST, which) | state, format)
        reply = service.http.post(f"/v1/track?format={format}", content=body).raise_for_status()
        read = {"json": lambda _, reply=reply: reply.json(), "npz": np.load, "mat": scipy.io.loadmat}[format]
        fields = read(io.BytesIO(reply.content))
        state = {"state": fields["state"]}
        assert isinstance(state["state"], str) if format == "json" else state["state"].dtype == np.uint8
    np.testing.assert_allclose(np.ravel(fields["nmse_db"]), expected.nmse_db[3:], atol=1e-3)
    refusal = service.http.post("/v1/track", content=codec.encode(REQUEST | state, format))
    assert (refusal.status_code, "later than the state" in refusal.json()["detail"]) == (422, True)


def test_a_heavy_series_goes_on_from_a_state_in_the_helper(service):
    spec = scenes.SMALL | {"num_antennas": 256, "num_subcarriers": 256, "pilot_slots": 8}
    first = service.http.post("/v1/track?domain=none", json={"simulation": spec | {"num_captures": 1}}).json()
    rest = {"simulation": spec | {"num_captures": 4, "first_capture": 1}, "state": first["state"]}
    assert service.http.post("/v1/track?domain=none", json=rest).json()["memory"] == ["paths"] * 4


def test_the_clients_trackers_hold_the_state(service, expected, tmp_path):
    (path := tmp_path / "series.npz").write_bytes(codec.encode(REQUEST, "npz"))
    with sdk.Client(service.url) as client:
        tracker = sdk.Tracker(client, **AIMING)
        tracker.update(**part(REQUEST, slice(2)))
        with pytest.raises(sdk.InvalidRequestError, match="later than the state"):
            tracker.update(**part(REQUEST, 1))
        saved = tracker.update(**part(REQUEST, 2)).state.tobytes()
        results = [tracker.update(**part(REQUEST, 3)), client.track_file(path, **AIMING)]
        drawn = client.simulate(**scenes.SMALL, num_captures=2)
        assert client.track(**drawn.fields()).memory == ["none", "paths"]

    async def resume():
        async with sdk.AsyncClient(service.url) as client:
            tracker = sdk.AsyncTracker(client, saved, **AIMING)
            return [await tracker.update(**part(REQUEST, 3)), await client.track_file(path, **AIMING)]

    results[0].save(tmp_path / "result.npz")
    for result in (*results, *asyncio.run(resume()), sdk.Track.load(tmp_path / "result.npz")):
        np.testing.assert_allclose(result.H[-1], expected.H[-1], atol=1e-5)
        np.testing.assert_allclose(result.next_A, expected.next_A, atol=1e-3)
        np.testing.assert_allclose(result.beam_A, expected.beam_A, atol=1e-3)
        assert result.beam_rate_bps_hz == pytest.approx(expected.beam_rate_bps_hz, abs=1e-3)
        assert (result.memory[-1], result.extra) == ("paths", {})


def test_the_command_shows_progress_goes_on_from_a_result_and_plots(expected, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "first.mat").write_bytes(codec.encode(part(REQUEST, slice(3)), "mat"))
    (tmp_path / "last.npz").write_bytes(codec.encode(part(REQUEST, 3) | {"times_s": 0}, "npz"))
    assert main(["track", "first.mat", "-o", "result.json", "--plot", "paths.svg"]) == 0
    assert "3/3" in capsys.readouterr().err
    assert all(label in (tmp_path / "paths.svg").read_text() for label in ("path 2", "Delay (ns)", "predicted"))
    assert main(["track", "last.npz", "--state", "result.json", "--times-s", "0.03", *BEAM_FLAGS]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].split()[:4] == ["0", "0.03", "paths", f"{expected.nmse_db[3]:.1f}"]
    assert f"{expected.beam_rate_bps_hz:.2f} bit/s/Hz" in lines[-1]
    assert main(["track", "last.npz", "--state", "first.mat"]) == 1
    assert "holds no state" in capsys.readouterr().err
