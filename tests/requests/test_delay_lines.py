"""`combiner_delays_s`, `A_by_subcarrier` and the slots' times: how they are read, refused and used by `ls`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from beamsplit.estimators.screen import screen
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.requests.calibration import CalibrationJob
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest, intake
from beamsplit.requests.fields.calibrate import CalibrateRequest
from tests import reference, samples
from tests.samples import without

PLAIN = samples.capture()
LINES, LISTED = samples.delayed_capture()
DELAYS_S, TABLE = LINES["combiner_delays_s"], LISTED["A_by_subcarrier"]
F = reference.frequencies(100e9, 15e9, 30)
LS = {"algorithm": "ls", "domain": "antenna"}


def job(fields, **more):
    return EstimateJob.of(EstimateRequest.parse(LS | fields | more), DEFAULT_LIMITS)


def from_file(fields):
    taken = intake.read(samples.as_npz(fields), [], EstimateRequest, DEFAULT_LIMITS)
    return EstimateJob.of(EstimateRequest.parse_matched(taken.fields), DEFAULT_LIMITS, taken.held, taken.warnings).run()


def least_norm(Y, table):
    return np.stack([np.linalg.pinv(table[:, :, m], 1e-6) @ Y[:, m] for m in range(Y.shape[1])], axis=1)


@pytest.mark.parametrize("slots", [1, 9, 20])
def test_ls_solves_each_subcarrier_with_its_own_weights(slots):
    lines, listed = samples.delayed_capture(slots)
    Y, table = listed["Y"], listed["A_by_subcarrier"]
    expected = least_norm(Y, table)
    for fields in (lines, listed):
        result = beamsplit.estimate(**fields, **LS)
        assert reference.error_db(result.H, expected) < -150
        assert result.warnings == []
    if slots == 20:
        assert result.residual_db == pytest.approx(reference.error_db(reference.through(table, expected), Y))
        assert_allclose(result.directions, samples.DIRECTIONS, atol=1 / 48)


@pytest.mark.parametrize(
    "arrays",
    [{"array_shape": [2, 4], "element_order": "by_row", "tx_num_antennas": 3}, {"positions_m": reference.circle(8)}],
)
def test_ls_takes_them_with_any_array(arrays):
    drawn = beamsplit.simulate(
        **arrays, delay_lines=4, num_subcarriers=10, rf_chains=2, pilot_slots=20, directions=[0.3], snr_db=300, seed=1
    )
    result = beamsplit.estimate(**drawn.fields(), **LS)
    assert result.nmse_db < -150
    assert result.directions[0] == pytest.approx(0.3, abs=0.25)


def test_ls_is_regularised_behind_delay_line_beams():
    spec = {"num_antennas": 64, "num_subcarriers": 8, "bandwidth_hz": 20e9, "beams": "steered", "delay_lines": 64}
    drawn = beamsplit.simulate(**spec, rf_chains=1, pilot_slots=64, directions=[0.1, -0.5], seed=2).fields()
    fitted, literal = (beamsplit.estimate(**drawn, **LS, regularise=each) for each in (True, False))
    assert (fitted.warning_codes, fitted.nmse_db < -8, literal.nmse_db > 0) == (["regularised"], True, True)
    # A ridge fit has W^H (y - W h) = ridge h, with one ridge for the whole band.
    table = reference.delayed_weights(drawn["A"], drawn["combiner_delays_s"], fitted.frequencies_hz, 100e9)
    left = drawn["Y"] - reference.through(table, fitted.H)
    ridges = reference.through(table.conj().swapaxes(0, 1), left) / fitted.H
    assert_allclose(ridges, ridges[0, 0].real, rtol=1e-4)
    assert fitted.residual_db == pytest.approx(reference.error_db(drawn["Y"] - left, drawn["Y"]))


RAINBOW = {"beams": "steered", "rainbow": True, "num_paths": 1, "snr_db": 10}


@pytest.mark.parametrize("seed", range(5))
def test_a_rainbow_beam_that_sweeps_past_a_path_is_no_damage(seed):
    spec = RAINBOW | {"num_antennas": 32, "num_subcarriers": 64, "rf_chains": 4, "pilot_slots": 4, "seed": seed}
    result = beamsplit.estimate(simulation=spec, **LS)
    assert (result.ignored_subcarriers, result.ignored_rows) == (None, None)


def test_a_rainbow_beam_sees_directions_that_it_misses_at_the_carrier():
    spec = RAINBOW | {"num_antennas": 128, "num_subcarriers": 256, "rf_chains": 1, "pilot_slots": 1, "seed": 1}
    result = beamsplit.estimate(simulation=spec | {"directions": [0.7], "gains": [1]}, **LS)
    assert result.directions[0] == pytest.approx(0.7, abs=2 / 128)


def test_damage_is_still_found_behind_delay_lines():
    spec = {"num_antennas": 32, "num_subcarriers": 128, "rf_chains": 4, "delay_lines": 8, "max_delay_s": 3e-9}
    faults = {"num_dead_chains": 1, "num_guard_subcarriers": 8, "num_interfered_subcarriers": 2}
    drawn = beamsplit.simulate(**spec, **faults, seed=3)
    result = beamsplit.estimate(**drawn.fields(), **LS)
    assert set(result.ignored_subcarriers) == {*drawn.true_guard_subcarriers, *drawn.true_interfered_subcarriers}
    assert list(result.ignored_rows) == list(np.flatnonzero(np.tile(drawn.true_chain_gains, 10) == 0))


def test_a_weak_chain_behind_long_delays_is_not_taken_for_a_dead_one():
    lines, _ = samples.delayed_capture(noise_power=0, longest_s=2e-9)
    damage = screen(job(lines, Y=lines["Y"] * np.tile([1, 0.03, 1, 1], 9)[:, None]).source.measurement(0))
    assert (damage.empty_rows.sum(), damage.uneven_rows.sum()) == (0, 9)


def test_the_tables_own_gain_is_no_damage():
    gain, rng = np.ones((36, 1, 30)), np.random.default_rng(0)
    gain[:, :, 10:14], gain[1::4, :, :20] = 1e-3, 0
    gain[1::4, :, 21:] = 0.01
    Y = LISTED["Y"] * gain[:, 0]
    Y[:, 10:14] = (
        1e-3 * np.abs(LISTED["Y"][:, 10:14]) * np.exp(7j * rng.random((36, 4))) * gain[:, 0, 10:14].astype(bool)
    )
    result = beamsplit.estimate(**LISTED | {"Y": Y, "A_by_subcarrier": TABLE * gain}, **LS)
    assert result.warnings == []
    assert reference.error_db(result.H, least_norm(Y, TABLE * gain)) < -100


def test_the_table_follows_every_convention():
    expected, order = least_norm(LISTED["Y"], TABLE), np.random.default_rng(0).permutation(30)
    fields, pilots = without(LISTED, "H_true"), np.arange(30) != 4
    shuffled = {"Y": fields["Y"][:, order], "A_by_subcarrier": np.where(pilots, TABLE[:, :, order], np.nan)}
    cases = [
        (shuffled | {"frequencies_hz": F[order], "pilots": pilots}, expected[:, order] * pilots),
        ({"A_by_subcarrier": TABLE * 1e40}, expected / 1e40),
        ({"A_by_subcarrier": TABLE.reshape(9, 4, 48, 30), "Y": fields["Y"].reshape(9, 4, 30)}, expected),
        ({"A_by_subcarrier": reference.dft(48).conj() @ TABLE, "combiner_domain": "angle"}, expected),
        ({"Y": fields["Y"].T}, expected),
        ({"Y": np.stack([fields["Y"]] * 2)}, np.stack([expected] * 2)),
        ({"Y": fields["Y"][:, :1], "A_by_subcarrier": TABLE[:, :, 0]}, expected[:, :1]),
        ({"Y": fields["Y"][:1], "A_by_subcarrier": TABLE[:1], "rf_chains": 1}, least_norm(fields["Y"][:1], TABLE[:1])),
    ]
    for changes, H in cases:
        assert reference.error_db(beamsplit.estimate(**fields | changes, **LS).H, H) < -150


@pytest.mark.parametrize("fields", [LINES, LISTED])
def test_known_chains_and_antennas_reach_every_subcarrier(fields):
    chains, antennas = np.array([1e5, 2e5j, 0, -3e4]), np.linspace(0.5, 2, 48) * np.exp(1j * np.arange(48))
    rows = np.tile(chains, 9)[:, None]
    result = beamsplit.estimate(**fields | {"Y": fields["Y"] * rows}, chain_gains=chains, antenna_gains=antennas, **LS)
    alive = rows[:, 0] != 0
    expected = antennas[:, None] * least_norm(fields["Y"][alive], TABLE[alive] * antennas[:, None])
    assert reference.error_db(result.H, expected) < -150


def test_what_the_estimators_and_the_calibration_receive():
    by_slot = {"A": LINES["A"].reshape(9, 4, 48), "Y": LINES["Y"].reshape(9, 4, 30), "rf_chains": None}
    combiner = job(LINES | by_slot, combiner_delays_s=DELAYS_S.reshape(9, 4, 48), slot_period_s=2e-5).source.combiner
    assert_allclose(combiner.delays_s, DELAYS_S)
    assert_allclose(combiner.row_times_s, 2e-5 * (np.arange(36) // 4))
    request = CalibrateRequest.parse(LISTED | {"slot_times_s": 100 + np.arange(9) ** 2})
    combiner = CalibrationJob.of(request, DEFAULT_LIMITS).source.combiner
    assert_allclose(combiner.by_subcarrier, TABLE.transpose(2, 0, 1))
    assert_allclose(combiner.slot_times_s, np.arange(9) ** 2)


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
def test_an_algorithm_takes_them_or_names_those_that_do(algorithm):
    cases = {"combiner_delays_s": LINES, "A_by_subcarrier": LISTED, "rainbow": {"simulation": {"rainbow": True}}}
    for name, fields in cases.items():
        if algorithm in ("ls", "gridless", "auto"):
            assert job(fields, algorithm=algorithm).extent.vary
        else:
            with pytest.raises(beamsplit.InputError, match=f"{name}. Set algorithm to one of ls, gridless, auto."):
                job(fields, algorithm=algorithm)
    assert not job(LINES, algorithm=algorithm, combiner_delays_s=0 * DELAYS_S).extent.vary


def test_times_that_an_algorithm_does_not_read_get_a_warning():
    assert beamsplit.estimate(**PLAIN, slot_period_s=1e-5).warning_codes == ["unused_field"]


def spoilt(array, value):
    array = array.copy()
    array[2, 3] = value
    return array


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (LINES | {"combiner_delays_s": DELAYS_S.T}, "48 x 36; expected 36 x 48.*transpose"),
        (LINES | {"combiner_delays_s": DELAYS_S[:, :8]}, "repeat each column"),
        (LINES | {"combiner_delays_s": 1e-10}, "a single number; expected 36 x 48"),
        (LINES | {"combiner_delays_s": spoilt(DELAYS_S, np.nan)}, r"combiner_delays_s holds NaN.*\[2, 3\]"),
        (LINES | {"combiner_delays_s": DELAYS_S * 1j}, "combiner_delays_s is complex"),
        (LINES | {"combiner_delays_s": DELAYS_S * 1e9}, "expected seconds"),
        (LINES | {"combiner_delays_s": DELAYS_S * -1e6}, "expected seconds"),
        (LINES | {"combiner_domain": "angle"}, "cannot go with combiner_domain=angle"),
        (LINES | LISTED, "A and A_by_subcarrier are both given"),
        (LISTED | {"combiner_delays_s": DELAYS_S}, "combiner_delays_s and A_by_subcarrier are both given"),
        (LISTED | {"A_by_subcarrier": TABLE.transpose(2, 0, 1)}, "30 x 36 x 48 and Y is 36 x 30; expected Q x N x M"),
        (LISTED | {"A_by_subcarrier": TABLE[:, :, 1:]}, "36 x 48 x 29 and Y is 36 x 30"),
        (LISTED | {"A_by_subcarrier": TABLE[:, :, 0]}, "36 x 48 and Y is 36 x 30"),
        (LISTED | {"A_by_subcarrier": 1}, "A_by_subcarrier is a single number"),
        (LISTED | {"A_by_subcarrier": spoilt(TABLE, np.inf)}, r"A_by_subcarrier holds infinity at index \[2, 3, 0\]"),
        (LISTED | {"A_by_subcarrier": 0 * TABLE}, "A_by_subcarrier is all zero"),
        (LISTED | {"limits": beamsplit.Limits(max_table_elements=TABLE.size - 1)}, "Q N M, is 51840, past the limit"),
        (PLAIN | {"A": TABLE}, "send it as A_by_subcarrier"),
        (PLAIN | {"A": TABLE[:1], "Y": PLAIN["Y"][:1], "rf_chains": 1}, "send it as A_by_subcarrier"),
        (PLAIN | {"slot_period_s": 0}, "slot_period_s is 0"),
        (PLAIN | {"slot_period_s": 1, "slot_times_s": np.arange(9)}, "both given"),
        (PLAIN | {"slot_period_s": 1, "rf_chains": None}, "slot_period_s needs rf_chains"),
        (PLAIN | {"slot_times_s": np.arange(9), "rf_chains": None}, "slot_times_s needs rf_chains"),
        (PLAIN | {"slot_times_s": np.arange(36)}, "expected 9 times, one for each slot"),
        (PLAIN | {"slot_times_s": [0, 1, 2, 2, 4, 5, 6, 7, 8]}, "must increase, but slot 2 is at 2 and slot 3 at 2"),
        (PLAIN | {"slot_times_s": np.arange(9, 0, -1, np.uint8)}, "must increase"),
        (PLAIN | {"slot_times_s": np.full(9, np.nan)}, "slot_times_s holds NaN"),
        (PLAIN | {"slot_times_s": np.arange(9) * 1e5}, "expected seconds"),
        ({"simulation": {}, "slot_period_s": 1}, "slot_period_s and simulation are both given"),
        ({"simulation": {"delay_lines": 3}}, "does not divide the 256 antennas"),
        ({"simulation": {"max_line_delay_s": 1e-9}}, "needs delay_lines"),
        ({"simulation": {"rainbow": True, "lemma_model": True}}, "cannot go with lemma_model"),
        ({"simulation": {"max_doppler_hz": 5}}, "needs slot_period_s"),
        ({"simulation": {"max_doppler_hz": 5, "doppler_hz": [1], "slot_period_s": 1}}, "both given"),
        ({"simulation": {"doppler_hz": [1, 2], "num_paths": 3, "slot_period_s": 1}}, "doppler_hz has 2 entries"),
    ],
)
def test_bad_input_is_refused_with_its_cause(fields, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.estimate(**fields, **LS)


@pytest.mark.parametrize(
    "stray", [{"A_by_subcarrier": TABLE}, {"combiner_delays_s": DELAYS_S * 1e9}, {"slot_times_s": np.zeros(9)}]
)
def test_a_workspaces_stray_is_passed_over_and_a_requests_field_is_refused(stray):
    result = from_file(PLAIN | stray | {"notes": 1})
    assert f"The variable {next(iter(stray))} was not used" in result.warnings[-1]
    assert result.nmse_db == beamsplit.estimate(**PLAIN).nmse_db
    with pytest.raises(beamsplit.InputError, match=next(iter(stray))):
        from_file(PLAIN | stray)


def test_a_table_with_no_other_combiner_is_never_a_stray():
    assert from_file(LISTED | LS | {"notes": 1}).nmse_db == beamsplit.estimate(**LISTED, **LS).nmse_db
    with pytest.raises(beamsplit.InputError, match="does not take A_by_subcarrier"):
        from_file(LISTED | {"notes": 1})


def test_they_count_as_held_bytes_and_as_effort():
    assert job(LISTED).held_bytes == job(PLAIN).held_bytes + TABLE.nbytes
    assert job(LINES).held_bytes == job(PLAIN).held_bytes + DELAYS_S.nbytes
    for algorithm in ("ls", "auto"):
        assert job(LINES, algorithm=algorithm).effort > 2 * job(PLAIN, algorithm=algorithm).effort
    assert job(PLAIN, algorithm="auto", slot_period_s=1).effort > 2 * job(PLAIN, algorithm="auto").effort
