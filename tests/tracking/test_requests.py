"""The forms of a series, its options, its limits and its faults."""

import pickle

import numpy as np
import pytest

import beamsplit
from beamsplit.api.lanes import lane_for
from beamsplit.errors import InterruptError
from beamsplit.interrupt import interruptible
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.requests.series.fields import TrackRequest
from beamsplit.requests.series.job import TrackJob
from tests import reference, samples
from tests.tracking import scenes
from tests.tracking.scenes import moving, part, series

REQUEST = series(map(moving, range(3)), snr_db=20)
Y, A = REQUEST["Y"], REQUEST["A"]
FORMS = {
    "captures last": {"Y": Y.transpose(1, 2, 0), "y_axes": "qmk"},
    "captures last in all": {"Y": Y.transpose(1, 2, 0), "A": A.transpose(1, 2, 0), "y_axes": "qmk"},
    "I and Q first": {"Y": np.array([Y.real, Y.imag]), "complex_layout": "first_axis"},
    "I and Q last": {"Y": np.stack([Y.real, Y.imag], axis=-1), "complex_layout": "last_axis"},
    "by subcarrier": {"A": None, "A_by_subcarrier": A[..., None].repeat(64, axis=-1)},
    "path loss and a gain control": {"Y": Y * np.array([1e-7, 1e-5, 1e-7])[:, None, None]},
    "epoch": {"times_s": REQUEST["times_s"] + 1.7e9},
}


@pytest.fixture(scope="module")
def expected():
    return beamsplit.track(**REQUEST)


@pytest.mark.parametrize("name", FORMS)
def test_other_forms_give_the_same_paths(expected, name):
    result = beamsplit.track(**REQUEST | FORMS[name])
    np.testing.assert_allclose(result.directions, expected.directions, atol=1e-4)
    np.testing.assert_allclose(result.doppler_hz, expected.doppler_hz, atol=1)
    assert (result.memory, result.warnings) == (expected.memory, [])


def test_one_capture_keeps_its_leading_axis_and_one_combiner_may_serve_all():
    for which in (0, slice(1)):
        result = beamsplit.track(**part(REQUEST, which))
        assert (result.H.shape, result.nmse_db.shape, result.path_ids.shape) == ((1, 32, 64), (1,), (1, 3))
    fixed = REQUEST | {"A": A[0], "Y": A[0] @ REQUEST["H_true"]}
    by_slot = fixed | {"A": A[0].reshape(2, 4, 32), "Y": fixed["Y"].reshape(3, 2, 4, 64), "rf_chains": None}
    assert max(beamsplit.track(**each).nmse_db.max() for each in (fixed, by_slot)) < -60


def test_captures_last_are_offered_first_when_there_are_as_many_as_rows():
    request = series(map(moving, range(4)), snr_db=20, rows=4)
    last = {name: np.moveaxis(request[name], 0, -1) for name in ("Y", "A", "H_true")}
    result = beamsplit.track(**request | last | {"A": request["A"][0], "H_true": None})
    assert "y_axes=qmk" in result.warnings[0]
    with pytest.raises(beamsplit.InputError, match=r"^Y is 4 x 64 x 4. If it is Q x M x T, set y_axes=qmk") as refusal:
        beamsplit.track(**request | last)
    assert "conjugate" not in str(refusal.value)
    with pytest.raises(beamsplit.InputError, match=r"A is 4 x 32 x 4.*move that to the front"):
        beamsplit.track(**request | {"A": last["A"]})
    usual = beamsplit.track(**request)
    assert "axes" not in usual.warning_codes
    np.testing.assert_array_equal(beamsplit.track(**request | last, y_axes="qmk").H, usual.H)


