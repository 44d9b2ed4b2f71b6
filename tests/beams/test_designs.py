"""The weights and rates that the library returns, against plain formulas."""

from dataclasses import replace

import numpy as np
import pytest

import beamsplit
from tests import reference
from tests.beams import plain
from tests.beams.plain import BAND

H = plain.line()
USERS = [H, 1e-4 * plain.line((-0.6, 0.75)), plain.line((0.7,), (1,))]


def beamform(h=H, snr_db=0, **fields):
    return beamsplit.beamform(h, **BAND | fields, snr_db=snr_db)


def planar(*ends, gains=(1, 0.4)):
    arrivals = [reference.unit_vectors(*np.array(each)) for each in ([[0.6, -0.2], [0.5, 0.1]], [[-0.5, 0.3], [0, 0]])]
    delays = np.array([1e-10, 3e-10])
    return reference.array_channel(
        plain.frequencies(), plain.CARRIER_HZ, delays, np.array(gains), *zip(ends, arrivals, strict=False)
    )


@pytest.mark.parametrize(
    ("users", "snr_db"), [(USERS[:1], 5), (USERS, 5), (USERS, [-7, 12, 3])], ids=["one", "three", "unequal"]
)
@pytest.mark.parametrize(
    "hardware",
    [{}, {"delay_lines": 8}, {"delay_lines": 4, "phase_bits": 2, "max_delay_s": 7e-11, "delay_step_s": 2e-11}],
)
def test_each_rate_is_that_of_the_returned_weights(users, snr_db, hardware):
    truths = [h + 0.5 * np.abs(h).mean() * plain.line((0.78,), (1j,)) for h in users]
    beams = beamform(np.squeeze(users), snr_db, H_true=np.squeeze(truths), **hardware)
    assert beams.A.shape == beams.combiner_delays_s.shape == (len(users), 32)
    np.testing.assert_allclose(np.abs(beams.A), 32**-0.5)
    assert (beams.combiner_delays_s.min(axis=1) == 0).all()
    assert beams.rate_bps_hz == pytest.approx(plain.rate(beams, users, snr_db))
    assert beams.true_rate_bps_hz == pytest.approx(plain.rate(beams, truths, snr_db))
    assert beams.digital_rate_bps_hz == pytest.approx(plain.mmse_rate(users, snr_db))
    best = plain.mmse_rate(users, snr_db, lambda m: plain.weights(beams, beams.frequencies_hz[m]))
    assert beams.rate_bps_hz == pytest.approx(best)
    applied = np.array([plain.weights(beams, f) for f in beams.frequencies_hz])
    gains = np.abs(np.einsum("mkn,knm->km", applied, [plain.scaled(h) for h in users])) ** 2
    np.testing.assert_allclose(beams.gain_db, 10 * np.log10(gains.squeeze()), atol=1e-6)
    assert beams.steered_rate_bps_hz < beams.shifter_rate_bps_hz <= beams.rate_bps_hz < beams.digital_rate_bps_hz
    np.testing.assert_allclose(np.mean(10 ** (beams.digital_gain_db / 10), axis=-1), 32)
    assert beams.warning_codes == ["user_powers"] * (len(users) > np.size(snr_db))


@pytest.mark.parametrize("direction", [0.9, -0.55])
def test_one_path_is_steered_at_and_a_line_on_each_antenna_equals_a_digital_array(direction):
    h = plain.line((direction,), (1,))
    beams = beamform(h, delay_lines=32)
    steered = plain.closed_form_rate(h, plain.frequencies(), direction, 0, 0)
    assert beams.steered_rate_bps_hz == pytest.approx(steered, rel=2e-3)
    assert beams.rate_bps_hz == pytest.approx(np.log2(33), rel=1e-5)
    assert beams.shifter_rate_bps_hz > 1.2 * steered


@pytest.mark.parametrize("seed", range(6))
def test_never_below_the_closed_form_or_the_same_request_with_no_lines(seed):
    rng = np.random.default_rng(seed)
    directions, gains = rng.uniform(-1, 1, 4), rng.standard_normal(8).view(complex)
    h, closed = plain.line(directions, gains), directions[np.abs(gains).argmax()]
    assert beamform(h, delay_lines=4).rate_bps_hz >= plain.closed_form_rate(h, plain.frequencies(), closed, 4, 0)
    coarse = beamform(h, delay_lines=2, phase_bits=1, delay_step_s=1.3e-10)
    assert coarse.shifter_rate_bps_hz == beamform(h, phase_bits=1).rate_bps_hz
    # Where the lines do not help, the same weights are summed in another order.
    assert coarse.rate_bps_hz >= coarse.shifter_rate_bps_hz - 1e-12


