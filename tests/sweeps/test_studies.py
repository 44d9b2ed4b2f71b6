"""What a sweep computes and stores, with no cluster."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
import scipy.stats

import beamsplit
from beamsplit.errors import InputError, LimitError, UnavailableError
from beamsplit.sweeps.presets import PRESETS
from beamsplit.sweeps.request import SweepRequest
from beamsplit.sweeps.store import Store
from beamsplit.sweeps.summary import render, summarise
from beamsplit.sweeps.trials import run_trials, trial_seed
from tests import samples

LIMITS = beamsplit.Limits()


def study(**fields):
    return SweepRequest.parse({"simulation": samples.SMALL, "trials": 6, "seed": 1} | fields).study(LIMITS)


def rows_of(study):
    return summarise(study, ((p, run_trials(study, p, 0, study.trials, LIMITS)) for p in range(study.num_points)))


def test_rows_are_the_means_of_plain_estimates_on_shared_draws():
    for row in rows_of(study(vary={"snr_db": [0, 15]}, algorithms=["bspd", "gridless"])):
        ratios, misses = [], []
        for trial in range(6):
            spec = samples.SMALL | {"snr_db": row["snr_db"], "seed": trial_seed(1, trial)}
            result = beamsplit.estimate(simulation=spec, algorithm=row["algorithm"])
            ratios.append(10 ** (result.nmse_db / 10))
            misses += [np.abs(result.directions - true).min() for true in beamsplit.simulate(**spec).true_directions]
        assert row["nmse_db"] == pytest.approx(10 * np.log10(np.mean(ratios)))
        margin_db = 10 / np.log(10) * scipy.stats.t.ppf(0.975, 5) * scipy.stats.sem(ratios) / np.mean(ratios)
        assert (row["nmse_db"] - row["nmse_low_db"], row["nmse_high_db"] - row["nmse_db"]) == pytest.approx(
            [margin_db] * 2
        )
        assert row["direction_error"] == pytest.approx(np.sqrt(np.mean(np.square(misses))))
        wilson = scipy.stats.binomtest(round(6 * row["detection_probability"]), 6).proportion_ci(method="wilson")
        assert (row["detection_low"], row["detection_high"]) == pytest.approx(tuple(wilson))


def test_chunking_does_not_matter_and_the_seed_does():
    whole = run_trials(study(), 0, 0, 6, LIMITS)[..., :3]
    np.testing.assert_array_equal(run_trials(study(), 0, 4, 2, LIMITS)[..., :3], whole[4:])
    assert not np.isin(run_trials(study(seed=2), 0, 0, 6, LIMITS)[..., 0], whole[..., 0]).any()


@pytest.mark.parametrize("vary", [{"window": [1, 3]}, {"num_paths": [1, 4]}, {"options.num_paths": [1, 3]}])
def test_options_can_be_varied_beside_the_simulation(vary):
    rows = rows_of(study(vary=vary | {"snr_db": [10, 30]}))
    assert len({row["nmse_db"] for row in rows}) == 4


def test_fixed_options_and_the_metric_have_an_effect():
    assert rows_of(study(options={"window": 1}))[0]["nmse_db"] != rows_of(study())[0]["nmse_db"]
    timed = study(metric="elapsed_ms")
    assert b"Time an estimate" in render(timed, rows_of(timed), "svg")


def test_the_bound_is_a_curve():
    low, high = rows_of(study(vary={"snr_db": [0, 10]}, algorithms=["crb"]))
    assert low["nmse_db"] - high["nmse_db"] == pytest.approx(10)


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_run_and_plot(preset):
    brief = study(preset=preset, trials=1, simulation={"num_subcarriers": 8, "num_antennas": 32})
    rows = rows_of(brief)
    assert all(row[brief.metric] is not None for row in rows)
    assert b"gridless" in render(brief, rows, "svg")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"trials": 100_001}, "MAX_SWEEP_TRIALS"),
        ({"vary": {"snr_db": range(17), "window": range(16)}}, "MAX_SWEEP_POINTS"),
        ({"trials": 100_000, "vary": {"snr_db": range(11)}}, "MAX_SWEEP_TOTAL"),
        ({"vary": {"bandwidth_hz": [1e9, 3e11]}}, "At bandwidth_hz = 3e.11: .* reaches 0 Hz"),
        ({"vary": {"num_users": [1, 65]}}, "At num_users = 65"),
        ({"vary": {"window": [1.5]}}, "window is 1.5"),
        ({"vary": {"snr": [1]}}, "Did you mean snr_db"),
        ({"vary": {"snr_db": []}}, "vary.snr_db"),
        ({"vary": {"group_size": [4, 8]}}, "no effect on bspd"),
        ({"vary": {"num_antennas": [8]}}, "both fixed and varied"),
        ({"algorithms": ["=cmd()"]}, "the known ones are"),
        ({"preset": "fig7"}, "fig3, fig4"),
    ],
)
def test_a_sweep_that_would_fail_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        study(**fields)


def test_the_queue_of_sweeps_is_bounded(tmp_path):
    store, limits = Store(tmp_path), beamsplit.Limits(max_queued_sweeps=1)
    first = store.add(study(), limits)
    with pytest.raises(LimitError, match="MAX_QUEUED_SWEEPS"):
        store.add(study(), limits)
    store.set_status(first.id, "cancelled")
    assert store.add(study(), limits).id == store.next_open().id


def test_a_store_of_schema_version_1_opens_and_a_newer_one_is_left_alone(tmp_path, root):
    store = Store(tmp_path)
    with closing(sqlite3.connect(store.path)) as db:
        db.executescript((root / "tests" / "sweeps" / "store_v1.sql").read_text())
        (sweep,) = store.recent(10)
        assert (sweep.status, sweep.done, store.finished_trials(sweep).all()) == ("done", 4, True)
        for stored, fresh in zip(store.results(sweep), rows_of(sweep.study), strict=True):
            assert samples.without(stored, "elapsed_ms") == pytest.approx(samples.without(fresh, "elapsed_ms"))
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(UnavailableError, match="from a newer beamsplit"):
        store.add(study(), LIMITS)
