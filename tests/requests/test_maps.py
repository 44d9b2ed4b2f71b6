"""The `map_` fields, against the truth and a plain sum."""

import tracemalloc

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

import beamsplit
from beamsplit.plots.channel import plot_channel
from tests import bench, reference, samples

F = reference.frequencies(100e9, 15e9, 30)
AZIMUTH, ELEVATION, DELAY_S, GAIN = 35.0, -20.0, 0.9e-9, 0.5j
RAISED = np.degrees(np.arcsin(bench.toward(AZIMUTH, ELEVATION)[0, 1]))
LINE, PLANE, CIRCLE = reference.rectangle(1, 64), reference.rectangle(6, 8, "by_column", 1), reference.circle(40)
UPRIGHT, FLAT = reference.rectangle(32, 1), reference.circle(40)[:, [2, 1, 0]]


def seen_whole(h, algorithm="gridless", **fields):
    fields = {"num_paths": 1, "include_maps": True, "include_truth": True, **samples.BAND} | fields
    return beamsplit.estimate(h, np.eye(len(h)), H_true=h, algorithm=algorithm, **fields)


def one_path(positions, azimuth=AZIMUTH, elevation=ELEVATION, f=F, delay_s=DELAY_S):
    return reference.array_channel(f, 100e9, [delay_s], [GAIN], (positions, bench.toward(azimuth, elevation)))


def peak(picture, rows, columns):
    row, column = np.unravel_index(picture.argmax(), picture.shape)
    return rows[row], columns[column]


def test_the_delay_map_is_the_plain_tapered_sum():
    h = samples.capture()["H_true"]
    result, taper = seen_whole(h, "ls"), np.outer(np.hanning(50)[1:-1], np.hanning(32)[1:-1])
    spectra = np.exp(2j * np.pi * np.outer(F - 100e9, result.map_delays_s))
    waves = [reference.channel(48, F, 100e9, [np.sin(np.radians(angle))], [0], [1]) for angle in result.map_angles_deg]
    expected = np.abs([(taper * h * wave.conj()).sum(axis=0) @ spectra / taper.sum() for wave in waves])
    drawn = 10 ** (result.map_true_delay_db / 20)  # A cell shows the most within it, so its neighbours bound it.
    assert (expected - 0.005 < drawn).all()
    assert (drawn < (expected + maximum_filter1d(expected, 3, axis=0)) / 2 + 0.01).all()
    np.testing.assert_allclose(10 ** (result.map_bins_db / 20), np.abs(reference.dft(48) @ h), atol=1e-5)
    np.testing.assert_allclose(np.sin(np.radians(result.map_bin_angles_deg)), reference.grid(48), atol=1e-12)


@pytest.mark.parametrize(
    ("positions", "fields", "angle"),
    [
        (LINE, {}, RAISED),
        (-LINE, {"steering_sign": 1}, RAISED),
        (LINE, {"algorithm": "bspd"}, RAISED),
        (LINE[np.r_[0:20, 23:64:2]], {"positions_m": LINE[np.r_[0:20, 23:64:2]]}, RAISED),
        (UPRIGHT, {"array_shape": "32x1"}, ELEVATION),
        (PLANE, {"array_shape": "6x8", "element_order": "by_column", "steering_sign": 1}, AZIMUTH),
        (CIRCLE, {"positions_m": CIRCLE}, AZIMUTH),
    ],
    ids=["line", "mirrored", "no delays", "sparse", "upright", "rectangle", "circle"],
)
def test_a_path_is_a_point_with_its_mark_on_it(positions, fields, angle):
    result = seen_whole(one_path(positions), **fields)
    marked = result.map_path_angles_deg[0], result.map_path_delays_s[0]
    for found in marked, peak(result.map_delay_db, result.map_angles_deg, result.map_delays_s):
        assert found == (pytest.approx(angle, abs=1.5), pytest.approx(DELAY_S, abs=1.5e-11))
    assert result.map_true_delay_db.max() == pytest.approx(20 * np.log10(abs(GAIN)), abs=0.5)
    if angle == AZIMUTH:
        found = peak(result.map_sky_db, result.map_elevations_deg, result.map_angles_deg)
        assert found == pytest.approx((ELEVATION, AZIMUTH), abs=1.5)
    elif result.map_tracks is not None:
        np.testing.assert_allclose(result.map_tracks[0], result.map_true_bins_db.argmax(axis=0), atol=1)


