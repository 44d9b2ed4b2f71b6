"""The forms that a table of patterns comes in, its slips, and its way through the service."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
import beamsplit_client as sdk
from beamsplit.cli import main
from beamsplit.formats import codec
from beamsplit.formats.tree import Deferred
from tests import reference, samples, tables
from tests.horn import TABLE_DEG, Horn

HORN = Horn(subcarriers=32)
SCAN = HORN.capture(np.random.default_rng(0), HORN.channel([179.5, -60], [0.3e-9, 1e-9], [1, 0.5]), 30)
PATTERN, F = SCAN["element_patterns"], np.linspace(285e9, 315e9, 4)
LINE = beamsplit.simulate(**tables.measured_line(8), num_subcarriers=8, angles_deg=[20], seed=1).fields()
RESPONSE = LINE["array_response"]


def gridless(capture, **changes):
    return beamsplit.estimate(**capture | {"algorithm": "gridless"} | changes)


def at(angles_deg):
    return {"pattern_angles_deg": angles_deg, "element_patterns": HORN.pattern(angles_deg)}


FORMS = {
    "from 0": at(np.arange(360)),
    "with the repeated end": at(np.arange(-180, 181)),
    "from 0 with the repeated end": at(np.linspace(0, 360, 721, dtype=np.float32)),
    "shuffled": at(np.random.default_rng(0).permutation(360)),
    "uneven": at(np.r_[-180:-40:10, -40:40:0.7, 40:180:10]),
    "as a column": {"element_patterns": PATTERN[:, None], "pattern_angles_deg": TABLE_DEG[:, None]},
    "as a row": {"element_patterns": PATTERN[None]},
    "with gaps": {"element_patterns": np.where((TABLE_DEG % 7 == 0) | (abs(TABLE_DEG - 120) < 20), np.nan, PATTERN)},
    "over descending frequencies": {"element_patterns": np.outer(PATTERN, [1] * 4), "pattern_frequencies_hz": F[::-1]},
    "at one frequency": {"pattern_frequencies_hz": 300e9},
    "turns from -360": {"rotation_angles_deg": HORN.turns_deg - 360},
    "with A": {"A": np.eye(36)},
    "with Y transposed": {"Y": SCAN["Y"].T, "H_true": None},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_gives_the_same_paths(form):
    result = gridless(SCAN, **FORMS[form])
    assert set(result.warning_codes) <= {"axes"}
    assert_allclose(result.angles_deg, [179.5, -60], atol=0.01)
    assert_allclose(np.abs(result.gains), [1, 0.5], atol=0.01)


def test_a_table_keeps_its_own_scale_delay_and_range():
    f = np.linspace(285e9, 315e9, 31)
    cable = 1e-4 * np.exp(-2j * np.pi * (f - 300e9) * 0.2e-9)
    result = gridless(SCAN, element_patterns=np.outer(PATTERN, cable), pattern_frequencies_hz=f)
    assert_allclose(np.abs(result.gains), [1e4, 0.5e4], rtol=0.01)
    assert_allclose(result.delays_s, [0.1e-9, 0.8e-9], atol=1e-12)
    assert gridless(LINE, pattern_angles_deg=tables.ANGLES_DEG + 200).angles_deg == pytest.approx([220], abs=0.5)
    assert gridless(LINE, pattern_angles_deg=tables.ANGLES_DEG % 360).angles_deg == pytest.approx([20], abs=0.5)


def never():
    raise AssertionError("The table was loaded.")


REFUSALS = [
    (SCAN, {"element_patterns": 20 * np.log10(PATTERN)}, "looks like dB"),
    (SCAN, {"element_patterns": 25 + 20 * np.log10(PATTERN)}, "looks like dB"),
    (SCAN, {"element_patterns": np.where(PATTERN < 0.02, -np.inf, 20 * np.log10(PATTERN))}, "looks like dB"),
    (SCAN, {"pattern_angles_deg": np.radians(TABLE_DEG)}, "pattern_angles_deg .* radians"),
    (SCAN, {"rotation_angles_deg": np.radians(HORN.turns_deg)}, "rotation_angles_deg .* radians"),
    (LINE, {"pattern_angles_deg": np.radians(tables.ANGLES_DEG)}, "radians"),
    (LINE, {"array_response": RESPONSE.T}, "axes look swapped"),
    (SCAN, {"element_patterns": np.outer(F, PATTERN), "pattern_frequencies_hz": F}, "axes look swapped"),
    (SCAN, {"element_patterns": np.outer(PATTERN, F)}, "send pattern_frequencies_hz"),
    (SCAN, {"element_patterns": np.outer(PATTERN, F), "pattern_frequencies_hz": F / 1e9}, "does not cover the band"),
    (SCAN, {"element_patterns": np.outer(PATTERN, F), "pattern_frequencies_hz": F + 10e9}, "does not cover the band"),
    (SCAN, {"element_patterns": np.outer(PATTERN, F), "pattern_frequencies_hz": 0 * F + 3e11}, "different frequencies"),
    (SCAN, {"pattern_frequencies_hz": 100e9}, "does not cover the band"),
    (SCAN, at(np.arange(0, 360, 30)), "too far apart"),
    (
        SCAN | {"Y": np.ones((64, 4))},
        tables.measured_line(64, np.arange(-90, 91, 5))
        | dict.fromkeys(["rotation_angles_deg", "element_patterns", "H_true"])
        | {"rotation_radius_m": 0},
        "too far apart",
    ),
    (LINE, {"positions_m": reference.circle(8)}, "array_response replaces the geometry"),
    (LINE, {"spacing_wavelengths": 0.6}, "array_response replaces the geometry"),
    (LINE, {"element_patterns": RESPONSE}, "array_response replaces the geometry"),
    (SCAN, {"array_shape": "6x6"}, "rotation_angles_deg replaces the geometry"),
    (SCAN, {"element_patterns": None}, "needs a table"),
    (SCAN, {"pattern_angles_deg": None}, "needs pattern_angles_deg"),
    (LINE, {"rotation_radius_m": 0.1}, "needs rotation_angles_deg"),
    (SCAN, {"element_patterns": np.outer([1, 1], PATTERN)}, "there is one antenna"),
    (SCAN, {"rotation_angles_deg": HORN.turns_deg[1:]}, "35 elements or turns"),
    (LINE, {"array_response": RESPONSE[1:]}, "is for 7 elements, but A has 8 columns"),
    (LINE, {"array_response": None, "element_patterns": RESPONSE[1:]}, "is for 7 elements"),
    (LINE, {"array_response": RESPONSE * np.r_[1, np.nan, [1] * 6][:, None]}, "too few values for element 1"),
    (SCAN, {"element_patterns": 0 * PATTERN}, "nothing but zeros"),
    (SCAN, {"element_patterns": PATTERN + np.where(TABLE_DEG, 0, np.inf)}, "infinity"),
    (SCAN, {"pattern_angles_deg": 0 * TABLE_DEG + 30}, "two different pattern_angles_deg"),
    (
        LINE,
        {"array_response": Deferred((8, 10**6), never), "pattern_angles_deg": Deferred((10**6,), never)},
        "past the limit",
    ),
    (SCAN, {"domain": "angle"}, "no angle domain"),
    *((LINE, {"algorithm": name}, "table of patterns.*ls, gridless, auto") for name in ("bspd", "omp", "gsomp")),
    (LINE, {"algorithm": "somp", "array_response": None, "element_patterns": RESPONSE[0]}, "table of patterns"),
]


@pytest.mark.parametrize(("capture", "changes", "cause"), REFUSALS, ids=[each[2] for each in REFUSALS])
def test_a_bad_table_is_refused_with_its_cause(capture, changes, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        gridless(capture, **changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pattern_angles_deg": TABLE_DEG + 90}, "has its peak at 90 degrees"),
        ({"pattern_angles_deg": TABLE_DEG + 180}, "has its peak at -?180 degrees"),
        (at(np.arange(0, 360, 13)), "too far apart"),
        (
            {key: np.radians(value) if "deg" in key else value for key, value in at(np.arange(-60, 61)).items()},
            "radians",
        ),
        (at(np.arange(-30, 31)) | {"element_patterns": 25 + 20 * np.log10(HORN.pattern(np.arange(-30, 31)))}, "dB"),
    ],
)
def test_a_doubtful_table_is_warned_of(changes, cause):
    result = gridless(SCAN, **changes, algorithm="ls")
    assert result.warning_codes[0] == "geometry"
    assert re.search(cause, result.warnings[0])


@pytest.mark.parametrize("pattern", [np.sinc(TABLE_DEG / 14), np.cos(np.radians(TABLE_DEG)), 18 * PATTERN])
def test_signed_and_large_amplitudes_are_not_taken_for_db(pattern):
    assert gridless(SCAN, element_patterns=pattern, algorithm="ls").warnings == []


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (tables.measured_line(8) | {"angles_deg": [120]}, "outside the table"),
        (tables.measured_line(8) | {"angles_deg": [10], "directions": [0.1]}, "both given"),
        (tables.measured_line(8) | {"distances_m": 1}, "plane waves"),
        (tables.leaning_elements(8) | {"num_antennas": 8, "vertical_directions": [0.1]}, "over azimuth"),
        ({"angles_deg": [10]}, "Send their sines"),
    ],
)
def test_the_simulator_refuses_paths_that_a_table_cannot_give(spec, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.simulate(**spec)


def test_a_calibration_and_a_sweep_refuse_a_table(service):
    with pytest.raises(beamsplit.InputError, match=r"takes no table.*auto"):
        beamsplit.calibrate(**samples.without(LINE, "noise_power"))
    with sdk.Client(service.url) as client, pytest.raises(sdk.InvalidRequestError, match="takes no table"):
        client.submit_sweep(simulation=HORN.fields(), vary={"snr_db": [0]}, algorithms=["auto"], trials=1)


def test_a_workspace_with_an_unrelated_array_response_still_opens(service, tmp_path):
    (tmp_path / "old.mat").write_bytes(samples.as_mat(samples.capture() | {"array_response": RESPONSE, "other": 1}))
    with sdk.Client(service.url) as client:
        assert client.estimate_file(tmp_path / "old.mat").nmse_db == beamsplit.estimate(**samples.capture()).nmse_db


@pytest.mark.parametrize("format", codec.MEDIA_TYPES)
def test_a_simulated_scan_with_gaps_goes_through_the_service(service, format, tmp_path):
    spec = HORN.fields() | FORMS["with gaps"] | {"num_subcarriers": 16, "angles_deg": [-135], "gains": [1], "seed": 1}
    with sdk.Client(service.url) as client:
        drawn = client.simulate(**spec)
        (tmp_path / "scan").write_bytes(codec.encode(samples.without(drawn.fields(), "A"), format))
        result = client.estimate_file(tmp_path / "scan", algorithm="auto")
    assert result.angles_deg == pytest.approx([-135], abs=0.2)
    assert result.nmse_db == pytest.approx(beamsplit.estimate(simulation=spec, algorithm="auto").nmse_db, abs=0.01)


def test_the_maps_and_the_plot_go_all_round(tmp_path, capsys):
    result = gridless(SCAN, include_maps=True)
    assert_allclose(result.map_angles_deg, np.arange(-180, 181), atol=1e-9)
    assert_allclose(result.map_path_angles_deg, result.angles_deg)
    by_angle = result.map_delay_db.max(axis=1)
    assert_allclose(by_angle[[0, 120, 360]], [0, -6, 0], atol=1)
    assert by_angle[200:300].max() < -25
    (tmp_path / "scan.npz").write_bytes(samples.as_npz(SCAN))
    assert main(["estimate", str(tmp_path / "scan.npz"), "--algorithm=auto", f"--plot={tmp_path}/scan.svg"]) == 0
    assert "\u2212150" in (tmp_path / "scan.svg").read_text()
    printed = capsys.readouterr().out
    assert "179.50" in printed or "179.49" in printed
    assert re.search(r"K-factor (5.9|6.[01]) dB", printed)
