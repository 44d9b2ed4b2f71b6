"""Each way of describing the arrays, against channels written out from positions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import beamsplit
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest
from tests import reference, samples
from tests.reference import circle, rectangle

F = reference.frequencies(100e9, 15e9, 12)
WAVELENGTH_M = reference.LIGHT_M_S / 100e9
ARRIVAL, DEPARTURE = reference.unit_vectors([0.55], [-0.3]), reference.unit_vectors([-0.3], [0.6])
_TURN = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
_SHUFFLED = rectangle(10, 12)[np.random.default_rng(0).permutation(120)]
PLANES = {
    "by row": (rectangle(10, 12), {"array_shape": "10x12", "element_order": "by_row"}),
    "as in Sionna": (
        rectangle(10, 12, "by_column", 1),
        {"array_shape": [10, 12], "element_order": "by_column", "steering_sign": 1},
    ),
    "two spacings": (
        rectangle(12, 10, spacing=0.45, rise=0.35),
        {
            "array_shape": "12,10",
            "element_order": "by_row",
            "spacing_wavelengths": 0.45,
            "vertical_spacing_wavelengths": 0.35,
        },
    ),
    "bottom first": (rectangle(10, 12, sign=1) * [1, 1, -1] + 7, None),
    "turned about z": (rectangle(10, 12) @ _TURN.T, None),
    "shuffled": (_SHUFFLED, None),
    "sparse": (_SHUFFLED[:50], None),
    "circle": (circle(40), None),
}


def digital(positions, vectors=ARRIVAL, **fields):
    h = reference.array_channel(F, 100e9, [0.2e-9], [1j], (positions, vectors))
    return {"Y": h, "A": np.eye(len(h)), "H_true": h, "algorithm": "ls", "num_paths": 1, **samples.BAND, **fields}


def both_ends(receiver, transmitter, rows):
    h = reference.array_channel(F, 100e9, [0.2e-9], [1j], (receiver, ARRIVAL), (transmitter, DEPARTURE))
    rng = np.random.default_rng(0)
    A, precoder = (np.exp(2j * np.pi * rng.random((rows, size))) for size in h.shape[:2])
    Y = np.einsum("qn,ntm,qt->qm", A, h, precoder)
    return {"Y": Y, "A": A, "precoder": precoder, "H_true": h, "algorithm": "ls", "num_paths": 1, **samples.BAND}


@pytest.mark.parametrize("kind", PLANES)
def test_a_plane_gives_the_angles_in_space(kind):
    positions, described = PLANES[kind]
    fields = digital(positions, **described or {"positions_m": positions})
    result = beamsplit.estimate(**fields)
    assert_allclose([*result.directions, *result.vertical_directions], ARRIVAL[0, 1:], atol=0.12)
    azimuth, elevation = np.radians([result.azimuths_deg[0], result.elevations_deg[0]])
    assert_allclose(np.sin([azimuth, elevation]) * [np.cos(elevation), 1], ARRIVAL[0, 1:], atol=0.12)
    assert (result.domain, result.warnings) == ("angle" if described else "antenna", [])
    assert (result.grid_indices[0] == -1) == (kind in ("shuffled", "sparse", "circle"))
    assert_allclose(beamsplit.estimate(**fields, domain="antenna").H, fields["H_true"], atol=1e-9)


def test_a_rectangles_angle_domain_is_f_along_each_axis():
    fields = digital(PLANES["as in Sionna"][0], **PLANES["as in Sionna"][1])
    result, dft = beamsplit.estimate(**fields), np.kron(reference.dft(12), reference.dft(10))
    assert_allclose(result.H, dft @ fields["H_true"], atol=1e-9)
    assert result.grid_indices[0] == np.abs(result.H[:, 6]).argmax()
    assert (result.array_shape.tolist(), result.grid_shape.tolist()) == ([10, 12], [12, 10])
    in_angle = {"A": dft.conj().T, "H_true": result.H, "combiner_domain": "angle"}
    assert beamsplit.estimate(**fields | in_angle).nmse_db < -200


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
@pytest.mark.parametrize("sign", [-1, 1])
def test_one_row_and_its_positions_are_the_plain_line(algorithm, sign):
    fields = samples.capture() | {"algorithm": algorithm, "domain": "angle"}
    plain = beamsplit.estimate(**fields, steering_sign=sign)
    assert plain.vertical_directions is None
    for described in ({"array_shape": "1x48", "steering_sign": sign}, {"positions_m": rectangle(1, 48, sign=sign)}):
        result = beamsplit.estimate(**fields, **described)
        for name in ("H", "directions", "grid_indices", "directions_std", "delays_s", "warnings"):
            assert_array_equal(getattr(result, name), getattr(plain, name))
        assert result.directions_std is None or np.isinf(result.vertical_directions_std).all()


def test_one_column_senses_elevation_alone():
    result = beamsplit.estimate(**digital(rectangle(32, 1), array_shape="32x1", algorithm="gridless"))
    assert_allclose([*result.directions, *result.vertical_directions], [0, -0.3], atol=1e-5)
    assert np.isinf(result.directions_std[0])
    assert result.warning_codes == ["ambiguous"]


def test_a_level_plane_reports_the_image_above():
    level = rectangle(12, 12)[:, [2, 1, 0]]
    result = beamsplit.estimate(**digital(level, np.array([[-0.6, 0.48, -0.64]]), positions_m=level))
    assert_allclose([*result.azimuths_deg, *result.elevations_deg], [141.3, 39.8], atol=8)
    assert result.warning_codes == ["ambiguous"]


@pytest.mark.parametrize("irregular", [False, True])
def test_ls_with_both_ends_is_the_pseudo_inverse_and_finds_both_directions(irregular):
    transmitter = circle(14) if irregular else rectangle(4, 5, "by_column", 1)
    fields = both_ends(rectangle(5, 6), transmitter, 250) | {"array_shape": "5x6", "element_order": "by_row"}
    by_shape = {"tx_array_shape": "4x5", "tx_element_order": "by_column", "tx_steering_sign": 1}
    fields |= {"tx_positions_m": transmitter} if irregular else by_shape
    result = beamsplit.estimate(**fields, domain="antenna", include_truth=True)
    rows = np.array([np.kron(a, p) for a, p in zip(fields["A"], fields["precoder"], strict=True)])
    assert reference.error_db(result.H, (np.linalg.pinv(rows) @ fields["Y"]).reshape(30, -1, 12)) < -150
    assert_allclose(result.H_true, fields["H_true"], atol=1e-12)
    assert_allclose([*result.directions, *result.vertical_directions], ARRIVAL[0, 1:], atol=0.2)
    assert_allclose([*result.tx_directions, *result.tx_vertical_directions], DEPARTURE[0, 1:], atol=0.2)
    scaled = beamsplit.estimate(**fields | {"Y": fields["Y"] * 1e-9, "precoder": fields["precoder"] * 1e-9})
    assert scaled.nmse_db == pytest.approx(result.nmse_db)


def test_a_precoder_that_never_changes_cannot_tell_departures():
    fields = both_ends(rectangle(1, 8), rectangle(1, 4), 20)
    assert beamsplit.estimate(**fields).warning_codes == []
    assert "ambiguous" in beamsplit.estimate(**fields | {"precoder": np.ones((20, 4))}).warning_codes


def test_beam_squint_false_steers_at_the_carrier():
    h = reference.array_channel(F, 100e9, [0.2e-9], [1], (rectangle(1, 64), ARRIVAL), squint=False)
    fields = {"Y": h, "A": np.eye(64), "H_true": h, "algorithm": "gridless", "num_paths": 1, **samples.BAND}
    assert beamsplit.estimate(**fields, beam_squint=False).nmse_db < -80 < -10 < beamsplit.estimate(**fields).nmse_db


@pytest.mark.parametrize(
    ("spacing", "across", "warned"), [(0.505, 0.55, False), (0.505, 0.995, True), (0.7, 0.3, False), (0.7, 0.55, True)]
)
def test_aliasing_is_warned_of_only_for_an_alias_in_view(spacing, across, warned):
    positions = rectangle(1, 128, spacing=spacing)
    gapped, vectors = np.delete(positions, 3, axis=0), reference.unit_vectors([across], [0])
    for fields in (
        digital(positions, vectors, spacing_wavelengths=spacing),
        digital(gapped, vectors, positions_m=gapped),
    ):
        assert ("aliasing" in beamsplit.estimate(**fields).warning_codes) == warned


def test_aliasing_at_the_transmitter():
    fields = both_ends(rectangle(1, 4), rectangle(1, 8, spacing=1), 64)
    assert "transmit elements" in beamsplit.estimate(**fields, tx_spacing_wavelengths=1).warnings[0]


_GRID = rectangle(6, 8)
_BY_ROW = {"array_shape": "6x8", "element_order": "by_row"}
REFUSALS = {
    "or 36 elements, but A has 48 columns": _BY_ROW | {"array_shape": "6x6"},
    "expected the numbers of rows and columns": {"array_shape": "6x8x1"},
    "element_order is missing": {"array_shape": "6x8"},
    "expected 48 x 3": {"positions_m": _GRID[:, 1:]},
    "positions_m holds NaN": {"positions_m": _GRID * np.nan},
    "elements 0 and 47 are in one place": {"positions_m": np.r_[_GRID[:47], _GRID[:1]]},
    "repeats a position": {"positions_m": _GRID[:24].repeat(2, axis=0)},
    "fills a volume": {"positions_m": np.r_[_GRID[:24], _GRID[:24] + np.array([1.5e-3, 0, 0])]},
    "look like millimetres": {"positions_m": _GRID * 1e3},
    "look like .*wavelengths": {"positions_m": _GRID / WAVELENGTH_M * 0.9},
    "are both given": _BY_ROW | {"positions_m": _GRID},
    "steering_sign is -1 beside positions_m": {"positions_m": _GRID, "steering_sign": -1},
    "no angle domain": {"positions_m": circle(48), "domain": "angle", "algorithm": "ls"},
    "Set algorithm to one of ls, gridless, auto": {"positions_m": circle(48)},
    "somp is not offered for a transmit array": {"precoder": np.ones((36, 2)), "algorithm": "somp"},
    "tx_array_shape needs precoder": {"tx_array_shape": "2x2"},
    "send its transpose": {"precoder": np.ones((4, 36))},
    "repeat each for the slot's chains": {"precoder": np.ones((9, 4))},
    "precoder is all zero": {"precoder": np.zeros((36, 4))},
    "but precoder has 4 columns": {"precoder": np.ones((36, 4)), "tx_array_shape": "1x3"},
    "expected 48 x 4 x 30": {"precoder": np.ones((36, 4)), "H_true": np.ones((4, 48, 30))},
    "combiner_domain=angle needs": {"positions_m": circle(48), "combiner_domain": "angle"},
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.estimate(**samples.without(samples.capture(), "H_true") | REFUSALS[cause])


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"positions_m": _GRID * 10}, "geometry"),
        ({"positions_m": _GRID / WAVELENGTH_M, "carrier_hz": 1e9, "bandwidth_hz": 1e8}, "geometry"),
        ({"positions_m": _GRID + np.outer(np.arange(48) == 9, [3e-5, 0, 0])}, "geometry"),
        ({"positions_m": _GRID.T}, "axes"),
        ({"positions_m": _GRID, "spacing_wavelengths": 0.6}, "unused_field"),
        ({"element_order": "by_row"}, "unused_field"),
    ],
)
def test_doubts(changes, code):
    assert beamsplit.estimate(**samples.capture() | changes, algorithm="ls").warning_codes[0] == code


def test_limits_count_both_ends():
    spec = {"array_shape": "32x32", "element_order": "by_row", "tx_array_shape": "8x8", "tx_element_order": "by_row"}

    def admit(subcarriers, **limits):
        request = EstimateRequest.parse({"simulation": spec | {"num_subcarriers": subcarriers}, "algorithm": "ls"})
        return EstimateJob.of(request, beamsplit.Limits(**limits)).channel_elements

    assert (admit(128), admit(1280, max_elements=2**27)) == (2**23, 10 * 2**23)
    with pytest.raises(beamsplit.LimitError, match="K N N_t M"):
        admit(1280)


def test_sionnas_own_response_by_positions_and_by_shape(shared):
    data = np.load(shared / "arrays" / "sionna_planar_cfr.npz")
    by_shape = {"array_shape": "8x16", "element_order": "by_column", "steering_sign": 1}
    by_shape |= {f"tx_{name}": value for name, value in by_shape.items()} | {"tx_array_shape": "2x2"}
    fields = {"precoder": np.tile(np.eye(4), (128, 1)), "frequencies_hz": data["frequencies_hz"], "algorithm": "ls"}
    for arrays in (by_shape, {"positions_m": data["rx_positions_m"], "tx_positions_m": data["tx_positions_m"]}):
        Y, A = data["H"][0].reshape(512, 64), np.eye(128).repeat(4, axis=0)
        result = beamsplit.estimate(Y, A, carrier_hz=100e9, num_paths=1, **fields, **arrays)
        assert_allclose([*result.directions, *result.vertical_directions], data["strongest_arrival"][0, 1:], atol=1 / 8)
        departure = [*result.tx_directions, *result.tx_vertical_directions]
        assert_allclose(departure, data["strongest_departure"][0, 1:], atol=1 / 4)