def test_a_level_plane_looks_all_round_and_up():
    result = seen_whole(one_path(FLAT, 140, 40), positions_m=FLAT)
    assert peak(result.map_sky_db, result.map_elevations_deg, result.map_angles_deg) == pytest.approx((40, 140), abs=2)
    assert np.isneginf(result.map_sky_db[result.map_elevations_deg < 0]).all()


def test_each_end_of_each_user_has_its_map():
    paths = {"directions": [[0.5], [-0.5]], "tx_directions": [[-0.8], [0]], "delays_s": [[1e-9], [0]]}
    spec = {"num_antennas": 16, "tx_num_antennas": 24, "num_subcarriers": 32, "num_users": 2, "seed": 1} | paths
    result = beamsplit.estimate(simulation=spec, algorithm="gridless", num_paths=1, include_maps=True, domain="none")
    for user in range(2):
        for end in ("", "tx_"):
            found = peak(getattr(result, f"{end}map_delay_db")[user], result.map_angles_deg, result.map_delays_s)
            angle, delay_s = np.degrees(np.arcsin(paths[f"{end}directions"][user][0])), paths["delays_s"][user][0]
            assert found == (pytest.approx(angle, abs=0.6), pytest.approx(delay_s, abs=5e-12))
        assert result.map_path_delays_s[user, 0] == pytest.approx(delay_s, abs=5e-12)
    assert result.map_true_delay_db is None
    assert all(words in plot_channel(result, "svg").decode() for words in ("user 0", "Departure angle (deg)"))


def test_known_hardware_is_taken_out_at_any_scale_and_column_order():
    order = np.random.default_rng(0).permutation(30)[:25]
    f = F[order] + np.random.default_rng(1).uniform(-1e8, 1e8, 25)
    passband, h = np.exp(1j * np.arange(25) ** 2), one_path(bench.LINE, f=f)
    known = {"antenna_gains": bench.ANTENNAS, "passband": passband, "frequencies_hz": f}
    result = seen_whole(1e-40 * bench.ANTENNAS[:, None] * passband * h, **known)
    found = peak(result.map_delay_db, result.map_angles_deg, result.map_delays_s)
    assert found == (pytest.approx(RAISED, abs=0.5), pytest.approx(DELAY_S, abs=1e-11))
    assert result.map_delay_db.max() == pytest.approx(-806.3, abs=0.3)


@pytest.mark.parametrize("h", [np.zeros((8, 4)), np.ones((8, 1)) * 1j, np.ones((1, 6)) * 1j], ids=["zero", "M", "N"])
@pytest.mark.parametrize("algorithm", ["ls", "gridless"])
def test_the_smallest_channels_can_be_drawn(h, algorithm):
    result = seen_whole(h, algorithm)
    assert not np.isnan(result.map_delay_db).any()
    assert plot_channel(result).startswith(b"\x89PNG")


def test_maps_past_the_limit_are_left_out_and_a_line_is_still_drawn():
    result = seen_whole(one_path(LINE), "bspd", limits=beamsplit.Limits(max_table_elements=10_000))
    assert (result.map_delay_db, result.warning_codes[0]) == (None, "unused_field")
    assert "Angle at the carrier (deg)" in plot_channel(result, "svg").decode()


@pytest.mark.parametrize("axis", [1, 2])
def test_a_mistyped_position_costs_no_more_than_the_pictures_cells(axis):
    places = np.c_[np.zeros(16), *np.divmod(np.arange(16), 4)] * 1.5e-3
    places[5, axis] = 1.0
    fields = beamsplit.simulate(positions_m=places, num_subcarriers=16, directions=[0.3], snr_db=40, seed=1).fields()
    tracemalloc.start()
    try:
        result = beamsplit.estimate(**fields, algorithm="ls", include_maps=True)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 250e6
    assert result.map_delay_db.max() == pytest.approx(20 * np.log10(abs(fields["true_gains"][0])), abs=1)