@pytest.mark.parametrize(
    "shared",
    [
        {"A": np.ones((8, 1024), np.complex64)},
        {"A": np.ones((8, 1024)), "combiner_delays_s": np.full((8, 1024), 1e-12, np.float32)},
        {"A": np.ones((8, 1024), complex), "chain_gains": np.arange(1, 9), "combiner_domain": "angle"},
        {"A_by_subcarrier": np.ones((8, 256, 4))},
        {"A": np.ones((100, 8, 2)), "precoder": np.ones((8, 256)), "H_true": np.ones((2, 256, 4))},
        {"A": np.ones((8, 256)), "positions_m": reference.rectangle(16, 16), "antenna_gains": np.ones(256)},
    ],
    ids=" and ".join,
)
def test_what_the_captures_share_is_held_once(shared):
    """A heavy job is pickled for its own process, so that is all that it holds."""

    def size(count):
        fields = scenes.BAND | shared | {"Y": np.ones((count, 8, 4)), "times_s": range(count), "domain": "none"}
        fields |= {"A": shared["A"][:count]} if np.ndim(shared.get("A")) == 3 else {}
        job = TrackJob.of(TrackRequest.parse(fields), DEFAULT_LIMITS)
        return np.array([len(pickle.dumps(job)), job.held_bytes])

    assert (size(100) - size(2) < 98 * 2000).all()


def test_each_option_has_its_effect(expected):
    result = beamsplit.track(**REQUEST, domain="antenna", precision="single", include_truth=True, phase_bits=1)
    assert (result.H.dtype, result.warning_codes, list(result.warning_captures)) == (
        np.complex64,
        ["unused_field"],
        [-1],
    )
    np.testing.assert_allclose(reference.dft(32) @ result.H, expected.H, atol=1e-4)
    np.testing.assert_allclose(result.H_true, REQUEST["H_true"], atol=1e-5)
    assert beamsplit.track(**REQUEST, domain="none").H is None
    assert beamsplit.track(**REQUEST, noise_power=100).num_paths.max() < 3
    assert beamsplit.track(**REQUEST, self_calibrate="passband").passband.shape == (3, 64)
    turned = REQUEST | {"Y": Y * np.repeat([1, 1j], 4)[:, None], "rf_chains": 4, "self_calibrate": "none"}
    np.testing.assert_allclose(
        beamsplit.track(**turned, track_slot_phase=True).slot_phases_rad[:, 1], np.pi / 2, atol=0.05
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"Y": Y[0] * (np.arange(64) % 4 == 0)},
        {"noise_power": 0.01, "precision": "single", "include_truth": True, "domain": "antenna"},
        {"rf_chains": 2, "track_slot_phase": True, "self_calibrate": "passband"},
        {"carrier_hz": 100, "bandwidth_hz": 4, "spacing_wavelengths": 0.9},
    ],
    ids=["an undeclared comb", "the reply's form", "the fit's options", "warnings"],
)
def test_a_first_capture_has_every_field_of_an_estimate(changes):
    request = part(REQUEST, 0) | changes
    tracked = beamsplit.track(**request).fields()
    estimated = beamsplit.estimate(**samples.without(request, "times_s"), algorithm="auto").fields()
    for name, value in samples.without(estimated, "elapsed_ms").items():
        np.testing.assert_array_equal(np.reshape(tracked[name], np.shape(value)), value, name)


@pytest.mark.parametrize("unit_s", [1e-3, 1e-6, 86400, 3600, 1, 0.01, 100])
def test_times_that_do_not_look_like_seconds_are_warned_of(unit_s):
    request, warned = REQUEST | {"times_s": REQUEST["times_s"] / unit_s}, not 0.01 <= unit_s <= 100
    whole, tracker = beamsplit.track(**request), beamsplit.Tracker()
    in_a_loop = [tracker.update(**part(request, index)) for index in range(3)][-1]
    for result in (whole, in_a_loop):
        assert result.warning_codes == ["times"] * warned
        assert list(result.warning_captures) == [-1] * warned


def test_one_pause_in_a_loop_is_no_wrong_unit():
    state = beamsplit.track(**part(REQUEST, slice(2))).state
    assert "times" not in beamsplit.track(**part(REQUEST, 1) | {"times_s": 60}, state=state).warning_codes


