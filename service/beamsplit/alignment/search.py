"""The sets of paths that could have given the readings, each with its Bayesian evidence.

    mean reading = floor noise + sum over the paths of power gains(direction)

Every single direction is tried. The likeliest sets then each try every direction as a further path, as in matching
pursuit with a beam search. The powers and the floor are fitted by weighted least squares, and integrated out by
Laplace's method.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beamsplit.alignment.gains import Gains
from beamsplit.alignment.readings import JITTERS, SCATTERS, Readings
from beamsplit.arrays import IndexArray, RealArray
from beamsplit.interrupt import checkpoint

# Budgets: the sets that try a further path, and the results of that which are weighed.
_PARENTS, _CHILDREN = 24, 256
# The prior: the log of the odds of no path, and the odds of each further one.
# Powers are evenly spread over a range in nepers, and so is the floor, down to a share of the mean reading under which
# it does not matter.
NONE_NATS, _FURTHER, _POWER_RANGE, _LOW_FLOOR = -3.0, 0.5, 4.0, 0.1
# The first fit takes a scatter of 2% and a jitter of 0.6 dB.
_USUAL_LAW = int(np.argmin(np.log(SCATTERS / 0.02) ** 2 + np.log(JITTERS / 0.07) ** 2))


class Hypotheses(NamedTuple):
    """H sets of L `paths`, as indices of directions with the strongest first, and their `powers`; each (H, L).

    `nats` is the log of the evidence times the prior, and `laws` holds the likeliest scatter and jitter.
    """

    paths: IndexArray
    powers: RealArray
    floors: RealArray
    nats: RealArray
    laws: IndexArray

    @property
    def total_nats(self) -> float:
        return float(_summed(self.nats))


def hypotheses(readings: Readings, gains: Gains, most_paths: int) -> Iterator[Hypotheses]:
    """With no path, then one, and so on while further paths help. Each path needs three readings."""
    table = gains.table.reshape(len(gains.table), -1)
    found = _weighed(readings, gains, np.zeros((1, 0), np.intp), len(SCATTERS) - 1)
    yield found
    paths, law = np.flatnonzero(gains.in_view)[:, None], _USUAL_LAW
    while len(paths):
        checkpoint()
        fewer, found = found, _weighed(readings, gains, paths, law)
        if not len(found.nats):
            return
        yield found
        count = paths.shape[1]
        if count >= min(most_paths, (len(readings) - 1) // 3) or (count > 1 and found.total_nats < fewer.total_nats):
            return
        law = int(found.laws[found.nats.argmax()])
        paths = _with_one_more(readings, table, gains, found.paths[np.argsort(-found.nats)[:_PARENTS]], law)


def _summed(nats: RealArray) -> RealArray:
    """The log of the sum of their exponentials, over the last axis."""
    best = nats.max(axis=-1)
    return best + np.log(np.exp((nats - best[..., None]).clip(min=-50)).sum(axis=-1))


def _columns(readings: Readings, table: RealArray, paths: IndexArray) -> RealArray:
    """The floor's and then each path's, shape (H, 1 + L, readings)."""
    columns = np.empty((len(paths), 1 + paths.shape[1], len(readings)))
    columns[:, 0], columns[:, 1:] = readings.noise, table[paths]
    return columns


def _weighed(readings: Readings, gains: Gains, paths: IndexArray, law: int) -> Hypotheses:
    """Those whose powers all come out positive. A floor that comes out negative is held at 0."""
    columns, weights = _columns(readings, gains.table.reshape(len(gains.table), -1), paths), readings.weights(law) ** 2
    weighted, each = columns * weights, np.arange(columns.shape[1])
    normal = weighted @ columns.swapaxes(1, 2)
    normal[:, each, each] *= 1 + 1e-9
    inverse = np.linalg.inv(normal)
    amounts = (inverse @ (weighted @ readings.expected)[:, :, None])[:, :, 0]
    amounts -= inverse[:, 0] * (amounts[:, :1].clip(max=0) / inverse[:, 0, :1])
    kept = (amounts[:, 1:] > 0).all(axis=1)
    paths, amounts, spreads = paths[kept], amounts[kept], np.sqrt(2 * np.pi * inverse[kept][:, each, each])
    ranges = _POWER_RANGE * amounts
    ranges[:, 0] += _LOW_FLOOR
    # The spreads are those under one law, and widen with the errors.
    widening = np.log(readings.variances / readings.variances[:, [law]]).mean(axis=0) / 2
    occam = sum(np.minimum(each[:, None] + widening, 0) for each in np.log(spreads / ranges).T)
    nats = readings.log_likelihoods((amounts[:, None] @ columns[kept])[:, 0], law) + occam
    count, order = paths.shape[1], np.argsort(-amounts[:, 1:], axis=1)
    prior = math.lgamma(count + 1) + count * math.log(_FURTHER / int(gains.in_view.sum())) if count else NONE_NATS
    paths, powers = np.take_along_axis(paths, order, 1), np.take_along_axis(amounts[:, 1:], order, 1)
    return Hypotheses(paths, powers, amounts[:, 0], _summed(nats) + prior, nats.argmax(axis=1))


def _with_one_more(readings: Readings, table: RealArray, gains: Gains, parents: IndexArray, law: int) -> IndexArray:
    """The sets that leave least. A further column g explains (g . residual)^2 / |g outside the parent's span|^2.

    Paths within a beamwidth count as one. They would only share out a path that lies between two grid points.
    """
    weights = readings.weights(law)
    bases = np.linalg.qr((_columns(readings, table, parents) * weights).swapaxes(1, 2))[0].swapaxes(1, 2)
    given, weighted = readings.expected * weights, (table * weights).T
    residuals = given - ((bases @ given)[:, None] @ bases)[:, 0]
    sizes = (weighted**2).sum(axis=0)
    outside = sizes - ((bases.reshape(-1, len(given)) @ weighted) ** 2).reshape(len(bases), -1, len(table)).sum(axis=1)
    along = residuals @ weighted
    left = (residuals**2).sum(axis=1, keepdims=True) - along**2 / np.maximum(outside, 1e-6 * sizes + 1e-300)
    apart = ~gains.near(parents.ravel(), 1).reshape(*parents.shape, -1).any(axis=1)
    possible = np.flatnonzero((along > 0) & (outside > 1e-6 * sizes) & gains.in_view & apart)
    best = (
        possible[np.argpartition(left.flat[possible], min(_CHILDREN, len(possible) - 1))[:_CHILDREN]]
        if len(possible)
        else possible
    )
    sets = np.sort(np.c_[parents[best // len(table)], best % len(table)], axis=1)
    sets = sets[np.lexsort(sets.T)]
    return sets[np.diff(sets, axis=0, prepend=-1).any(axis=1)]
