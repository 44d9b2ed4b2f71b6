"""Whatever the fields for arrays and hardware hold, the reply is a result or a 4xx."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beamsplit
from tests import samples

SIZES = {"num_subcarriers": 16, "rf_chains": 4, "pilot_slots": 6}
CALLS = ["calibrate?", *(f"estimate?domain=none&algorithm={name}" for name in samples.ALGORITHMS)]
SPACINGS = st.sampled_from([0.01, 0.05, 0.2, 0.5, 2, 16])


def post(service, call, fields):
    reply = service.http.post(f"/v1/{call}", content=samples.as_json(fields))
    assert reply.status_code < 500, (reply.text, service.log()[-1].get("traceback"))
    return reply


def arrays(prefix, shapes):
    fields = {
        "array_shape": st.sampled_from(shapes),
        "element_order": st.sampled_from(["by_row", "by_column"]),
        "spacing_wavelengths": SPACINGS,
        "vertical_spacing_wavelengths": SPACINGS,
    }
    return st.fixed_dictionaries({prefix + name: values for name, values in fields.items()})


def gains(count):
    """From even to spread over sixty decades, and with some zeros."""
    spread = st.sampled_from([0, 1, 3, 6, 11, 29]).map(lambda decades: np.logspace(-decades, decades, count))
    return st.builds(lambda sizes, zeros: sizes * (np.arange(count) >= zeros), spread, st.sampled_from([0, 1, 3]))


def delays(count):
    return st.sampled_from([0, 1e-11, 1e-9, 1e-5]).map(lambda longest_s: np.linspace(0, longest_s, count))


@st.composite
def captures(draw):
    ends = draw(arrays("", [[1, 2], [2, 2], [1, 8], [3, 2], [2, 4]]))
    ends |= draw(st.just({}) | st.just({}) | arrays("tx_", [[1, 1], [1, 2], [2, 2]]))
    fields = beamsplit.simulate(**SIZES, **ends, num_paths=1, seed=draw(st.integers(0, 3))).fields()
    antennas = fields["A"].shape[1]
    known = {"antenna_gains": gains(antennas), "chain_gains": gains(4), "passband": gains(16), "pilots": gains(16)}
    known |= {"antenna_delays_s": delays(antennas), "chain_delays_s": delays(4)}
    kept = ("Y", "A", "H_true", "precoder", "carrier_hz", "bandwidth_hz", "rf_chains")
    return (
        {name: fields[name] for name in kept if name in fields} | ends | draw(st.fixed_dictionaries({}, optional=known))
    )


@settings(max_examples=40)
@given(captures(), st.sampled_from([CALLS[0], CALLS[-1]]) | st.sampled_from(CALLS))
def test_the_reply_is_a_result_or_a_refusal(service, fields, call):
    post(service, call, fields)


def test_a_plane_too_low_to_resolve_any_elevation_is_calibrated(service):
    plane = {"array_shape": [2, 8], "element_order": "by_row", "vertical_spacing_wavelengths": 0.05}
    gains = post(service, CALLS[0], {"simulation": SIZES | plane | {"seed": 1}}).json()["antenna_gains"]
    assert np.hypot(gains["real"], gains["imag"]) == pytest.approx(np.ones(16), abs=0.2)


def test_such_a_plane_is_estimated_with_a_precoder_and_known_delays():
    plane = {"array_shape": [4, 4], "element_order": "by_row", "vertical_spacing_wavelengths": 0.01}
    fields = beamsplit.simulate(**SIZES, **plane, tx_num_antennas=2, num_paths=1, seed=1).fields()
    assert beamsplit.estimate(**fields, algorithm="auto", chain_delays_s=np.zeros(4)).nmse_db < -25


@pytest.mark.parametrize("name", ["passband", "pilots"])
def test_a_factor_that_is_zero_but_for_rounding_marks_an_unused_subcarrier(service, name):
    fields, factors = samples.capture(), np.r_[1e-20, np.ones(29)]
    rounded, exact = (beamsplit.estimate(**fields, **{name: each}) for each in (factors, factors.round()))
    np.testing.assert_array_equal(rounded.H, exact.H)
    wide = beamsplit.simulate(**SIZES, num_antennas=16, seed=1).fields() | {name: np.logspace(-11, 11, 16)}
    assert post(service, CALLS[0], wide).status_code == 422


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_scale_of_the_known_antennas_changes_only_the_paths_gains(scale):
    fields, gains = samples.capture() | {"algorithm": "auto"}, np.ones(48)
    plain, scaled = (beamsplit.estimate(**fields, antenna_gains=each) for each in (gains, scale * gains))
    np.testing.assert_allclose(scaled.H, plain.H, atol=1e-3)
    np.testing.assert_allclose(scale * scaled.gains, plain.gains, rtol=1e-3)
