"""What `align` makes of powers that were built from the manual's formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from beamsplit.alignment.gains import Beams, gains_of_beams
from beamsplit.physics import Band, Combiner, Hardware, LinearArray, Response
from benchmarks import channels
from tests import radios, reference, tables
from tests.horn import Horn

BAND = {"carrier_hz": 100e9, "bandwidth_hz": 2e9}
F = reference.frequencies(100e9, 2e9, 64)


def three_paths(rng, f=F, gains=(0.85, 0.45, 0.25)):
    directions = rng.uniform(-0.9, 0.9, len(gains))
    return reference.channel(64, f, 100e9, directions, rng.uniform(0, 3e-8, len(gains)), gains), directions


@pytest.mark.parametrize("columns", [1, 4, 48])
def test_the_gains_are_the_mean_power_over_each_part_of_the_band(columns):
    rng, f = np.random.default_rng(0), reference.frequencies(100e9, 15e9, 960)
    A, delays_s = radios.random_beams(rng, 5, 16), rng.uniform(0, 1e-10, (5, 16))
    antennas, chains = (Response(1 + rng.random(size) * 1j, 2e-11 * rng.random(size)) for size in (16, 5))
    combiner, band = Combiner(A, delays_s=delays_s), Band.uniform(100e9, 15e9, columns)
    beams = Beams(combiner, LinearArray(16), band, 15e9 / columns, Hardware(antennas, chains))
    gains, starts = gains_of_beams(beams, columns), beams.parts(columns) * (960 // columns)
    weights = reference.delayed_weights(A * chains.gains[:, None], delays_s, f, 100e9)
    for index in (3, 70, 127):
        h = reference.channel(16, f, 100e9, gains.directions[index], [0], [1]) * antennas.at(f - 100e9)
        parts = np.split(np.abs(reference.through(weights, h)) ** 2, starts[1:], axis=1)
        assert reference.error_db(gains.table[index], np.transpose([each.mean(axis=1) for each in parts])) < -30


def test_two_paths_come_with_their_powers_and_their_standard_errors():
    scores, powers_db = [], []
    for rng in map(np.random.default_rng, range(12)):
        directions, A = rng.uniform([0.1, -0.9], [0.9, -0.1]), radios.random_beams(rng, 40)
        h = reference.channel(64, F, 100e9, directions, [0, rng.uniform(2e-9, 2e-8)], [0.9, 0.45])
        found = beamsplit.align(radios.readings_db(rng, A, h, snr_db=20) - 70, 3 * A, **BAND)
        assert found.warnings == []
        assert found.num_paths == 2
        powers_db.append(found.powers_db)
        scores += [*(found.directions - directions) / found.directions_std]
        assert_allclose(
            found.angles_std_deg, np.degrees(found.directions_std / np.cos(np.arcsin(directions))), rtol=0.02
        )
        assert found.probability.sum() == pytest.approx(1)
        assert found.probability_angles_deg[found.probability.argmax()] == pytest.approx(found.angles_deg[0], abs=0.6)
        assert radios.loss_db(found.A[0], h) < 0.2
    assert 0.5 < np.std(scores) < 2
    assert_allclose(np.mean(powers_db, axis=0), 20 * np.log10([0.3, 0.15]) - 70, atol=0.3)


def test_the_confidence_is_the_chance_of_being_right():
    runs = []
    for rng in map(np.random.default_rng, range(200)):
        (h, directions), A = three_paths(rng), radios.random_beams(rng, rng.integers(6, 17))
        found = beamsplit.align(radios.readings_db(rng, A, h), A, **BAND)
        assert ("ambiguous" in found.warning_codes) == (found.confidence < 0.8)
        runs.append((found.confidence, abs(found.directions[0] - directions[0]) < 1 / 64))
    confidences, right = np.transpose(runs)
    assert np.mean(confidences > 0.9) > 0.15
    assert right[confidences > 0.9].mean() > 0.9
    unsure, fair = confidences <= 0.4, (confidences > 0.4) & (confidences <= 0.9)
    assert right[fair].mean() == pytest.approx(confidences[fair].mean(), abs=0.2)
    # With very few beams it errs towards caution.
    assert confidences[unsure].mean() < right[unsure].mean() < right[fair].mean()


@pytest.mark.parametrize(("bandwidth_hz", "parts", "count", "least"), [(2e9, 1, 12, 0.85), (15e9, 32, 4, 0.8)])
def test_ray_traced_links(shared, bandwidth_hz, parts, count, least):
    rng, losses = np.random.default_rng(0), []
    for h in 2 * channels.links(
        shared / "channels/raytraced_paths.npz", 64, reference.frequencies(100e9, bandwidth_hz, 128)
    ):
        A = radios.random_beams(rng, count)
        found = beamsplit.align(radios.readings_db(rng, A, h, parts), A, carrier_hz=100e9, bandwidth_hz=bandwidth_hz)
        losses.append(radios.loss_db(found.A[0], h))
    assert np.mean(np.array(losses) < 3) > least


@pytest.mark.parametrize(("count", "by_patterns"), [(16, False), (8, True)])
def test_a_radio_with_errors_in_its_elements_and_missing_readings(count, by_patterns):
    right, sure = [], []
    for rng in map(np.random.default_rng, range(12)):
        radio = radios.Radio(rng, count)
        described = radio.measured() if by_patterns else radio.described()
        for angle_deg in rng.uniform(-44, 44, 6):
            found = beamsplit.align(radio.sweep_db([angle_deg]), floor_db=radio.FLOOR_DB, **described)
            assert (found.A is None) == by_patterns
            right.append(radio.loss_db(found.angles_deg[0], angle_deg) < 3)
            sure.append(found.confidence > 0.9)
    assert np.mean(right) > 0.9
    assert np.mean(sure) > 0.3
    assert np.compress(sure, right).mean() > 0.95


def test_a_missing_reading_says_that_the_power_was_low():
    """Only the four strongest of 16 are detected, and those alone leave the direction open."""
    with_missing = without = 0
    for rng in map(np.random.default_rng, range(30)):
        (h, directions), A = three_paths(rng, gains=[1]), radios.random_beams(rng, 16)
        power_db = radios.readings_db(rng, A, h)[:, 0]
        heard = np.argsort(power_db)[-4:]
        found = beamsplit.align(np.where(np.isin(np.arange(16), heard), power_db, np.nan), A, **BAND)
        with_missing += abs(found.directions[0] - directions[0]) < 1 / 64
        without += (
            abs(beamsplit.align(power_db[heard] + 0.1 * np.arange(4), A[heard], **BAND).directions[0] - directions[0])
            < 1 / 64
        )
    assert with_missing >= 24
    assert without < with_missing - 6


@pytest.mark.parametrize("count", [32, 64, 128])
def test_a_plain_sweep_does_better_than_its_strongest_beam(count):
    A, losses, errors = radios.steered_beams(count), [], []
    for rng in map(np.random.default_rng, range(20)):
        h, directions = three_paths(rng)
        found = beamsplit.align(power_db := radios.readings_db(rng, A, h), A, **BAND)
        losses.append([radios.loss_db(beam, h) for beam in (found.A[0], A[power_db.argmax()])])
        errors.append(abs(found.directions[0] - directions[0]))
    ours, strongest = np.transpose(losses)
    assert np.count_nonzero(ours < 3) >= np.count_nonzero(strongest < 3)
    assert np.median(ours) < np.median(strongest)
    assert np.median(errors) < 0.1 * 2 / count


@pytest.mark.parametrize(
    "described", [{"array_shape": "8x8", "element_order": "by_column"}, {"positions_m": reference.circle(64)}]
)
def test_a_plane_gives_both_angles(described):
    positions, hits = described.get("positions_m", reference.rectangle(8, 8, "by_column")), 0
    A = radios.random_beams(np.random.default_rng(0), 24)
    for rng in map(np.random.default_rng, range(8)):
        across, upward = rng.uniform(-0.6, 0.6, (2, 2))
        h = reference.array_channel(F, 100e9, [0, 9e-9], [1, 0.3], (positions, reference.unit_vectors(across, upward)))
        found = beamsplit.align(radios.readings_db(rng, A, h), A, **BAND, **described)
        hits += np.hypot(found.directions[0] - across[0], found.vertical_directions[0] - upward[0]) < 0.03
        assert found.probability.sum() == pytest.approx(1)
        assert abs(found.probability_angles_deg[found.probability.argmax()] - found.azimuths_deg[0]) < 5
        assert np.mean(np.abs(found.A @ h) ** 2) > 50
    assert hits >= 7


def test_real_weights_cannot_tell_a_direction_from_its_mirror_image():
    for rng in map(np.random.default_rng, range(5)):
        A, h = rng.choice([-1, 1], (32, 64)), reference.channel(64, F, 100e9, [rng.uniform(0.2, 0.9)], [0], [1])
        found = beamsplit.align(radios.readings_db(rng, A, h), A, **BAND)
        assert found.confidence == pytest.approx(0.5, abs=0.05)
        assert found.warning_codes == ["ambiguous"]
        assert "mirror image" in found.warnings[0]


def test_beams_in_another_order_are_warned_of():
    codes = []
    for rng in map(np.random.default_rng, range(40)):
        h, A = three_paths(rng)[0], radios.random_beams(rng, 32)
        power_db = radios.readings_db(rng, A, h)
        assert "poor_fit" not in beamsplit.align(power_db, A, **BAND).warning_codes
        codes.append(beamsplit.align(rng.permutation(power_db), A, **BAND).warning_codes)
    assert sum("poor_fit" in each for each in codes) >= 32
    assert sum(not each for each in codes) <= 2


def test_a_horn_and_a_measured_array_go_by_their_tables():
    rng, horn = np.random.default_rng(0), Horn(subcarriers=32)
    power = np.mean(np.abs(horn.capture(rng, horn.channel([178.5, 33], [0, 5e-10], [1, 0.5]))["Y"]) ** 2, axis=1)
    found = beamsplit.align(power=power, **horn.fields())
    assert_allclose(found.angles_deg, [178.5, 33], atol=0.5)
    assert_allclose(found.powers_db, [0, -6], atol=0.5)
    assert found.confidence > 0.9
    A, h = radios.random_beams(rng, 24, 16), tables.line_channel(16, F, [-37], [0], [1], squint=False)
    for table in (tables.measured_line(16), tables.leaning_elements(16)):
        found = beamsplit.align(radios.readings_db(rng, A, h, snr_db=30), A, **BAND, **table)
        assert found.angles_deg[0] == pytest.approx(-37, abs=0.7)
        assert abs(found.A[0] @ h[:, 0]) > 0.99 * np.abs(h[:, 0]).sum() / 4


def test_one_rainbow_beam_is_enough_with_its_spectrum():
    found = beamsplit.align(
        simulation={
            "num_antennas": 32,
            "num_subcarriers": 128,
            "rf_chains": 1,
            "pilot_slots": 1,
            "rainbow": True,
            "beams": "steered",
            "directions": [0.4],
            "gains": [1],
            "seed": 1,
        }
    )
    assert found.directions[0] == pytest.approx(0.4, abs=0.01)
