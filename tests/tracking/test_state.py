"""The stored state: the forms that it may take, and how anything else is refused with the cause."""

import base64

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beamsplit
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.requests.series.state import written
from beamsplit.requests.series.stored import seal, unseal
from tests.releases.states import SPECS, STORED, go_on

STATE = STORED["paths"]


def test_a_state_that_this_process_still_holds_goes_on_as_one_that_it_reads():
    state = go_on(STATE).state
    assert state.tobytes() in written
    held = go_on(state, first_capture=7)
    assert state.tobytes() not in written
    np.testing.assert_array_equal(go_on(state, first_capture=7).state, held.state)


def test_a_state_may_come_as_bytes_text_or_other_numbers():
    array, text = np.frombuffer(STATE, np.uint8), base64.encodebytes(STATE).decode()
    results = [
        go_on(each).state for each in (STATE, text, np.array(text), array[None], array.astype(float), array.tolist())
    ]
    assert len({each.tobytes() for each in results}) == 1


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (STATE[:-1], "cut short"),
        (STATE[:5], "cut short"),
        (base64.b64encode(STATE).decode()[:1001], "cut short"),
        (STATE + b"\0", "checksum"),
        (STATE[:900] + bytes([STATE[900] ^ 1]) + STATE[901:], "checksum"),
        (STATE[:8] + b"\3" + STATE[9:], "version 3.*newer"),
        (b"\x80\x04cos\nsystem\n.", "not a tracker's state"),
        ("ready?!!", "not base64"),
        ([0.5, 300], "not bytes"),
        (np.zeros((3, 3)), "3 x 3"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_damaged_state_is_refused_with_the_cause(state, cause):
    with pytest.raises(beamsplit.InputError, match=f"^state.*{cause}"):
        go_on(state)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"num_antennas": 32}, "another array: it has 16 elements, and this request 32"),
        ({"spacing_wavelengths": 0.6}, "another array.*spacing"),
        ({"array_shape": "4x4", "element_order": "by_row"}, "another array.*shape"),
        ({"tx_num_antennas": 2}, "another transmit array"),
        ({"num_subcarriers": 16}, "another band: it has 32 subcarriers"),
        ({"bandwidth_hz": 14e9}, "another band"),
        ({"beam_squint": False}, "another band.*beam_squint"),
        ({"first_capture": 5}, "later than the state, whose last capture was at 0.05 s"),
    ],
)
def test_a_state_for_something_else_is_refused(changes, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        go_on(STATE, **changes)


def test_a_state_that_claims_too_much_is_named():
    with pytest.raises(beamsplit.InputError, match=r"^state claims.*BEAMSPLIT_MAX_DECOMPRESSED_BYTES"):
        unseal(STATE, beamsplit.Limits(max_decompressed_bytes=1000))


def test_the_rows_may_change_and_a_new_calibration_replaces_what_was_learned():
    assert go_on(STATE, pilot_slots=1, rf_chains=6).path_ids.tolist() == [[0, 1, 2]]
    drawn = beamsplit.simulate(**SPECS["paths"], num_captures=1)
    result = beamsplit.track(**drawn.fields(), state=STATE, antenna_gains=drawn.true_antenna_gains)
    np.testing.assert_array_equal(result.antenna_gains[0], drawn.true_antenna_gains)
    assert (result.memory, result.nmse_db[0] < -38) == (["paths"], True)


@settings(max_examples=300)
@given(st.integers(0, len(STATE) - 1), st.binary(max_size=4), st.integers(0, 4))
def test_any_change_of_bytes_is_refused(place, added, dropped):
    changed = STATE[:place] + added + STATE[place + dropped :]
    if changed != STATE:
        with pytest.raises(beamsplit.InputError, match=r"^state"):
            unseal(changed, DEFAULT_LIMITS)


@settings(max_examples=60)
@given(st.data())
def test_other_arrays_under_a_right_checksum_are_refused_or_tracked(data):
    kind = data.draw(st.sampled_from(list(SPECS)))
    arrays = unseal(STORED[kind], DEFAULT_LIMITS)
    name = data.draw(st.sampled_from(list(arrays)))
    old, value = arrays.pop(name), data.draw(st.sampled_from([0, -1, 1e-30, 1e5, 1e14, np.nan, np.inf]))
    filled = np.full(old.shape, value if old.dtype.kind == "f" else np.nan_to_num(value, posinf=7)).astype(old.dtype)
    forms = [
        {},
        {name: filled},
        {name: old[..., None]},
        {name: old + 0j},
        {name: old.ravel()[1:]},
        {name: old, "x": old},
    ]
    try:
        result = go_on(seal(arrays | data.draw(st.sampled_from([*forms, *[{name: filled}] * 5]))), kind)
    except beamsplit.InputError as refusal:
        assert "state" in str(refusal)  # noqa: PT017
    else:
        assert np.isfinite(result.H).all()
