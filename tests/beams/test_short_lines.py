"""Delay lines that are too short to cancel the beam split."""

import numpy as np
import pytest

import beamsplit
from beamsplit.beams.alternation import alternate
from beamsplit.beams.network import Network, Weights, subarrays
from beamsplit.beams.rate import Link
from beamsplit.beams.starts import Aims
from beamsplit.physics import Band, LinearArray
from tests import reference
from tests.beams import plain

ARRAY, FREQUENCIES = LinearArray(128), plain.frequencies(48)
BAND, LINES = Band(plain.CARRIER_HZ, FREQUENCIES), subarrays(ARRAY, 32)


def channel(directions, delays_s, gains):
    return plain.scaled(reference.channel(128, FREQUENCIES, plain.CARRIER_HZ, directions, np.array(delays_s), gains))


def link_and_aims(h):
    return Link.of(h[None, :, None], LINES, BAND.offsets_hz, 0.1), Aims.of(h[:, None], [ARRAY], BAND)


@pytest.mark.parametrize("zones", [2, 4])
def test_folded_delays_keep_one_zones_share_of_the_gain(zones):
    """The path needs lines of 0.9 * 124 / (2 fc) = 558 ps."""
    h, network = channel([0.9], [0], [1]), Network(LINES, max_delay_s=560e-12 / zones)
    aim = link_and_aims(h)[1].paths[0]

    def share(weights):
        assert 0 <= weights.delays_s.min() < weights.delays_s.max() <= network.max_delay_s
        delayed = np.exp(-2j * np.pi * np.outer(weights.delays_s.repeat(4), BAND.offsets_hz))
        return np.mean(np.abs(weights.A[0] @ (delayed * h)) ** 2) / 128

    assert share(aim.weights(network, BAND, zones=zones)) == pytest.approx(1 / zones, rel=0.1)
    assert share(aim.weights(network, BAND)) < 0.85 / zones


@pytest.mark.parametrize(("longest_s", "folds"), [(None, False), (570e-12, False), (0, False), (550e-12, True)])
def test_only_lines_that_are_too_short_add_starts(longest_s, folds):
    aims = link_and_aims(channel([0.9, -0.99], [0, 3e-10], [1, 0.3]))[1]
    assert bool(aims.folded_families(Network(LINES, max_delay_s=longest_s), BAND)) == folds


def test_the_alternation_finds_a_delay_far_from_its_start():
    h = channel([0], [0], [1])
    h[:4] *= np.exp(2j * np.pi * BAND.offsets_hz * 2e-10 + 1j)
    link = link_and_aims(h)[0]
    found = alternate(link, Weights(np.zeros((1, 128)), np.zeros((1, 32)), np.zeros((1, 1))), 3e-10)
    np.testing.assert_allclose(found.delays_s[0], [2e-10] + [0] * 31, atol=3e-12)
    assert link.rate(found) == pytest.approx(np.log2(1 + 12.8), abs=2e-3)


def margin(seed):
    """Over the two-stage design, for a path with an echo, behind lines of about a third of the length they need."""
    rng = np.random.default_rng(seed)
    direction = rng.choice([-1, 1]) * rng.uniform(0.6, 0.95)
    echo = rng.uniform(0, 0.7) * np.exp(2j * np.pi * rng.random())
    h = channel([direction, direction - 0.004], [0, rng.uniform(1e-10, 6e-10)], [1, echo])
    beams = beamsplit.beamform(h, **plain.BAND, snr_db=-10, delay_lines=16, max_delay_s=1.5e-10)
    assert beams.combiner_delays_s.max() <= 1.5e-10
    return plain.rate(beams, [h], -10) - plain.two_stage_rate(h, FREQUENCIES, 16, 1.5e-10, -10, rounds=30)


def test_short_lines_do_better_than_a_two_stage_design():
    margins = [margin(seed) for seed in range(10)]
    assert np.mean(margins) > 0.01
    assert min(margins) > -0.15


def test_no_delay_exceeds_the_longest_even_by_a_rounding_error():
    assert 7 * 5e-11 > 3.5e-10
    beams = beamsplit.beamform(
        channel([0.9], [0], [1]), **plain.BAND, snr_db=0, delay_lines=8, max_delay_s=3.5e-10, delay_step_s=5e-11
    )
    assert beams.combiner_delays_s.max() == 3.5e-10


@pytest.mark.parametrize(("step_s", "expected"), [(None, [0, 4, 7]), (2.0, [0, 4, 6])])
def test_a_delay_beyond_the_longest_is_clamped(step_s, expected):
    weights = Weights(np.zeros((1, 3)), np.array([[1.0, 5.0, 10.0]]), np.zeros((1, 1)))
    network = Network(np.arange(3)[:, None], max_delay_s=7.0, delay_step_s=step_s)
    assert network.round_delays(weights).delays_s.tolist() == [expected]
