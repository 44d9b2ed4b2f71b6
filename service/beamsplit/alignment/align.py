"""From the weighed sets of paths to the likeliest directions, and how sure the first one is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from beamsplit.alignment.gains import Gains
from beamsplit.alignment.readings import Readings
from beamsplit.alignment.search import NONE_NATS, Hypotheses, hypotheses
from beamsplit.arrays import RealArray

# The search allows for so many paths, however few are to be reported.
SEARCHED_PATHS = 3
# A budget: the likeliest directions around which the probability is summed.
_CENTRES = 32
# A path with under this share of the strongest one's power may only mend the grid's own error.
_FAINTEST = 0.01


@dataclass(frozen=True, eq=False)
class Found:
    """The paths' `directions` (L, d), strongest first, with their `covariances` (L, d, d) and `powers`.

    `probability` is that of the strongest path being at each direction of the grid, and `confidence` its sum within
    half a beamwidth of the first. Paths explain the readings by `lead_nats` better than chance. If the first
    direction `has_a_twin`, another one far away gives the same readings. `nats` is what `one_path_nats` gives.
    """

    directions: RealArray
    covariances: RealArray
    powers: RealArray
    probability: RealArray
    confidence: float
    lead_nats: float
    has_a_twin: bool
    nats: float


def align(readings: Readings, gains: Gains, num_paths: int) -> Found:
    """A weaker path is reported if it is more likely than not that one lies there."""
    nothing, *levels = hypotheses(readings, gains, max(num_paths, SEARCHED_PATHS))
    nats = _density_nats(readings, [nothing, *levels[:1]])
    if not levels:
        axes, flat = len(gains.axes), gains.in_view / max(int(gains.in_view.sum()), 1)
        return Found(np.zeros((0, axes)), np.zeros((0, axes, axes)), np.zeros(0), flat, 0.0, 0.0, False, nats)
    top = max(levels, key=lambda level: level.nats.max())
    independent = _independent_share(readings, gains, top, int(top.nats.argmax()))
    weights = _posterior([nothing, *levels], independent)
    unexplained, weights = float(weights[0][0]), weights[1:]
    probability = unexplained * gains.in_view / np.count_nonzero(gains.in_view)
    for level, each in zip(levels, weights, strict=True):
        probability = probability + np.bincount(level.paths[:, 0], each, len(probability))

    centres = np.argsort(-probability)[:_CENTRES]
    window = (windows := gains.near(centres))[(windows @ probability).argmax()]
    within = [each * window[level.paths[:, 0]] for level, each in zip(levels, weights, strict=True)]
    order = int(np.argmax([each.sum() for each in within]))
    level, index = levels[order], int(within[order].argmax())
    nears, chances = gains.near(level.paths[index]), np.zeros(order + 1)
    for other, each in zip(levels, weights, strict=True):
        chances += nears[:, other.paths].any(axis=2) @ each
    directions, covariances, powers = _between_the_points(readings, gains, level, index)
    weaker = 1 + np.argsort(-powers[1:])
    shown = np.r_[0, weaker[(chances[weaker] > 0.5) & (powers[weaker] > _FAINTEST * powers[0])]][:num_paths]
    powers = np.minimum(powers, powers[0])
    return Found(
        directions[shown],
        covariances[shown] / independent,
        powers[shown] * readings.scale,
        probability,
        min(float(nears[0] @ probability), 1.0),
        independent * float(np.logaddexp.reduce([each.total_nats for each in levels]) - nothing.total_nats + NONE_NATS),
        _has_a_twin(gains, int(level.paths[index, 0])),
        nats,
    )


def one_path_nats(readings: Readings, gains: Gains) -> float:
    """The log of the evidence for at most one path, as a density of the amplitudes in the units that they came in."""
    return _density_nats(readings, list(hypotheses(readings, gains, 1)))


def _density_nats(readings: Readings, levels: list[Hypotheses]) -> float:
    nats = np.logaddexp.reduce([level.total_nats for level in levels])
    return float(nats - np.count_nonzero(~readings.missing) * np.log(readings.scale) / 2)


def _posterior(levels: list[Hypotheses], independent: float) -> list[RealArray]:
    """Readings whose errors are not independent count as fewer, which scales the nats."""
    weights = softmax(independent * np.concatenate([level.nats for level in levels]))
    return np.split(weights, np.cumsum([len(level.nats) for level in levels])[:-1])


def _mean(readings: Readings, gains: Gains, level: Hypotheses, index: int) -> RealArray:
    return (
        level.floors[index] * readings.noise
        + np.tensordot(level.powers[index], gains.table[level.paths[index]], 1).ravel()
    )


def _independent_share(readings: Readings, gains: Gains, level: Hypotheses, index: int) -> float:
    """(1 - r) / (1 + r), where r correlates what the fit leaves in neighbouring parts of the band."""
    left = (readings.expected - _mean(readings, gains, level, index)) * readings.weights(level.laws[index])
    by_part = left.reshape(gains.noise.shape).T
    alike = max(float((by_part[1:] * by_part[:-1]).sum() / (left @ left + 1e-300)), 0)
    return max((1 - alike) / (1 + alike), 1 / len(by_part))


class _Refined(NamedTuple):
    directions: RealArray
    covariances: RealArray
    powers: RealArray


def _between_the_points(readings: Readings, gains: Gains, level: Hypotheses, index: int) -> _Refined:
    """After a Gauss-Newton step of at most one point of the grid. Its weights are the fit's, which biases no power.

    A prior of one beamwidth keeps that finite where the readings are flat. The errors' size is that of what the step
    leaves, with the law's own counted as two readings.
    """
    paths, powers, mean = level.paths[index], level.powers[index], _mean(readings, gains, level, index)
    weights = replace(readings, powers=np.where(readings.missing, readings.powers, mean)).weights(level.laws[index])
    slopes = [each * gains.slopes(path) for path, each in zip(paths.tolist(), powers, strict=True)]
    columns = np.vstack([*slopes, gains.table[paths].reshape(len(paths), -1), readings.noise]) * weights
    normal, each = columns @ columns.T, np.arange(len(paths) * len(gains.axes)).reshape(len(paths), -1)
    normal += np.diag(np.r_[np.tile(gains.beamwidths**2, len(paths)), 1e-9 * normal.diagonal()[each.size :]])
    inverse, left = np.linalg.inv(normal), (readings.expected - mean) * weights
    change, steps = inverse @ (columns @ left), np.array([np.ptp(axis[:2]) for axis in gains.axes])
    size = (((left - change @ columns) ** 2).sum() + 2) / (max(len(left) - len(columns), 0) + 2)
    directions = gains.directions[paths] + change[each].clip(-steps, steps)
    if not gains.is_closed:
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1)
    powers = (powers + change[each.size : -1]).clip(_FAINTEST * powers / 2)
    return _Refined(directions, size * inverse[each[:, :, None], each[:, None]], powers)


def _has_a_twin(gains: Gains, index: int) -> bool:
    """Whether the gains of a direction over half a beamwidth away differ from this one's by under 1% in shape."""
    table = gains.table.reshape(len(gains.table), -1)
    alike = (table @ table[index]) ** 2 > (1 - 1e-4) * np.vecdot(table, table) * (table[index] @ table[index])
    return bool((alike & gains.in_view & ~gains.near(np.array([index]))[0]).any())
