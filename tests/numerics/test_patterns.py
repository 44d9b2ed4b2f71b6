"""Arrays with measured patterns, and a horn on a turntable, on captures built from the manual's formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.estimators.transforms import steering
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.physics import Band, LinearArray, RectangularArray, draw_scene
from beamsplit.physics.geometry import num_axes
from beamsplit.requests.conventions.scenario import read_scenario
from beamsplit.requests.fields.simulation import SimulationSpec
from tests import reference, tables
from tests.horn import TABLE_DEG, Horn, angle_errors_deg
from tests.parametric.problems import assert_adjoint, noise
from tests.samples import without

HORN = Horn(subcarriers=64)
F = reference.frequencies(100e9, 10e9, 32)
BAND = {"carrier_hz": 100e9, "bandwidth_hz": 10e9}
PATHS = {"angles_deg": [-41.3, 12.6, 67.2], "delays_s": [0.4e-9, 1.3e-9, 2.2e-9], "gains": [1, 0.7j, -0.5]}
SINES = {"directions": np.sin(np.radians(PATHS["angles_deg"])), "angles_deg": None}
PLANE = {"array_shape": "4x4", "element_order": "by_row"}
LEVEL_CIRCLE = {"positions_m": reference.circle(16)[:, [2, 1, 0]]}
KINDS = {
    "flat response": tables.measured_line(16),
    "response over frequency": tables.measured_line(16, frequencies_hz=np.linspace(94e9, 106e9, 13)),
    "patterns on a line": tables.leaning_elements(16) | {"num_antennas": 16},
    "patterns on a plane": tables.leaning_elements(16) | PLANE,
    "patterns on a level circle": tables.leaning_elements(16) | LEVEL_CIRCLE,
    "one pattern": {"element_patterns": tables.leaning(2, TABLE_DEG)[1].real, "pattern_angles_deg": TABLE_DEG} | PLANE,
    "turntable": Horn(40, radius_m=0.01, turns=16).fields() | BAND,
}


def scenario_of(kind, **more):
    return read_scenario(SimulationSpec.parse(BAND | {"num_subcarriers": 32} | KINDS[kind] | more), DEFAULT_LIMITS)[0]


def line_capture(seed, squint=True, snr_db=20):
    h = tables.line_channel(16, F, *PATHS.values(), squint)
    Y, A = reference.observe(np.random.default_rng(seed), h, 4, 3, np.mean(np.abs(h) ** 2) / 10 ** (snr_db / 10))
    return BAND | {"Y": Y, "A": A, "H_true": h, "rf_chains": 4, "algorithm": "auto"}


@pytest.mark.parametrize("kind", KINDS)
def test_an_arrays_derivatives_are_those_of_its_response(kind):
    array, band = (scenario := scenario_of(kind)).array, scenario.band
    directions, step = np.random.default_rng(0).uniform(0.1, 0.6, (3, num_axes(array))), 1e-6
    curvatures = np.full(3, 0.01)

    def at(moves, wanted=None):
        waves = array.steering(directions + moves[:-1], curvatures + moves[-1], with_slopes=True)
        return waves.at(band, F, wanted, single=False)

    for move in np.eye(num_axes(array) + 1):
        derivatives = at(0 * move, np.tile(move > 0, (3, 1)))[:, 3:]
        assert_allclose(derivatives, (at(step * move) - at(-step * move)) / (2 * step), atol=1e-4)


@pytest.mark.parametrize(
    "kind", [*KINDS, LinearArray(7), RectangularArray((LinearArray(3), LinearArray(4, 0.7)))], ids=str
)
@pytest.mark.parametrize("room", [2**21, 1])
def test_each_fast_transform_is_the_arrays_own_steering(kind, room, monkeypatch):
    """With no room, a patterned array's table serves runs of subcarriers, to within half a radian."""
    monkeypatch.setattr(steering, "_LISTED_ENTRIES", room)
    array, band = scenario_of(kind).array if kind in KINDS else kind, Band(100e9, F)
    transform, vectors = steering.steering_for.__wrapped__(array, band), array.steering(steering.grid_directions(array))
    h = noise(32, array.num_antennas)
    expected = np.vecdot(vectors.at(band, F), h[:, None])
    assert reference.error_db(transform.correlate(h), expected) < (-80 if room > 1 else -12)
    assert_adjoint(transform.correlate, transform.radiate, h, noise(*expected.shape))


@pytest.mark.parametrize("kind", list(KINDS)[:3])
def test_the_simulator_and_the_estimate_follow_the_formula(kind):
    on_a_line, capture = kind == "patterns on a line", line_capture(0, squint=kind != "flat response", snr_db=40)
    drawn = beamsplit.simulate(**BAND, **KINDS[kind], **PATHS | (SINES if on_a_line else {}), num_subcarriers=32)
    assert reference.error_db(drawn.H_true, capture["H_true"]) < -70
    result = beamsplit.estimate(**capture, **without(KINDS[kind], "num_antennas"))
    assert result.warnings == []
    assert result.domain == ("angle" if on_a_line else "antenna")
    assert result.nmse_db < -52
    assert_allclose(result.angles_deg, PATHS["angles_deg"], atol=0.03)
    assert_allclose(result.delays_s, PATHS["delays_s"], atol=1e-12)
    assert_allclose(result.gains, PATHS["gains"], atol=0.02)


