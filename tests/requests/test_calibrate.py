"""Calibration requests: the references in each convention, the reply, and its use in an estimate."""

import io

import numpy as np
import pytest
import scipy.io

import beamsplit
from beamsplit.api.lanes import lane_for
from beamsplit.formats import codec
from beamsplit.requests.calibration import CalibrationJob
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest, intake
from beamsplit.requests.fields.calibrate import CalibrateRequest
from tests import bench, reference, samples

SOURCE, LINK = bench.source(20), bench.link()
PLANE = reference.rectangle(4, 6, "by_column", 1)
BY_SHAPE = {"array_shape": "4x6", "element_order": "by_column", "steering_sign": 1}


@pytest.fixture(scope="module")
def calibration():
    return beamsplit.calibrate(**SOURCE, reference_angles_deg=20)


def test_the_reply_holds_the_hardware(calibration):
    assert bench.gain_error_db(calibration.antenna_gains) == pytest.approx(calibration.predicted_error_db, abs=8)
    assert calibration.predicted_error_db < -40
    np.testing.assert_allclose(calibration.chain_gains, bench.CHAIN_GAINS, atol=0.01)
    np.testing.assert_allclose(np.abs(calibration.passband), np.ones(20), atol=0.01)
    assert (calibration.antenna_delays_s.shape, calibration.chain_delays_s.shape) == ((24,), (4,))
    assert (list(calibration.dead_antennas), calibration.warnings) == ([bench.DEAD], [])
    assert calibration.residual_db == pytest.approx(-39, abs=2)
    np.testing.assert_allclose(calibration.calibration_positions_m, bench.LINE - bench.LINE.mean(axis=0), atol=1e-12)


@pytest.mark.parametrize(
    ("positions", "fields", "angles"),
    [
        (bench.LINE, {}, (-35,)),
        (bench.LINE, {}, (40, 30)),
        (-bench.LINE, {"steering_sign": 1}, (20,)),
        (PLANE, BY_SHAPE, (25, -15)),
        (reference.circle(24), {"positions_m": reference.circle(24)}, (-30, 20)),
    ],
    ids=["line", "raised", "mirrored", "rectangle", "circle"],
)
def test_an_estimate_with_it_finds_the_true_directions(positions, fields, angles):
    references = dict(zip(("reference_angles_deg", "reference_elevations_deg"), angles, strict=False))
    found = beamsplit.calibrate(**bench.source(*angles, positions=positions), **fields, **references)
    link = bench.link(positions, (0.2, -0.3)) | fields
    result = beamsplit.estimate(**link, calibration=found, algorithm="gridless", num_paths=2)
    np.testing.assert_allclose(result.directions, bench.ACROSS, atol=0.003)
    assert (result.nmse_db < -35, result.warnings) == (True, [])
    assert beamsplit.estimate(**link, algorithm="gridless", num_paths=2).nmse_db > -5


def test_a_drooping_passband_is_found():
    found = beamsplit.calibrate(**SOURCE | {"Y": SOURCE["Y"] * bench.DROOP}, reference_angles_deg=20)
    assert np.std(np.log(np.abs(found.passband) / bench.DROOP)) < 0.01


def test_each_capture_has_its_own_reference():
    captures = [bench.source(angle, slots=5) for angle in (-40, 5, 30)]
    fields = samples.without(captures[0], "H_true") | {"Y": np.stack([each["Y"] for each in captures])}
    assert bench.gain_error_db(beamsplit.calibrate(**fields, reference_angles_deg="-40,5,30").antenna_gains) < -30
    with pytest.raises(beamsplit.InputError, match="cannot determine the 24 antennas"):
        beamsplit.calibrate(**bench.source(5, slots=2), reference_angles_deg=5)


def test_a_near_source_needs_its_distance():
    h = reference.spherical_channel(24, bench.FREQUENCIES_HZ, bench.CARRIER_HZ, 0.5, 0.3e-9, 1, 0.15)
    near, far = (
        beamsplit.calibrate(**bench.observed(h, 16), reference_angles_deg=30, reference_distances_m=distance)
        for distance in (0.15, np.inf)
    )
    assert bench.gain_error_db(near.antenna_gains) < -35 < -15 < bench.gain_error_db(far.antenna_gains)


def test_known_values_are_in_the_product_and_the_columns_keep_their_order():
    order, pilots = np.roll(np.arange(20), 7), np.arange(20) != 3
    known = bench.DROOP[order]
    fields = {"Y": SOURCE["Y"][:, order] * known, "frequencies_hz": bench.FREQUENCIES_HZ[order], "pilots": pilots}
    found = beamsplit.calibrate(
        **SOURCE | fields, reference_angles_deg=20, antenna_gains=bench.ANTENNAS, passband=known
    )
    assert (bench.gain_error_db(found.antenna_gains) < -40, list(found.dead_antennas)) == (True, [bench.DEAD])
    np.testing.assert_allclose(abs(found.passband), known * pilots, rtol=0.03)
    assert not beamsplit.estimate(**LINK, calibration=found).H[:, order[3]].any()