def test_each_limit_of_the_hardware_is_kept_and_costs_rate():
    free = beamform(delay_lines=8)
    bits, short, stepped = (
        beamform(delay_lines=8, **limit)
        for limit in ({"phase_bits": 3}, {"max_delay_s": 6e-11}, {"delay_step_s": 4e-11})
    )
    np.testing.assert_allclose((bits.A * 32**0.5) ** 8, 1)
    assert free.combiner_delays_s.max() > 1e-10
    assert short.combiner_delays_s.max() == pytest.approx(6e-11, abs=1e-15)
    assert set((stepped.combiner_delays_s[0] / 4e-11).round(9)) == {0, 1, 2, 3}
    assert free.rate_bps_hz - 0.15 < bits.rate_bps_hz < free.rate_bps_hz
    assert free.shifter_rate_bps_hz + 0.3 < short.rate_bps_hz < stepped.rate_bps_hz < free.rate_bps_hz
    assert (np.ptp(free.combiner_delays_s.reshape(8, 4), axis=1) == 0).all()
    assert (free.delay_line_indices == np.arange(32) // 4).all()


def test_the_snr_sets_the_width_of_the_beam():
    weak, strong = (beamform(plain.line((0.9,), (1,)), snr_db).gain_db for snr_db in (-40, 20))
    assert weak.max() > strong.max() + 2
    assert weak.min() < strong.min() - 5


def test_antennas_with_any_phases_lose_nothing():
    turned = H * np.exp(2j * np.pi * np.random.default_rng(0).random((32, 1)))
    assert beamform(turned, delay_lines=8).rate_bps_hz == pytest.approx(beamform(delay_lines=8).rate_bps_hz, rel=1e-3)


def test_users_with_the_same_channel_share_a_finite_rate():
    beams = beamform([H, H], 20, phase_bits=2)
    assert beams.rate_bps_hz == pytest.approx(plain.rate(beams, [H, H], 20), rel=1e-4)
    assert 1 < beams.rate_bps_hz <= beams.digital_rate_bps_hz < 2


def test_a_rectangle_gets_the_same_beam_however_it_is_described():
    rates = []
    for order, sign in (("by_row", -1), ("by_column", 1)):
        positions = reference.rectangle(8, 8, order, sign)
        described = {"array_shape": "8x8", "element_order": order, "steering_sign": sign}
        shuffled = np.random.default_rng(0).permutation(64)
        for which, fields in ((np.arange(64), described), (shuffled, {"positions_m": positions[shuffled]})):
            h = planar(positions[which])
            beams = beamform(h, delay_lines=4, **fields)
            assert beams.rate_bps_hz == pytest.approx(plain.rate(beams, [h], 0))
            sides = np.ptp(positions[which][beams.delay_line_indices == 0], axis=0) / np.ptp(positions, axis=0).max()
            np.testing.assert_allclose(sides, [0, 3 / 7, 3 / 7], atol=1e-9)
            rates.append(beams.rate_bps_hz)
        halves = beamform(planar(positions), delay_lines=2, **described).delay_line_indices
        assert len(set(np.sign(positions - positions.mean(axis=0))[halves == 0, 1])) == 1
    np.testing.assert_allclose(rates, rates[0], rtol=1e-3)
    assert rates[0] > beams.shifter_rate_bps_hz + 0.1


@pytest.mark.parametrize("count", [1, 2])
def test_a_transmit_array_gets_a_precoder_for_each_user(count):
    ends = reference.rectangle(1, 16), reference.rectangle(1, 4)
    users = [planar(*ends, gains=gains).reshape(16, 4, 24) for gains in ((1, 0.2), (0.2, 1))][:count]
    beams = beamform(np.squeeze(users), delay_lines=8, phase_bits=4, tx_spacing_wavelengths=0.5)
    assert beams.precoder.shape == (count, 4)
    np.testing.assert_allclose((2 * beams.precoder) ** 16, 1)
    assert beams.rate_bps_hz == pytest.approx(plain.rate(beams, users, 0))
    assert beams.rate_bps_hz > 0.95 * beams.digital_rate_bps_hz
    strongest = np.linalg.norm(plain.scaled(users[0]), 2, axis=(0, 1))
    np.testing.assert_allclose(np.atleast_2d(beams.digital_gain_db)[0], 20 * np.log10(strongest))


def test_the_phases_make_up_for_coarse_delays_on_a_band_beside_the_carrier():
    upper = {"h": plain.line((0.8,), (1,))[:, 16:], "frequencies_hz": plain.frequencies()[16:], "delay_lines": 8}
    assert beamform(**upper, delay_step_s=3e-11).rate_bps_hz > beamform(**upper).rate_bps_hz - 0.04


def as_built(beams, rf_lines):
    """The reply with the A that its shifters and its lines give."""
    lags = 2 * np.pi * beams.carrier_hz * beams.combiner_delays_s * rf_lines
    return replace(beams, A=np.exp(1j * (beams.shifter_phases_rad - lags)) / np.sqrt(beams.A.shape[1]))


@pytest.mark.parametrize("rf_lines", [False, True])
@pytest.mark.parametrize(
    ("users", "hardware"),
    [
        (USERS[:1], {}),
        (USERS[:1], {"phase_bits": 1}),
        (USERS[:1], {"phase_bits": 1, "delay_step_s": 1.3e-12, "max_delay_s": 6.6e-11}),
        (USERS[:2], {"phase_bits": 2, "delay_step_s": 1.7e-11}),
    ],
)
def test_the_rate_is_that_of_the_shifters_and_lines_as_they_are_set(users, hardware, rf_lines):
    beams = beamform(np.squeeze(users), delay_lines=8, rf_delay_lines=rf_lines, **hardware)
    np.testing.assert_allclose(as_built(beams, rf_lines).A, beams.A, atol=1e-12)
    assert beams.rate_bps_hz == pytest.approx(plain.rate(as_built(beams, rf_lines), users, 0))
    assert beams.rate_bps_hz > plain.rate(as_built(beams, not rf_lines), users, 0) + 0.5
    assert 0 <= beams.shifter_phases_rad.min() < beams.shifter_phases_rad.max() <= 2 * np.pi
    assert (beams.combiner_delays_s.min(axis=1) == 0).all()
    assert beams.combiner_delays_s.max() <= hardware.get("max_delay_s", np.inf)
    if bits := hardware.get("phase_bits"):
        assert set((beams.shifter_phases_rad.ravel() * 2**bits / (2 * np.pi)).round(12)) == set(range(2**bits))
    if step_s := hardware.get("delay_step_s"):
        np.testing.assert_allclose(np.exp(2j * np.pi * beams.combiner_delays_s / step_s), 1)


@pytest.mark.parametrize("direction", [0.83, 0.57, -0.31, -0.94])
def test_a_radio_frequency_line_on_each_antenna_makes_up_for_one_bit_shifters(direction):
    given = {"h": plain.line((direction,), (1,)), "delay_lines": 32, "phase_bits": 1}
    assert beamform(**given, rf_delay_lines=True).rate_bps_hz > np.log2(33) - 0.1
    assert beamform(**given).rate_bps_hz < np.log2(33) - 1


def test_the_design_follows_each_users_snr():
    snr_db = [10, -14, -2]
    own, equal = (beamform(USERS, each, delay_lines=4) for each in (snr_db, 10))
    assert plain.rate(equal, USERS, snr_db) + 0.01 < own.rate_bps_hz < equal.rate_bps_hz - 3
    same = beamform(USERS, [10, 10, 10], delay_lines=4)
    assert same.rate_bps_hz == equal.rate_bps_hz
    assert same.warnings == []


def test_the_widest_span_of_snrs_gives_finite_gains_and_the_strong_users_rate():
    beams = beamform(USERS[:2], [-100, 100], delay_lines=32)
    assert np.isfinite(beams.gain_db).all()
    assert beams.rate_bps_hz == pytest.approx(plain.mmse_rate(USERS[1:2], 100), rel=0.01)