def test_a_simulated_scan_follows_the_formula_with_one_row_for_each_turn():
    paths = HORN.paths(np.random.default_rng(0), across_the_seam=True)
    drawn = beamsplit.simulate(**HORN.fields(), **dict(zip(PATHS, paths, strict=True)), num_subcarriers=64)
    assert reference.error_db(drawn.H_true, HORN.channel(*paths)) < -80
    assert_allclose(drawn.A, np.eye(36))
    assert_allclose(drawn.true_angles_deg, paths[0])
    around = beamsplit.simulate(**HORN.fields(), num_paths=40, num_subcarriers=2, seed=1).true_angles_deg
    assert np.histogram(around, 4, (-180, 180))[0].min() > 3


@pytest.mark.parametrize("kind", KINDS)
def test_gridless_is_on_the_bound(kind):
    errors, bounds = [], []
    spec = {
        "num_subcarriers": 32,
        "rf_chains": 4,
        "pilot_slots": 4,
        "max_delay_s": 2e-9,
        "gains": [1, 0.8],
        "snr_db": 30,
    }
    for seed in range(6):
        scenario = scenario_of(kind, **spec)
        scene = draw_scene(scenario, seed)
        bounds.append(cramer_rao_bound(scenario.array, scenario.band, scene.combiner, scene.paths[0], 1e-3).nmse)
        result = beamsplit.estimate(simulation=BAND | KINDS[kind] | spec | {"seed": seed}, algorithm="gridless")
        errors.append(10 ** (result.nmse_db / 10))
    assert np.mean(np.sort(np.divide(errors, bounds))[:-1]) < 1.5  # A path at endfire can be taken for its alias.


def test_a_horn_finds_three_paths_anywhere_on_the_circle():
    errors, scores = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        paths = HORN.paths(rng, across_the_seam=seed % 2)
        result = beamsplit.estimate(**HORN.capture(rng, HORN.channel(*paths)), algorithm="auto")
        assert (result.num_paths, result.warnings) == (3, [])
        assert np.abs(result.angles_deg).max() <= 180
        errors.append(result.nmse_db - HORN.bound_db(paths))
        scores += list(angle_errors_deg(result, *paths[:2])[np.argsort(-np.abs(paths[2]))] / result.angles_std_deg)
    assert np.mean(10 ** (np.array(errors) / 10)) < 1.5
    assert 0.5 < np.std(scores) < 1.6


@pytest.mark.parametrize("floor_db", [-30, -120])
def test_a_horn_whose_turns_each_have_a_free_phase(floor_db):
    horn = replace(HORN, floor_db=floor_db)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        paths = horn.paths(rng, across_the_seam=seed % 2)
        capture = horn.capture(rng, horn.channel(*paths), free_phases=True)
        result = beamsplit.estimate(**capture, algorithm="gridless", rf_chains=1, track_slot_phase=True)
        assert np.abs(angle_errors_deg(result, *paths[:2])).max() < 1


def test_ls_gives_a_path_at_the_seam_once():
    capture = HORN.capture(np.random.default_rng(0), HORN.channel([179.8, 60], [1e-9, 2e-9], [1, 0.6]), 30)
    result = beamsplit.estimate(**capture, algorithm="ls", num_paths=2)
    assert_allclose(result.H, capture["Y"], atol=1e-9)
    assert_allclose(np.abs(result.angles_deg), [180, 60], atol=1)


def test_a_track_goes_on_across_180_degrees():
    spec = HORN.fields() | {"num_subcarriers": 32, "angles_deg": [178, -30], "gains": [1, 0.5], "max_delay_s": 1e-9}
    series = beamsplit.simulate(**spec, angle_rates_deg_s=[40, -20], num_captures=10, seed=1, snr_db=30)
    result = beamsplit.track(**series.fields() | {"A": None}, next_rows=2, beam_snr_db=0, ahead_s=0.01)
    assert (result.path_ids == [0, 1]).all()
    assert result.memory[1:] == ["paths"] * 9
    assert_allclose((result.angles_deg - series.true_angles_deg + 180) % 360, 180, atol=0.2)
    assert result.angles_deg[-1, 0] < -178
    later = {"Y": series.Y[0], "times_s": 1, "state": result.state} | HORN.fields()
    for change in ({"rotation_radius_m": 0.04}, {"element_patterns": Horn(13).pattern(TABLE_DEG)}):
        with pytest.raises(beamsplit.InputError, match="another table or other turns"):
            beamsplit.track(**later | change)