def test_a_simulation_or_its_reply_is_a_request_and_runs_apart():
    spec = samples.SMALL | {"pilot_slots": 24, "directions": [0], "antenna_phase_std_deg": 90, "seed": 2}
    drawn = beamsplit.simulate(**spec)
    found = beamsplit.calibrate(**drawn.fields(), reference_angles_deg=0)
    job = CalibrationJob.of(CalibrateRequest.parse({"simulation": spec, "reference_angles_deg": 0}), beamsplit.Limits())
    np.testing.assert_allclose(job.run().antenna_gains, found.antenna_gains, atol=1e-3)
    assert np.std(np.angle(found.antenna_gains / drawn.true_antenna_gains * drawn.true_antenna_gains.sum())) < 0.05
    assert lane_for(job, "npz") == "heavy"
    assert beamsplit.calibrate(simulation=spec).warning_codes == ["ambiguous"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"reference_angles_deg": [0, 10]}, "has 2 values but Y holds 1 capture;"),
        ({"reference_angles_deg": np.zeros((2, 2))}, "is 2 x 2; expected one value"),
        ({"reference_angles_deg": 120}, "holds 120; expected degrees from broadside"),
        ({"reference_angles_deg": 200, "reference_elevations_deg": 0}, "from -180 to 180"),
        ({"reference_angles_deg": 0, "reference_elevations_deg": -91}, "reference_elevations_deg holds -91"),
        ({"reference_angles_deg": np.nan}, "holds NaN"),
        ({"reference_angles_deg": np.inf}, "holds infinity"),
        ({"reference_angles_deg": 1j}, "is complex"),
        ({"reference_angles_deg": "left"}, "not made of numbers"),
        ({"reference_angles_deg": 0, "reference_distances_m": np.nan}, "holds NaN"),
        ({"reference_angles_deg": 0, "reference_distances_m": 0.01}, "inside the array: its elements reach 0.0172 m"),
        ({"reference_distances_m": 3}, "needs reference_angles_deg"),
        ({"precoder": np.ones((64, 2))}, "takes no precoder"),
        ({"A": np.ones((64, 1))}, "at least two"),
        ({"A": np.ones((64, 1025))}, "at most 1024"),
        ({"limits": beamsplit.Limits(max_table_elements=3000)}, "For a calibration, 2 K N"),
        ({"algorithm": "auto"}, "Unknown field 'algorithm'"),
    ],
)
def test_refusals(fields, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.calibrate(**SOURCE | fields)


def test_it_is_taken_in_every_form(calibration, tmp_path):
    files = [codec.encode(calibration.fields(), format) for format in codec.MEDIA_TYPES]
    (path := tmp_path / "saved.npz").write_bytes(files[1])
    mappings = [calibration.fields(), np.load(path), scipy.io.loadmat(io.BytesIO(files[2]))]
    wrapped = samples.as_mat({"mine": samples.without(calibration.fields(), "warnings", "warning_codes")})
    expected = beamsplit.estimate(**LINK, calibration=calibration).H
    for form in (*files, *mappings, wrapped, path, str(path)):
        assert reference.error_db(beamsplit.estimate(**LINK, calibration=form).H, expected) < -200


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"carrier_hz": 140e9}, "for another band"),
        ({"bandwidth_hz": 10e9}, "for another band"),
        ({"A": LINK["A"][:, :20], "H_true": None}, "does not fit this capture: antenna_gains is 24; expected 20"),
        ({"rf_chains": 2}, "does not fit this capture: chain_gains is 4; expected 2"),
        ({"spacing_wavelengths": 0.6}, "for another array.* 1.15 wavelengths from"),
        (BY_SHAPE, "for another array"),
        ({"positions_m": np.roll(bench.LINE, 1, axis=0), "algorithm": "ls"}, "in another order"),
        ({"passband": np.ones(20)}, "passband and calibration are both given"),
        ({"calibration": samples.as_npz(LINK)}, "has none of antenna_gains.* It holds: Y, A"),
        ({"calibration": {"antenna_gains": np.ones(24), "chain_gain": 1}}, "Did you mean chain_gains"),
        ({"calibration": b"gains"}, "not a calibration's file. It is not a JSON object"),
        ({"calibration": bytes(2**24 + 1)}, "Is it a capture"),
    ],
)
def test_one_that_does_not_fit_is_refused(calibration, fields, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.estimate(**LINK | {"calibration": calibration} | fields)


def test_a_mirrored_array_is_warned_of(calibration):
    assert beamsplit.estimate(**LINK, calibration=calibration, steering_sign=1, algorithm="ls").warning_codes == [
        "geometry"
    ]


@pytest.mark.parametrize("saved", [3.0, {"date": "May"}, {"antenna_gains": np.ones(3), "passband": np.arange(20)}])
def test_a_workspaces_own_variable_called_calibration_is_passed_over(saved):
    limits = beamsplit.Limits()
    taken = intake.read(samples.as_mat(LINK | {"calibration": saved}), [], EstimateRequest, limits)
    result = EstimateJob.of(EstimateRequest.parse_matched(taken.fields), limits, warnings=taken.warnings).run()
    assert result.warnings[0].startswith("The variable calibration was not used.")
    assert result.nmse_db == pytest.approx(beamsplit.estimate(**LINK).nmse_db)
