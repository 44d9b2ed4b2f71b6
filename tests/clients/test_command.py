import json
import signal
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pytest

import beamsplit
from beamsplit.cli import main
from beamsplit.formats import codec
from beamsplit.requests.fields import values
from beamsplit.sweeps.store import Store
from tests import reference, samples
from tests.service import BIN, environment, wait_until

FIELDS = samples.capture()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "capture.mat").write_bytes(samples.as_mat(FIELDS))
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_estimate_prints_a_table_of_paths(run):
    status, table, _ = run("estimate capture.mat --algorithm auto")
    title, header, *rows = table.splitlines()
    assert (status, title.startswith("auto: 3 paths, NMSE -"), "delay (ns)" in header) == (0, True, True)
    np.testing.assert_allclose([float(row.split()[1]) for row in rows], samples.DIRECTIONS, atol=1e-4)


@pytest.mark.parametrize("format", codec.MEDIA_TYPES)
def test_simulate_then_estimate(run, tmp_path, format):
    run(f"simulate -o drawn.{format} --num-antennas 40 --num-subcarriers 9 --seed 5 --directions -0.5 0.2 --gains 1 2j")
    assert run(f"estimate drawn.{format} -o result.{format} --steering-sign 1") == (0, "", "")
    fields, written = codec.decode((tmp_path / f"result.{format}").read_bytes())
    spec = {"num_antennas": 40, "num_subcarriers": 9, "seed": 5, "directions": [-0.5, 0.2], "gains": [1, 2j]}
    assert (written, values.scalar("steering_sign", fields["steering_sign"])) == (format, 1)
    assert reference.error_db(values.deferred("H", fields["H"]).load(), beamsplit.estimate(simulation=spec).H) < -200


def test_precision_halves_the_file(run, tmp_path):
    run("estimate capture.mat --precision single -o result.npz")
    assert np.load(tmp_path / "result.npz")["H"].dtype == np.complex64


def test_each_user_gets_a_table(run):
    run("simulate -o users.npz --num-users 2 --num-subcarriers 8")
    assert run("estimate users.npz --plot users.png")[1].count("bspd: 3 paths") == 2


def test_the_table_gives_azimuth_and_elevation_at_both_ends(run):
    arrays = "--array-shape 8x8 --element-order by_row --tx-array-shape 1x8 --pilot-slots 40 --num-subcarriers 8"
    paths = "--directions 0.625 --vertical-directions -0.375 --tx-directions -0.125 --tx-vertical-directions 0"
    run(f"simulate -o ends.mat {arrays} {paths} --num-users 3 --seed 1")
    status, table, _ = run("estimate ends.mat --algorithm ls --num-paths 1")
    *_, header, row = table.splitlines()
    assert (status, "elevation (deg)  tx azimuth (deg)" in header) == (0, True)
    np.testing.assert_allclose([float(cell) for cell in row.split()], [0, 42.4, -22.0, -7.2, 0], atol=0.1)


def test_plot_shows_the_estimate_and_the_truth(run, tmp_path):
    assert run("estimate capture.mat --plot map.svg")[0] == run("estimate capture.mat --plot map.png")[0] == 0
    picture = (tmp_path / "map.svg").read_text()
    assert all(label in picture for label in ("bspd: NMSE -", "Truth", "Angle bin", "Frequency (GHz)", "Power (dB"))
    assert picture.index("Delay (ns)") < picture.index("Angle at the carrier (deg)")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_plot_shows_a_plane_and_its_hardware_and_adds_nothing_to_the_result(run, tmp_path):
    (tmp_path / "ends.npz").write_bytes(samples.as_npz(beamsplit.simulate(**samples.BOTH_ENDS).fields()))
    line = "estimate ends.npz --algorithm gridless --self-calibrate chains --domain none"
    assert run(f"{line} --plot map.svg -o drawn.npz")[0] == run(f"{line} -o plain.npz")[0] == 0
    picture = (tmp_path / "map.svg").read_text()
    assert all(label in picture for label in ("Elevation (deg)", "Departure azimuth (deg)", "RF chain response"))
    assert list(np.load(tmp_path / "drawn.npz")) == list(np.load(tmp_path / "plain.npz"))


def test_an_exact_fit_is_named(run):
    assert ", exact fit" in run("estimate capture.mat --algorithm ls")[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("estimate absent.npz", "absent.npz"),
        ("estimate capture.mat --carrier-hz 100", "not GHz"),
        ("estimate capture.mat -o result.txt", "must end in"),
        ("estimate capture.mat -o capture.mat", "is the input"),
        ("simulate -o absent/capture.npz", "cannot be written"),
        ("sweep fig9", "neither a file nor a preset"),
        ("sweep --vary pilot_slots=4,0", "At pilot_slots = 0"),
    ],
)
def test_faults_are_one_line(run, line, cause):
    status, output, error = run(line)
    assert (status, output, error.count("\n")) == (1, "", 1)
    assert cause in error


def test_sweep_needs_no_server_and_shows_progress(tmp_path):
    line = "sweep fig5 --vary pilot_slots=4,8 --algorithms bspd crb --num-antennas 32 --num-subcarriers 8 --trials 3"
    command = [BIN / "beamsplit", *line.split(), "--workers", "1", "-o", "rows.json", "--plot", "curves.svg"]
    ended = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True, check=True)
    assert "6/6" in ended.stderr
    sweep = json.loads((tmp_path / "rows.json").read_text())
    assert (sweep["simulation"]["num_antennas"], len(sweep["results"])) == (32, 4)
    assert "Pilot slots P" in (tmp_path / "curves.svg").read_text()


def test_a_stored_sweep_is_interrupted_listed_resumed_and_removed(tmp_path, run, monkeypatch):
    store = Store(tmp_path / "data")
    line = "sweep --store --vary snr_db=0 --num-antennas 32 --num-subcarriers 8 --trials 1500 --workers 1"
    launcher = ["env", "--default-signal=INT", BIN / "beamsplit"]
    with subprocess.Popen([*launcher, *line.split()], env=environment(data_dir=store.folder)) as first:
        (sweep,) = wait_until(lambda: [sweep for sweep in store.recent(1) if sweep.done])
        first.send_signal(signal.SIGINT)
    monkeypatch.setenv("BEAMSPLIT_DATA_DIR", str(store.folder))
    assert run("sweep --list")[1].split()[4:7] == [sweep.id, sweep.created, "cancelled"]
    assert "--trials has no effect with --resume" in run(f"sweep --resume {sweep.id} --trials 5")[2]
    with closing(sqlite3.connect(store.path)) as db, db:
        db.execute("UPDATE sweeps SET versions = ?", ['["0.0.9"]'])
    assert "from beamsplit version 0.0.9" in run(f"sweep --resume {sweep.id}")[2]
    line = f"sweep --resume {sweep.id} --old-trials keep --workers 1 -o rows.json"
    subprocess.run([BIN / "beamsplit", *line.split()], cwd=tmp_path, env=environment(data_dir=store.folder), check=True)
    resumed = json.loads((tmp_path / "rows.json").read_text())
    assert (resumed["status"], resumed["results"][0]["trials"], len(resumed["versions"])) == ("done", 1500, 2)
    assert (run(f"sweep --remove {sweep.id}")[0], store.recent(1)) == (0, [])
