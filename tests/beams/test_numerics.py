"""The rate's derivatives, the search for directions, and the groups of antennas."""

from dataclasses import replace

import numpy as np
import pytest

from beamsplit.beams.design import design
from beamsplit.beams.directions import strongest_directions
from beamsplit.beams.network import Network, Weights, subarrays
from beamsplit.beams.rate import Link, Reception
from beamsplit.errors import InterruptError
from beamsplit.interrupt import interruptible
from beamsplit.physics import Band, IrregularArray, LinearArray, RectangularArray
from tests.beams import plain

RECTANGLE = RectangularArray((LinearArray(4), LinearArray(12)))


@pytest.mark.parametrize(("users", "senders"), [(1, 1), (3, 1), (1, 2), (2, 3)])
def test_the_gradient_matches_finite_differences(users, senders):
    rng = np.random.default_rng(0)
    h = rng.standard_normal((users, 6, senders, 10)).view(complex)
    link = Link.of(h, rng.permutation(6).reshape(3, 2), rng.uniform(-1, 1, 5), 2.0)
    weights = Weights(*(rng.uniform(0, 3, (users, count)) for count in (6, 3, senders)))
    for name, slopes in vars(Reception(link, weights).gradient()).items():
        for index in np.ndindex(slopes.shape):
            step = np.zeros(slopes.shape)
            step[index] = 1e-6
            up, down = (link.rate(replace(weights, **{name: getattr(weights, name) + s})) for s in (step, -step))
            assert slopes[index] == pytest.approx((up - down) / 2e-6, abs=1e-6), (name, index)


@pytest.mark.parametrize(
    ("array", "directions"), [(LinearArray(64), [[0.913], [-0.4]]), (RECTANGLE, [[0.31, -0.72], [-0.6, 0.4]])]
)
def test_the_strongest_directions_are_found_through_the_beam_split(array, directions):
    ratios = np.linspace(0.85, 1.15, 16)
    waves = np.exp(-1j * np.pi * (array.coordinates @ np.transpose(directions))[:, :, None] * ratios)
    h = waves[:, 0] + 0.5 * waves[:, 1] * np.exp(2j * np.arange(16))
    np.testing.assert_allclose(strongest_directions(h, array, ratios, 2), directions, atol=0.02)


@pytest.mark.parametrize(("count", "block"), [(3, (4, 4)), (12, (2, 2)), (4, (4, 3)), (48, (1, 1))])
def test_a_rectangle_is_cut_into_compact_blocks(count, block):
    members = subarrays(RECTANGLE, count)
    assert sorted(members.ravel()) == list(range(48))
    for rows, columns in zip(*np.divmod(members, 12), strict=True):
        assert (np.ptp(rows) + 1, np.ptp(columns) + 1) == block


def test_neighbours_share_a_line_in_whatever_order_they_are_listed():
    order = np.random.default_rng(0).permutation(12)
    members = subarrays(IrregularArray(LinearArray(12).coordinates[order]), 6)
    assert np.sort(order[members], axis=1).tolist() == np.arange(12).reshape(6, 2).tolist()
    assert (Network(members).line_of_antenna == order // 2).all()


def test_an_ascent_can_be_interrupted():
    def check():
        if next(calls) > 40:  # The search for directions alone has fewer checkpoints.
            raise InterruptError

    calls, array = iter(range(10**6)), LinearArray(32)
    band, h = Band(plain.CARRIER_HZ, plain.frequencies()), plain.line()[None, :, None]
    with interruptible(check), pytest.raises(InterruptError):
        design(h, [array], band, 1.0, Network(subarrays(array, 4)))
