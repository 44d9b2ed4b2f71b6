"""What a rich channel's paths say of each other, and of those too faint to report.

Each peak under the detection threshold is a path or noise, in proportion to how common each is at its height and its
place. It enters the channel weighted by those odds, and every path is drawn toward where the others make it likely.
That is the posterior mean. The paths that are reported stay as they were measured.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.former.paths.fit import Fit, PathSet, with_gain
from beamsplit.estimators.former.paths.found import Found
from beamsplit.estimators.former.paths.polish import polished
from beamsplit.estimators.former.survey import survey_of
from beamsplit.estimators.former.survey.chance import FALSE_ALARM, detection_threshold, noise_peaks_above
from beamsplit.estimators.former.survey.mirror import Mirror, readings
from beamsplit.estimators.former.survey.nearness import Belief, Nearness

# Paths within this factor above the detection threshold are taken to go on below it, as dense in dB.
_WEAK_RANGE = 10.0
# A peak is a path this many times as often as that suggests: noise lifts some, and a family's add up.
_LIFTED = 2.0
# The share of those paths' energy that no peak stands for.
_STILL_HIDDEN = 0.7
# So few paths say nothing about a population.
_HANDFUL = 3
# Peaks are examined down to this many nats, for each axis, under the height at which noise makes one.
_DEEPER, _EXAMINED = 3.0, 96
_POLISHED = 24
_LEAST_ODDS = 0.05
# A place whose variance in cells is above this is a twin's, and is left alone.
_LOOSEST = 0.05


class Faint(NamedTuple):
    """The found paths as `drawn`, if they moved; `paths` to add; and the error energy in the data from faint paths."""

    drawn: PathSet | None
    paths: PathSet
    error: float


class _Prior(NamedTuple):
    nearness: Nearness
    mirror: Mirror | None

    def at_peaks(self, values: RealArray, heights: RealArray) -> tuple[Belief, RealArray]:
        """For lone waves with these essential parameters. Also the variances of their places."""
        variances = np.broadcast_to(3 / (2 * np.pi**2 * heights[:, None]), values.shape)
        return self.nearness.at(readings(self.mirror, values * self.nearness.cells, variances)), variances


def weak_paths(found: Found, noise: float) -> tuple[float, float]:
    """Paths an e-fold of energy near the threshold, and the energy under which noise peaks outnumber them."""
    paths, threshold = found.fit.paths, detection_threshold(found.problem)
    weak = np.count_nonzero(power(paths.gains) * found.fit.waves.observer.path_energy < _WEAK_RANGE * threshold * noise)
    trust = min(max((len(paths) - _HANDFUL) / 2, 0), 1)
    return float(trust * (weak + 1) / np.log(_WEAK_RANGE)), threshold + float(np.log(FALSE_ALARM))


def faint_paths(found: Found) -> Faint | None:
    """None if they cannot account for the signal that the found paths leave, which then calls for a diffuse part."""
    waves, noise = found.fit.waves, found.noise
    density, hidden = weak_paths(found, noise)
    if found.leaves_signal and (found.dense or found.crowded or found.fit.faults is not None or not density):
        return None
    if not density:
        return Faint(None, PathSet.empty(waves), 0.0)
    variances = found.linear.unpack(found.linear.inverse.diagonal())[1] * waves.resolutions**2 * (noise / 2)
    nearness = Nearness.of(waves, found.fit.paths.rows, variances[:, waves.essential].clip(0, 1))
    prior = _Prior(nearness, Mirror.of(waves, nearness.known, nearness.variances))
    added, doubtful = _weighted_peaks(found, prior, density, max(hidden - _DEEPER * waves.essential.sum(), 1))
    if found.leaves_signal and survey_of(found.problem, waves, added.residual).is_patchy(noise):
        return None
    return Faint(_drawn(found, prior), added.paths, noise * (_STILL_HIDDEN * density * hidden + doubtful))


def _drawn(found: Found, prior: _Prior) -> PathSet | None:
    """Without a mirror there is next to nothing to gain. Faults would have to move along with the paths."""
    waves, paths, linear, nearness = found.fit.waves, found.fit.paths, found.linear, prior.nearness
    if prior.mirror is None or found.fit.faults is not None:
        return None
    belief = nearness.at(readings(prior.mirror, nearness.known, nearness.variances), own=True)
    slopes = np.zeros(paths.rows.shape)
    slopes[:, waves.essential] = belief.slope * nearness.cells * (nearness.variances < _LOOSEST)
    pull = np.r_[np.zeros(2 * len(paths)), slopes[linear.free]] * (found.noise / 2)
    gains, rows = linear.unpack(linear.inverse @ pull)
    drawn = found.fit.moved(replace(paths, rows=waves.clip(paths.rows + rows), gains=paths.gains + gains))
    # Close paths can pull each other too far. A move may not cost more than the noise that the parameters took in.
    return drawn.paths if drawn.cost - found.fit.cost < found.noise * linear.free.sum() / 2 else None


def _weighted_peaks(found: Found, prior: _Prior, density: float, lowest: float) -> tuple[Fit, float]:
    """The likeliest peaks, each scaled by its odds, and the error in noise powers that the doubt leaves."""
    waves, noise, added = found.fit.waves, found.noise, PathSet.empty(found.fit.waves)
    residual = found.fit.residual
    peaks = found.survey.peaks(lowest * noise, _EXAMINED, shadowed=False)
    if not peaks:
        return Fit(waves, residual, added, residual), 0.0
    rows, heights = np.array([peak.row for peak in peaks]), np.array([peak.energy for peak in peaks]) / noise
    promise = heights + np.log(prior.at_peaks(rows[:, waves.essential], heights)[0].density)
    # The more axes, the further a peak that was read between cells is from its top.
    steps = max(waves.essential.sum() - 2, 1)
    rows, energies = polished(waves, found.fit.residual, rows[np.argsort(-promise)[:_POLISHED]], steps)
    heights = np.maximum(energies / noise, 1)
    belief, variances = prior.at_peaks(rows[:, waves.essential], heights)
    rows[:, waves.essential] += variances * belief.slope / prior.nearness.cells
    signal = _LIFTED * density * belief.density / heights
    odds = signal / (signal + noise_peaks_above(found.problem, heights) + 1e-300)
    # A fitted wave takes in noise through each of its unknowns.
    absorbed = 1 + waves.essential.sum() / 2
    for index in np.argsort(-odds)[: np.count_nonzero(odds > _LEAST_ODDS)]:
        single = with_gain(waves, residual, waves.clip(rows[[index]]))
        share = odds[index] * max(1 - absorbed / heights[index], 0)
        added += PathSet(single.paths.rows, single.paths.free, share * single.paths.gains)
        residual = residual - np.float32(share) * single.model
    doubtful = float(odds @ ((1 - odds) * heights + odds * absorbed))
    return Fit(waves, found.fit.residual, added, residual), doubtful
