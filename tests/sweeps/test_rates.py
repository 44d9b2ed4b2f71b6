"""Sweeps that measure the rate of beams, and the stores that came before them."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import scipy.stats

import beamsplit
from beamsplit.cli import main
from beamsplit.physics import draw_scene
from beamsplit.sweeps.rates import achieved_rate
from beamsplit.sweeps.store import SCHEMA_VERSION, Store
from beamsplit.sweeps.summary import COLUMNS, RATE_COLUMNS, render
from beamsplit.sweeps.trials import run_trials, trial_seed
from tests import samples
from tests.sweeps.test_studies import LIMITS, rows_of, study

TWO_ENDS = samples.SMALL | {"num_antennas": 8, "tx_num_antennas": 2, "num_users": 2}


@pytest.mark.parametrize(("simulation", "beams"), [(samples.SMALL, {}), (TWO_ENDS, {"phase_bits": 3, "snr_db": 7})])
def test_a_rate_is_that_of_beams_designed_on_the_estimate_and_scored_on_the_truth(simulation, beams):
    simulation, beams = simulation | {"snr_db": -5}, beams | {"delay_lines": 4}
    estimated, bound, true = rows_of(study(simulation=simulation, beams=beams, algorithms=["ls", "crb"], trials=3))
    assert (bound["rate_bps_hz"], true["algorithm"], true["nmse_db"]) == (None, "true_channel", None)
    for row, name in ((estimated, "H"), (true, "H_true")):
        rates = []
        for trial in range(3):
            spec = simulation | {"seed": trial_seed(1, trial)}
            result = beamsplit.estimate(simulation=spec, algorithm="ls", domain="antenna", include_truth=True)
            asked = result.fields() | {"H": getattr(result, name), "snr_db": -5} | beams
            rates.append(beamsplit.beamform(**asked).true_rate_bps_hz)
        interval = np.maximum(scipy.stats.t.interval(0.95, 2, np.mean(rates), scipy.stats.sem(rates)), 0)
        assert [row[column] for column in RATE_COLUMNS] == pytest.approx([np.mean(rates), *interval], rel=2e-3)
    assert estimated["rate_bps_hz"] < true["rate_bps_hz"]


def test_an_estimate_of_zero_gets_a_beam_at_broadside():
    point = study(simulation=samples.SMALL | {"directions": [0], "snr_db": 0}, metric="rate_bps_hz").point(0, LIMITS)
    scene = draw_scene(point.scenario, 1)
    assert achieved_rate(point, scene, 0 * scene.h) == pytest.approx(np.log2(1 + 48))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"vary": {"beams.delay_lines": [4, 5]}}, "At beams.delay_lines = 5: delay_lines is 5, which does not divide"),
        ({"beams": {"delay_lines": 4}, "vary": {"beams.delay_lines": [2]}}, "both fixed and varied"),
        ({"beams": {"max_delay_s": 1e-9}}, "beams.max_delay_s has no effect"),
        ({"beams": {"lines": 4}}, "Unknown field 'lines' in beams"),
        ({"beams": {}, "simulation": {"num_antennas": 2, "num_users": 3}}, "more users than antennas"),
    ],
)
def test_beams_that_cannot_be_designed_are_refused_at_once(fields, words):
    with pytest.raises(beamsplit.InputError, match=words):
        study(**fields)


def test_the_command_varies_the_hardware_and_draws_the_rate(tmp_path, capsys):
    (tmp_path / "study.json").write_text(json.dumps({"simulation": samples.SMALL | {"directions": [0.9]}}))
    flags = "--vary beams.delay_lines=0,8 --beams-snr-db 0 --trials 2 --workers 1 --plot"
    assert main(["sweep", str(tmp_path / "study.json"), *flags.split(), str(tmp_path / "rate.svg")]) == 0
    header, *rows = map(str.split, capsys.readouterr().out.splitlines())
    assert (header[-1], [row[1] for row in rows]) == ("rate_bps_hz", ["bspd", "true_channel"] * 2)
    assert float(rows[1][-1]) + 0.5 < float(rows[3][-1]) < np.log2(1 + 48)
    assert all(label in (tmp_path / "rate.svg").read_text() for label in ("True channel", "Rate (bit/s/Hz)"))


def test_a_version_2_store_keeps_its_sweep_beside_one_with_rates(root, tmp_path):
    store = Store(tmp_path)
    with closing(sqlite3.connect(store.path)) as db:
        db.executescript((root / "tests" / "sweeps" / "store_v2.sql").read_text())
        (old,) = store.recent(10)
        rows = store.results(old)
        for stored, fresh in zip(rows, rows_of(old.study), strict=True):
            assert samples.without(stored, "elapsed_ms") == pytest.approx(samples.without(fresh, "elapsed_ms"))
        new = store.add(study(metric="rate_bps_hz", trials=2), LIMITS)
        store.save_chunk(new.id, 0, 0, run_trials(new.study, 0, 0, 2, LIMITS))
        assert db.execute("PRAGMA user_version").fetchone() == (SCHEMA_VERSION,)
    assert (store.get(old.id), store.results(old)) == (old, rows)
    rates = store.results(store.get(new.id))
    assert [row["rate_bps_hz"] for row in rates] == [row["rate_bps_hz"] for row in rows_of(new.study)]
    assert render(old.study, rows, "csv").decode().split()[0] == ",".join(["snr_db", *COLUMNS])
    assert render(new.study, rates, "csv").decode().split()[0] == ",".join([*COLUMNS, *RATE_COLUMNS])