def test_the_data_beam_of_a_track_follows_a_measured_array():
    spec = BAND | tables.measured_line(16) | {"num_subcarriers": 16, "angles_deg": [20], "gains": [1], "seed": 1}
    series = beamsplit.simulate(**spec, angle_rates_deg_s=[100], num_captures=8, max_delay_s=1e-9).fields()
    future = tables.line_response(16, np.array([20 + 100 * 0.12]))[:, 0, 0]
    now, ahead = (beamsplit.track(**series, beam_snr_db=0, ahead_s=each).beam_A[0] for each in (0, 0.05))
    assert abs(ahead @ future) > 0.98 * np.abs(future).sum() / 4
    assert abs(now @ future) < 0.7 * abs(ahead @ future)


@pytest.mark.parametrize("step_deg", [0.2, 2])
def test_a_noisy_table_with_gaps_counts_in_the_prediction(step_deg):
    shortfalls, scores = [], []
    for seed in range(6):
        rng, table = np.random.default_rng(seed), tables.measured_line(16, np.arange(-90, 90, step_deg))
        shape = table["array_response"].shape
        table["array_response"] *= 1 + 0.05 * rng.standard_normal((*shape, 2)) @ [1, 1j]
        table["array_response"][rng.random(shape) < 0.05] = np.nan
        result = beamsplit.estimate(**line_capture(seed, squint=False, snr_db=40), **table)
        assert result.nmse_db < (-30 if step_deg < 1 else -20)
        shortfalls.append(result.nmse_db - result.predicted_nmse_db)
        scores += list((result.angles_deg[:3] - PATHS["angles_deg"]) / result.angles_std_deg[:3])
    assert max(shortfalls) < 6
    assert np.mean(shortfalls) > -10
    assert np.median(np.abs(scores)) < 1.5


def test_a_measured_array(shared):
    with np.load(shared / "measured/wigig_60ghz_response.npz") as data:
        response, angles_deg = data["array_response"], data["pattern_angles_deg"]
    known = {"array_response": response[:, ::2], "pattern_angles_deg": angles_deg[::2], "carrier_hz": 60e9}
    results = [
        beamsplit.estimate(
            *reference.observe(np.random.default_rng(seed), h, 16, 1, 0.01),
            **known,
            H_true=h,
            bandwidth_hz=1e6,
            algorithm="auto",
        )
        for seed, h in enumerate(response.T[1::2, :, None])
    ]
    assert np.mean([10 ** (each.nmse_db / 10) for each in results]) < 10**-1.1
    assert np.median(np.abs([each.angles_deg[0] for each in results] - angles_deg[1::2])) < 1.5
    assert sum(each.nmse_db < each.predicted_nmse_db + 6 for each in results) >= 18


def test_a_mirrored_pattern_is_named():
    horn, named = replace(HORN, shoulder=0.3, subcarriers=24), 0
    for seed in range(2):
        rng = np.random.default_rng(seed)
        capture = horn.capture(rng, horn.channel(*horn.paths(rng)), 20) | {"algorithm": "auto"}
        assert beamsplit.estimate(**capture).warnings == []
        for slip in ({"pattern_angles_deg": -TABLE_DEG}, {"rotation_angles_deg": -horn.turns_deg}):
            result = beamsplit.estimate(**capture | slip)
            named += "pattern mirrored" in result.warnings[0]
            assert result.angles_std_deg.min() > 0.3
    assert named == 4
    slip = tables.leaning_elements(16) | {"pattern_angles_deg": -tables.ANGLES_DEG}
    assert "pattern mirrored" in beamsplit.estimate(**line_capture(0), **slip).warnings[0]


def test_the_spreads_are_those_of_the_reported_paths():
    paths = {"angles_deg": [170, -170, -170], "delays_s": [3.1e-9, 0.1e-9, 0.3e-9], "gains": [1, 0.5, 0.5]}
    result = beamsplit.estimate(
        simulation=HORN.fields() | paths | {"num_subcarriers": 64, "snr_db": 60}, algorithm="gridless"
    )
    # The delays' period is 3.2 ns, so the first path comes just before the others.
    weights, lags_s = np.array([4, 1, 1]) / 6, np.array([-0.1e-9, 0.1e-9, 0.3e-9])
    assert result.rms_delay_spread_s == pytest.approx(np.sqrt(weights @ lags_s**2 - (weights @ lags_s) ** 2), rel=0.01)
    length = abs(weights @ np.exp(1j * np.radians(paths["angles_deg"])))
    assert result.angle_spread_deg == pytest.approx(np.degrees(np.sqrt(-2 * np.log(length))), rel=0.01)
    assert result.k_factor_db == pytest.approx(3.01, abs=0.05)
    small = {"num_antennas": 16, "num_subcarriers": 16, "num_users": 2, "gains": [[1], [0]], "seed": 1}
    lone = beamsplit.estimate(simulation=small, algorithm="auto")
    assert_allclose([lone.rms_delay_spread_s, lone.angle_spread_deg], [[0, np.nan]] * 2)
    assert_allclose(lone.k_factor_db, [np.inf, np.nan])
    assert beamsplit.estimate(simulation=small).k_factor_db is None
