"""Paths too faint to report, which a rich channel has many of.

Each peak under the detection threshold is a path or noise, in proportion to how common each is at its height and its
place. It enters the channel weighted by those odds, which is the posterior mean.
"""

from typing import NamedTuple

import numpy as np

from beamsplit.arrays import power
from beamsplit.estimators.parametric.paths.fit import PathSet
from beamsplit.estimators.parametric.paths.found import Found
from beamsplit.estimators.parametric.paths.propose import with_gain
from beamsplit.estimators.parametric.survey.chance import FALSE_ALARM, detection_threshold, noise_peaks_above
from beamsplit.estimators.parametric.survey.nearness import Nearness

# Paths within this factor above the detection threshold are taken to go on below it, as dense in dB.
_WEAK_RANGE = 10.0
# So few paths say nothing about a population.
_HANDFUL = 3
# Peaks are examined down to this many nats under the height at which noise makes one.
_DEEPER, _EXAMINED = 6.0, 96
_LEAST_ODDS, _MOST_ADDED = 0.1, 24


class Faint(NamedTuple):
    """`paths` to add to the channel, and the energy in the data of the error that faint paths still cause."""

    paths: PathSet
    error: float


def weak_paths(found: Found, noise: float) -> tuple[float, float]:
    """Paths an e-fold of energy near the threshold, and the energy under which noise peaks outnumber them."""
    paths, threshold = found.fit.paths, detection_threshold(found.problem)
    weak = np.count_nonzero(power(paths.gains) * found.fit.waves.observer.path_energy < _WEAK_RANGE * threshold * noise)
    trust = min(max((len(paths) - _HANDFUL) / 2, 0), 1)
    return float(trust * (weak + 1) / np.log(_WEAK_RANGE)), threshold + float(np.log(FALSE_ALARM))


def faint_paths(found: Found) -> Faint:
    waves, noise, added = found.fit.waves, found.noise, PathSet.empty(found.fit.waves)
    density, hidden = weak_paths(found, noise)
    peaks = found.survey.peaks(max(hidden - _DEEPER, 1) * noise, _EXAMINED, shadowed=False) if density else []
    if not peaks:
        return Faint(added, noise * density * hidden)
    rows, heights = np.array([peak.row for peak in peaks]), np.array([peak.energy for peak in peaks]) / noise
    signal = density * Nearness.of(waves, found.fit.paths.rows).at(rows[:, waves.essential]) / heights
    odds = signal / (signal + noise_peaks_above(found.problem, heights) + 1e-300)
    # A fitted wave takes in noise through each of its unknowns.
    absorbed, residual = 1 + waves.essential.sum() / 2, found.fit.residual
    for index in np.argsort(-odds)[:_MOST_ADDED]:
        if odds[index] > _LEAST_ODDS:
            single = with_gain(waves, residual, waves.clip(rows[[index]]))
            share = odds[index] * max(1 - absorbed / heights[index], 0)
            added += PathSet(single.paths.rows, single.paths.free, share * single.paths.gains)
            residual = residual - np.float32(share) * single.model
    doubtful = float(odds @ ((1 - odds) * heights + odds * absorbed))
    return Faint(added, noise * (density * hidden + doubtful))