@pytest.mark.parametrize(("period_s", "warned"), [(1e-4, False), (0.1, True), (100, True), (1e-4 / 86400, True)])
def test_slot_times_that_do_not_look_like_seconds_are_warned_of(period_s, warned):
    capture = beamsplit.simulate(**scenes.SMALL, slot_period_s=1e-4, doppler_hz=[500, -800]).fields()
    result = beamsplit.estimate(**capture | {"slot_times_s": period_s * np.arange(3)}, algorithm="gridless")
    assert result.warning_codes == ["times"] * warned


def test_a_series_sent_for_an_estimate_is_still_of_users():
    assert beamsplit.estimate(Y, A[0], **scenes.BAND).num_paths.shape == (3,)
    with pytest.raises(beamsplit.InputError, match="num_captures"):
        beamsplit.estimate(simulation={"num_captures": 2})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"times_s": None}, "times_s is missing"),
        ({"times_s": [0, 2, 1]}, "must increase, but capture 1 is at 2 and capture 2 at 1"),
        ({"times_s": [0, 0, 1]}, "must increase"),
        ({"times_s": [0, 1, np.nan]}, "NaN"),
        ({"times_s": [1e18, 2e18, 3e18]}, "expected seconds"),
        ({"times_s": [0, 1]}, "Y is 3 x 8 x 64, but times_s has 2 times"),
        ({"times_s": 0, "A": A[0], "H_true": None}, "Y is 3 x 8 x 64, but times_s has 1 time;"),
        ({"Y": Y.transpose(1, 2, 0)}, "y_axes=qmk"),
        ({"A": A.transpose(1, 2, 0)}, "A is 8 x 32 x 3.*move that to the front"),
        ({"A": A * np.array([1, 0, 1])[:, None, None]}, "In capture 1: A is all zero"),
        ({"Y": Y * np.array([1, 1, np.nan])[:, None, None]}, "In capture 2: Y holds NaN"),
        ({"algorithm": "bspd"}, "Unknown field 'algorithm'"),
        ({"limits": beamsplit.Limits(max_captures=2)}, "BEAMSPLIT_MAX_CAPTURES"),
        ({"limits": beamsplit.Limits(max_elements=3000), "H_true": None}, "T N M.*is 6144"),
        ({"next_rows": 5000}, "next_rows is 5000"),
    ],
)
def test_bad_input_is_refused_with_the_cause(changes, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.track(**REQUEST | changes)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"capture_period_s": 1}, "needs num_captures"),
        ({"num_captures": 2, "num_users": 2}, "one user"),
        ({"num_captures": 2, "angle_rates_deg_s": [1, 2], "gains": [1]}, "2 entries but there are 1 paths"),
        ({"num_captures": 2, "angle_rates_deg_s": [1], "max_angle_rate_deg_s": 1}, "both given"),
        ({"num_captures": 10**5}, "BEAMSPLIT_MAX_CAPTURES"),
        ({"num_captures": 1000}, "BEAMSPLIT_MAX_ELEMENTS"),
    ],
)
def test_a_bad_spec_of_a_series_is_refused(spec, cause):
    for call in (lambda: beamsplit.simulate(**spec), lambda: beamsplit.track(simulation=spec)):
        with pytest.raises(beamsplit.InputError, match=cause):
            call()


def test_a_long_series_is_heavy_and_can_be_stopped_between_captures():
    jobs = [
        TrackJob.of(TrackRequest.parse({"simulation": scenes.SMALL | {"num_captures": count}}), DEFAULT_LIMITS)
        for count in (1, 1000)
    ]
    assert [lane_for(job, "npz") for job in jobs] == ["quick", "heavy"]
    done = []

    def check():
        if len(done) == 3:
            raise InterruptError

    with interruptible(check), pytest.raises(InterruptError):
        jobs[1].run(lambda: done.append(1))
    assert len(done) == 3
