"""Every option has an effect."""

import numpy as np
import pytest

import beamsplit
from beamsplit.estimators import ALGORITHMS
from beamsplit.requests.fields import EstimatorOptions
from beamsplit.requests.fields.hardware import ImpairmentFields
from beamsplit.requests.fields.simulation import SimulationSpec
from tests import reference, samples, tables
from tests.horn import Horn

OPTIONS = {
    "num_paths": 1,
    "window": 1,
    "sparsity": 4,
    "group_size": 3,
    "pattern_edge": "clamp",
    "noise_power": 30,
    "track_slot_phase": True,
    "self_calibrate": "antennas",
    "regularise": False,
}
SPEC_CHANGES = {
    "num_antennas": 47,
    "num_subcarriers": 29,
    "rf_chains": 3,
    "pilot_slots": 8,
    "carrier_hz": 140e9,
    "bandwidth_hz": 5e9,
    "num_paths": 2,
    "max_delay_s": 1e-9,
    "snr_db": 3,
    "num_users": 2,
    "seed": 2,
    "directions": samples.DIRECTIONS,
    "delays_s": samples.DELAYS_S,
    "gains": samples.GAINS,
    "distances_m": 1,
    "spacing_wavelengths": 0.4,
    "rays_per_path": 3,
    "angle_spread_deg": 9,
    "delay_spread_s": 0.1e-9,
    "slot_phase_std_rad": 0.3,
    "slot_period_s": 2e-4,
    "slot_times_s": np.arange(9) ** 2,
    "doppler_hz": [100, 0, -50],
    "max_doppler_hz": 300,
    "beams": "steered",
    "delay_lines": 6,
    "max_line_delay_s": 1e-9,
    "rainbow": True,
    "lemma_model": True,
    "steering_sign": 1,
    "array_shape": "6x8",
    "element_order": "by_column",
    "vertical_spacing_wavelengths": 0.4,
    "positions_m": reference.circle(48),
    "beam_squint": False,
    "vertical_directions": [0.1, 0.2, -0.3],
    "tx_num_antennas": 4,
    "tx_directions": samples.DIRECTIONS,
    "tx_vertical_directions": [0.1, 0.2, -0.3],
    "tx_spacing_wavelengths": 0.4,
    "tx_steering_sign": 1,
    "tx_array_shape": "3x2",
    "tx_element_order": "by_column",
    "tx_vertical_spacing_wavelengths": 0.4,
    "tx_positions_m": reference.circle(6),
    "pattern_angles_deg": tables.ANGLES_DEG + 5,
    "pattern_frequencies_hz": [80e9, 110e9],
    "array_response": tables.measured_line(48)["array_response"].conj(),
    "element_patterns": np.ones(181),
    "rotation_angles_deg": np.arange(48) * 7,
    "rotation_radius_m": 0.01,
    "angles_deg": [10, 20, 30],
    **{name: 1e-11 if name.endswith("_s") else 2 for name in ImpairmentFields.model_fields},
}
RECTANGLE, TX_RECTANGLE = (
    {"array_shape": "4x12", "element_order": "by_row"},
    {"tx_array_shape": "2x3", "tx_element_order": "by_row"},
)
SPEC_NEEDS = {
    **{name: TX_RECTANGLE for name in SPEC_CHANGES if name.startswith("tx_")},
    **dict.fromkeys(("array_shape", "element_order", "vertical_spacing_wavelengths"), RECTANGLE),
    "tx_num_antennas": {},
    "tx_positions_m": {},
    **{name: {"slot_period_s": 1e-4} for name in ("doppler_hz", "max_doppler_hz")},
    "slot_period_s": {"slot_period_s": 1e-4, "max_doppler_hz": 300},
    "slot_times_s": {"slot_times_s": np.arange(9), "max_doppler_hz": 0.1},
    "max_line_delay_s": {"delay_lines": 6},
    **dict.fromkeys(("pattern_angles_deg", "element_patterns"), tables.leaning_elements(48)),
    "pattern_frequencies_hz": {
        "element_patterns": np.outer(np.ones(181), [1, 1.1]),
        "pattern_angles_deg": tables.ANGLES_DEG,
        "pattern_frequencies_hz": [90e9, 110e9],
    },
    **dict.fromkeys(("array_response", "angles_deg"), tables.measured_line(48)),
    **dict.fromkeys(("rotation_angles_deg", "rotation_radius_m"), Horn(turns=48, carrier_hz=100e9).fields()),
    "interference_db": {"num_interfered_subcarriers": 1},
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("option", EstimatorOptions.model_fields)
def test_an_option_acts_on_the_algorithms_that_list_it_and_on_no_other(algorithm, option):
    fields = samples.capture(directions=[0.99, -0.6, 0.1]) | {"algorithm": algorithm}
    if option == "regularise":
        A = reference.beams(48, 36, 20)
        fields |= {"A": A, "Y": reference.received(np.random.default_rng(0), A, fields["H_true"], 4, 1e-3)}
    if option == "self_calibrate":
        fields["Y"] = (
            fields["Y"]
            + fields["A"][:, :1] @ fields["H_true"][:1]
            + 0.3j * fields["Y"] * (np.arange(36) % 4 == 1)[:, None]
        )
    plain, changed = beamsplit.estimate(**fields), beamsplit.estimate(**fields, **{option: OPTIONS[option]})
    same = np.array_equal(plain.H, changed.H) and np.array_equal(plain.directions, changed.directions)
    listed = option in ALGORITHMS[algorithm].options
    assert same != listed
    warned = any(f"{option} has no effect" in warning for warning in changed.warnings)
    assert warned == (not listed and option != "noise_power")


@pytest.mark.parametrize("name", SimulationSpec.model_fields)
def test_each_simulation_field_changes_the_capture(name):
    spec = samples.SMALL | {"seed": 1, "rays_per_path": 2} | SPEC_NEEDS.get(name, {})
    assert not np.array_equal(beamsplit.simulate(**spec).Y, beamsplit.simulate(**spec | {name: SPEC_CHANGES[name]}).Y)


def test_domain_and_include_truth():
    fields = samples.capture() | {"include_truth": True}
    angle, antenna, none = (beamsplit.estimate(**fields, domain=domain) for domain in ("angle", "antenna", "none"))
    np.testing.assert_allclose(angle.H, reference.dft(48) @ antenna.H, atol=1e-12)
    np.testing.assert_allclose(antenna.H_true, fields["H_true"], atol=1e-12)
    assert (none.H, none.nmse_db) == (None, angle.nmse_db)
    assert beamsplit.estimate(**samples.capture()).H_true is None


@pytest.mark.parametrize(
    ("sent", "precision", "returned"),
    [("D", None, "D"), ("D", "single", "F"), ("D", "double", "D"), ("F", None, "F"), ("F", "double", "D")],
)
def test_precision_sets_the_type_of_the_reply_alone(sent, precision, returned):
    fields = samples.capture() | {"algorithm": "gridless", "include_truth": True}
    fields["Y"] = fields["Y"].astype(sent)
    result, double = (beamsplit.estimate(**fields, precision=asked) for asked in (precision, "double"))
    for name in ("H", "H_true", "gains"):
        np.testing.assert_array_equal(getattr(result, name), getattr(double, name).astype(returned), strict=True)


@pytest.mark.parametrize("scale", [1e-50, 1e50])
def test_a_channel_that_single_precision_cannot_hold_is_refused(scale):
    fields = samples.capture()
    with pytest.raises(beamsplit.InputError, match="precision=single cannot hold"):
        beamsplit.estimate(**fields | {"Y": fields["Y"] * scale}, precision="single")


def test_a_simulation_inside_a_request_equals_its_capture_sent_whole():
    spec = samples.SMALL | {"seed": 4, "distances_m": 2, "slot_phase_std_rad": 0.1, "spacing_wavelengths": 0.4}
    inside = beamsplit.estimate(simulation=spec)
    np.testing.assert_allclose(beamsplit.estimate(**beamsplit.simulate(**spec).fields()).H, inside.H, atol=1e-12)
    assert inside.seed == 4
