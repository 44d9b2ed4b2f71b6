"""Saved workspaces, whose variables may have a field's name by chance."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import beamsplit
from beamsplit.requests.fields import EstimateRequest
from tests import samples
from tests.requests.test_calibration import from_file

FIELDS = samples.without(samples.capture(antennas=64, slots=10), "H_true", "rf_chains")
WORKSPACE = FIELDS | {"trial": 7}
PLAIN = beamsplit.estimate(**FIELDS)
LATER_FIELDS = [name for name in EstimateRequest.model_fields if name not in EstimateRequest.first_fields]
UNUSABLE = {
    "the shape of A": {"array_shape": [40, 64]},
    "a shape with no order": {"array_shape": [8, 8]},
    "a precoder that bspd cannot take": {"precoder": np.ones((40, 1))},
    "zero gains": {"antenna_gains": np.zeros(64)},
    "several at once": {"array_shape": [8, 8], "precoder": np.ones((40, 1)), "antenna_gains": np.zeros(64)},
    "a calibration for another band": {"antenna_gains": np.full(64, 2.0), "calibration_carrier_hz": 60e9},
}


@pytest.mark.parametrize("write", [samples.as_mat, samples.as_npz])
@pytest.mark.parametrize("variables", UNUSABLE.values(), ids=UNUSABLE)
def test_a_value_that_cannot_be_used_is_passed_over_in_a_workspace_alone(variables, write):
    result = from_file(write(WORKSPACE | variables))
    assert_array_equal(result.H, PLAIN.H)
    assert all(f"The variable {name} was not used." in " ".join(result.warnings) for name in variables)
    assert "Used these" not in " ".join(result.warnings)
    with pytest.raises(beamsplit.InputError):
        from_file(write(FIELDS | variables))


def test_the_optional_fields_that_were_used_are_listed():
    saved = {"chain_gains": 20, "window": 3, "seed": 1, "antenna_gains": np.zeros(64), "algorithm": "omp"}
    result = from_file(samples.as_mat(WORKSPACE | saved), [("algorithm", "bspd")])
    assert result.warnings[0].endswith("check that they are: chain_gains, window.")


def test_a_field_that_can_be_used_is_kept_beside_one_that_cannot():
    plane = {"array_shape": [8, 8], "element_order": "by_row"}
    result = from_file(samples.as_mat(WORKSPACE | plane | {"chain_gains": np.zeros(4)}))
    assert_array_equal(result.H, beamsplit.estimate(**FIELDS, **plane).H)


def test_a_fault_elsewhere_is_reported_as_it_is():
    pairs = {"Y": np.stack([FIELDS["Y"].real, FIELDS["Y"].imag], axis=-1), "complex_layout": "last_axis"}
    with pytest.raises(beamsplit.InputError, match="rf_chains is 7"):
        from_file(samples.as_mat(WORKSPACE | pairs | {"rf_chains": 7}))
    with pytest.raises(beamsplit.InputError, match="element_order is missing"):
        from_file(samples.as_mat(WORKSPACE), [("array_shape", "8x8")])


@pytest.mark.parametrize("name", LATER_FIELDS)
def test_no_later_field_is_refused_in_a_workspace_or_changes_the_channel_unannounced(name):
    shapes = (40, 1), (64,), (30,), (64, 3)
    for value in (0, 20, "all", [8, 8], *(np.full(shape, each) for shape in shapes for each in (0, 2, np.nan))):
        result = from_file(samples.as_npz(WORKSPACE | {name: value}))
        assert np.array_equal(result.H, PLAIN.H) or name in result.warnings[0].partition("Used these")[2]
