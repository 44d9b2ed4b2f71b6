"""Weights that depend on the subcarrier, and paths that turn: the combiner, the simulator and the bound."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.estimators.types import Measurement
from beamsplit.physics import Band, Combiner, Hardware, LinearArray, Paths
from beamsplit.physics.combiner import stand_in
from beamsplit.physics.impairments import Receiver
from beamsplit.physics.pilots import receive
from beamsplit.physics.receiver import Term
from tests import reference

BAND = Band.uniform(100e9, 10e9, 12)


def both_forms(rows=6, antennas=8, chains=2, band=BAND):
    """The same weights as delay lines and as a table."""
    rng = np.random.default_rng(0)
    A, delays_s = np.exp(2j * np.pi * rng.random((rows, antennas))), rng.uniform(0, 3e-10, (rows, antennas))
    table = np.array([A * np.exp(-2j * np.pi * (f - band.carrier_hz) * delays_s) for f in band.frequencies_hz])
    return Combiner(A, chains, delays_s=delays_s), Combiner(stand_in(table, band), chains, by_subcarrier=table)


def test_rows_and_subcarriers_are_left_out_of_every_form_alike():
    lines, listed = both_forms()
    rows, kept = np.arange(6) == 2, np.array([1, 4, 5, 9])
    for combiner in (lines, listed):
        whole = Measurement(np.ones((6, 12), complex), combiner, LinearArray(8), BAND)
        part = whole.without(rows=rows).on_subcarriers(kept)
        assert_allclose(part.combiner.weights(part.band), listed.by_subcarrier[kept] * ~rows[:, None])
        assert (part.combiner.A.any(axis=1) == ~rows).all()


def test_the_key_tells_every_field_apart():
    lines, listed = both_forms()
    others = [
        replace(lines, delays_s=None),
        replace(lines, slot_times_s=np.arange(3.0)),
        replace(listed, by_subcarrier=listed.by_subcarrier[::-1]),
    ]
    assert len({each.key for each in (lines, listed, *others)}) == 5
    assert both_forms()[1].key == listed.key


def test_a_table_is_digital_only_if_a_row_keeps_its_antenna():
    table = np.tile(np.eye(4, dtype=complex), (12, 1, 1))
    table[5:7, 1] = 0
    assert stand_in(table, BAND).any(axis=1).all()
    assert Combiner(stand_in(table, BAND), by_subcarrier=table).is_digital
    table[0] = table[0, ::-1]
    assert not Combiner(stand_in(table, BAND), by_subcarrier=table).is_digital


SPEC = {"num_antennas": 16, "num_subcarriers": 12, "bandwidth_hz": 10e9, "rf_chains": 2, "pilot_slots": 4, "seed": 5}
F = reference.frequencies(100e9, 10e9, 12)


def plain_pilots(weights, times_s, directions, delays_s, gains, dopplers_hz, antennas=1):
    """Row by row, each from the channel at its own time."""
    rows = []
    for row, time_s in zip(weights, times_s.repeat(len(weights) // len(times_s)), strict=True):
        turned = gains * np.exp(2j * np.pi * dopplers_hz * (time_s - times_s[0]))
        rows.append((row * antennas * reference.channel(len(row), F, 100e9, directions, delays_s, turned)).sum(axis=0))
    return np.array(rows)


@pytest.mark.parametrize("codebook", [{"delay_lines": 4}, {"rainbow": True}, {"beams": "steered", "delay_lines": 16}])
@pytest.mark.parametrize(
    "motion",
    [{"slot_period_s": 1e-4, "max_doppler_hz": 500}, {"slot_times_s": [7, 7.1, 7.3, 7.4], "doppler_hz": [1, -2, 0]}],
)
def test_a_simulation_follows_the_formula(codebook, motion):
    drawn = beamsplit.simulate(**SPEC, **codebook, **motion, snr_db=300)
    weights = reference.delayed_weights(drawn.A, drawn.combiner_delays_s, F, 100e9)
    paths = drawn.true_directions, drawn.true_delays_s, drawn.true_gains
    assert_allclose(drawn.Y, plain_pilots(weights, drawn.slot_times_s, *paths, drawn.true_doppler_hz), atol=1e-9)
    assert_allclose(drawn.H_true, reference.channel(16, F, 100e9, *paths), atol=1e-9)
    assert 1 <= np.abs(drawn.true_doppler_hz).max() <= 500
    assert_allclose(drawn.slot_times_s, [0, 0.1, 0.3, 0.4] if "doppler_hz" in motion else np.arange(4) * 1e-4)


def test_each_delay_line_feeds_a_run_of_antennas_and_changes_no_other_draw():
    flat, lined = beamsplit.simulate(**SPEC), beamsplit.simulate(**SPEC, delay_lines=4, max_line_delay_s=1e-9)
    runs = lined.combiner_delays_s.reshape(8, 4, 4)
    assert (np.ptp(runs, axis=2) == 0).all()
    assert 0.5e-9 < runs.max() <= 1e-9
    assert (flat.A == lined.A).all()
    assert (flat.H_true == lined.H_true).all()
    both_ends = SPEC | {"tx_num_antennas": 2, "rainbow": True, "chain_phase_std_deg": 20, "slot_period_s": 1}
    assert_allclose(beamsplit.simulate(**both_ends, doppler_hz=[0, 0, 0]).Y, beamsplit.simulate(**both_ends).Y)


def test_delay_lines_hold_a_steered_beam_and_a_rainbow_sweeps_it():
    def gains(**codebook):
        wide = SPEC | {"num_subcarriers": 64, "bandwidth_hz": 30e9, "beams": "steered", "snr_db": 300}
        return np.abs(beamsplit.simulate(**wide, **codebook, directions=[0.875], gains=[1]).Y) / 4

    assert gains()[7].min() < 0.2
    assert 0.85 < gains(delay_lines=4)[7].min() < 0.99
    assert_allclose(gains(delay_lines=16)[7], 1)
    assert (gains(rainbow=True).max(axis=1) > 0.9).all()


def test_noise_passes_through_the_weights_of_its_own_subcarrier():
    A, delays_s = np.ones((2 * 4000, 2), complex), np.tile([[0, 0], [0, 1e-10]], (4000, 1))
    noise = receive(np.random.default_rng(0), Combiner(A, 2, delays_s=delays_s), np.zeros((2, 12)), 1.0, band=BAND)
    shared = (noise[::2] * noise[1::2].conj()).mean(axis=0)
    assert_allclose(shared, 1 + np.exp(2j * np.pi * BAND.offsets_hz * 1e-10), atol=0.12)


@pytest.mark.parametrize("form", [0, 1])
@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("faulty", [False, True])
def test_the_bound_is_that_of_finite_differences(form, moving, faulty):
    """The unknowns are the gains, directions, delays in ns, Dopplers in kHz, and the antennas' phases."""
    times_s, table = np.array([1, 1.0001, 1.0003]), both_forms()[1].by_subcarrier
    point = np.array([0.8, -0.3, 0.2, 0.5, 0.4, -0.55, 0.2, 0.7, 0.6 * moving, -0.9 * moving, *np.zeros(8)])

    def observe(p):
        paths, antennas = (p[4:6], p[6:8] * 1e-9, p[:2] + 1j * p[2:4]), np.exp(1j * p[10:, None])
        Y = plain_pilots(table.transpose(1, 2, 0), times_s, *paths, p[8:10] * 1e3, antennas)
        return Y, antennas * reference.channel(8, F, 100e9, *paths)

    steps = 1e-6 * np.eye(18)[np.repeat([True, moving, faulty], [8, 2, 8])]
    of_Y, of_h = (np.array([observe(point + s)[i] - observe(point - s)[i] for s in steps]) / 2e-6 for i in (0, 1))
    information = np.diag(steps[:, 10:].any(axis=1) / 0.1**2)
    for m in range(12):
        for rows in np.arange(6).reshape(3, 2):
            change, noise = of_Y[:, rows, m], 0.01 * table[m, rows] @ table[m, rows].conj().T
            information += 2 * (change.conj() @ np.linalg.solve(noise, change.T)).real
    covariance, of_h = np.linalg.inv(information), of_h.reshape(len(steps), -1)
    nmse = np.trace(covariance @ (of_h.conj() @ of_h.T).real) / np.linalg.norm(observe(point)[1]) ** 2

    paths = Paths(point[4:6], point[6:8] * 1e-9, point[:2] + 1j * point[2:4], np.full(2, np.inf))
    paths = replace(paths, dopplers_hz=point[8:10] * 1e3 if moving else None)
    terms = (Term("antennas", "phase", np.full((1, 12), 1j), 0.1),) * faulty
    receiver = Receiver(Hardware(), terms, np.ones(12, bool), np.ones(12), np.zeros(12))
    combiner = replace(both_forms()[form], slot_times_s=times_s)
    bound = cramer_rao_bound(LinearArray(8), BAND, combiner, paths, 0.01, receiver=receiver)
    assert bound.nmse == pytest.approx(nmse, rel=1e-5)
    assert_allclose(bound.directions, np.sqrt(covariance.diagonal()[4:6]), rtol=1e-5)
    if moving:
        assert_allclose(bound.dopplers_hz, 1e3 * np.sqrt(covariance.diagonal()[8:10]), rtol=1e-5)
        with pytest.raises(beamsplit.InputError, match="needs slot_times_s"):
            cramer_rao_bound(LinearArray(8), BAND, both_forms()[form], paths, 0.01)
