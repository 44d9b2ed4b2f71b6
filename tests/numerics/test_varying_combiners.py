"""Combiners whose weights depend on the subcarrier, against the weights written out one by one."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from beamsplit.estimators.types import Measurement
from beamsplit.physics import Band, Combiner, LinearArray
from beamsplit.physics.combiner import stand_in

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
