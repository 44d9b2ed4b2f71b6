"""The initiator: tracks for the paths that the known ones leave in a capture.

A path over the detection threshold is taken as real at once. A peak under it starts a tentative track, whose
probability then rises or falls with each capture. So a path too weak for any one capture is found in a few.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from beamsplit.arrays import IndexArray, RealArray, power
from beamsplit.estimators.parametric.model import Fit, PathSet
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.estimators.parametric.search import Plan, Solution, search
from beamsplit.estimators.parametric.search.detection import add_paths
from beamsplit.estimators.parametric.spectrum import Spectrum
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM, detection_threshold, noise_peaks_above
from beamsplit.estimators.parametric.spectrum.neighbourhood import Neighbourhood
from beamsplit.tracking.deleter import UNLIKELY
from beamsplit.tracking.motion import Motion
from beamsplit.tracking.predictor import cells_of, places, usual_rates
from beamsplit.tracking.receiver import held
from beamsplit.tracking.state import Tracks
from beamsplit.tracking.tuned import LEVEL_RATE, POWER_SPREAD, STRONG_PEAK
from beamsplit.tracking.updater import Update

# Budgets: the peaks that are examined, and the likeliest of them that start a track.
_EXAMINED, _STARTED = 16, 3
# A new path may be a lost track's if it is within this many cells and three standard deviations of it, on every axis.
_GATE = 2.0


def newborn(
    layout: Layout, paths: PathSet, noise: float, clock: float, known: Tracks, doubts: RealArray | float = 1 / 12
) -> Tracks:
    """Tracks whose places have the variances `doubts`, by default those of a resolution cell.

    Their rates are taken to be spread as the `known` ones are.
    """
    centres, count = paths.theta * cells_of(layout), len(paths)
    centres[:, layout.delay] -= clock
    rates, spreads = _rates(layout, known)
    means, variances = np.empty((2, *centres.shape, 2))
    means[..., 0], means[..., 1], variances[..., 0], variances[..., 1] = centres, rates, doubts, spreads
    powers, existence = np.maximum(power(paths.gains) / noise, 1e-30), np.full(count, 1 - FALSE_ALARM)
    none = np.zeros(count, np.intp)
    levels = Motion.starting(np.c_[np.log(powers) / 2, none], np.tile([1, LEVEL_RATE**2], (count, 1)))
    return Tracks(none - 1, Motion.starting(means, variances), levels, paths.free, powers, existence, none, none)


def first_tracks(fit: Fit) -> Tracks:
    """For the paths of a capture that was estimated alone. Its timing becomes their clock."""
    return newborn(fit.layout, fit.paths, fit.noise, 0.0, Tracks.empty(fit.layout.width))


def _rates(layout: Layout, known: Tracks) -> tuple[RealArray, RealArray]:
    """The mean and the variance of each parameter's rate over the known paths, and over one that could have any."""
    widest = usual_rates(layout.width) ** 2
    rates, variances = known.motion.mean[..., 1], known.motion.variance[..., 1]
    weights = known.free * known.existence[:, None] * (1 - variances / widest).clip(min=0) * (known.ages > 1)[:, None]
    total = weights.sum(axis=0)
    mean = (weights * rates).sum(axis=0) / np.maximum(total, 1e-9) * (np.arange(layout.width) == layout.delay)
    spread = (weights * ((rates - mean) ** 2 + variances)).sum(axis=0) / np.maximum(total, 1e-9)
    return mean, spread + widest / (1 + total) ** 2


def with_detected(update: Update, spectrum: Spectrum, plan: Plan) -> tuple[Fit, Tracks]:
    """With the paths of the `spectrum`'s peaks. The faults are held meanwhile.

    A strong peak may hide others, or show that a known path needs another parameter, so it gets the whole search.
    """
    tracks, start = update.tracks, update.fit
    found = replace(start, faults=held(start.faults))
    strong = spectrum.top > STRONG_PEAK * detection_threshold(start.problem) * start.noise
    found = search(found, plan).fit if strong else add_paths(Solution(found, spectrum), plan)
    paths, layout = found.paths, found.layout
    # A search leaves a path's prior alone, so that tells whose it is.
    own, owners = np.nonzero((paths.prior.means[:, None] == start.paths.prior.means).all(axis=2))
    fresh = newborn(layout, paths, found.noise, update.clock, tracks)
    new, tracks = np.setdiff1d(np.arange(len(paths)), own), tracks[owners]
    heights = power(paths.gains[own]) / found.noise
    missing = np.flatnonzero((tracks.ids >= 0) & (10 * heights < tracks.powers))
    heirs, lost = associate(layout, places(fresh[new], layout), tracks[missing])
    own[missing[lost]], new = new[heirs], np.delete(new, heirs)
    tracks = _with_parameters(tracks, fresh[own]) + fresh[new]
    return replace(found, faults=start.faults).with_paths(paths[np.r_[own, new]]), tracks


def associate(layout: Layout, theta: RealArray, tracks: Tracks) -> tuple[IndexArray, IndexArray]:
    """The paths and the tracks that pair up within the gate, by the least total distance (global nearest neighbour)."""
    gates = _GATE + 3 * np.sqrt(tracks.motion.variance[..., 0])
    distances = np.abs(layout.offsets(theta, places(tracks, layout)) / gates)[..., layout.required].max(axis=2)
    rows, columns = linear_sum_assignment(distances.clip(max=1))
    within = distances[rows, columns] < 1
    return rows[within], columns[within]


def _with_parameters(tracks: Tracks, fresh: Tracks) -> Tracks:
    """With the `fresh` filters for the parameters that only those have."""
    return replace(tracks, motion=tracks.motion.but(fresh.free & ~tracks.free, fresh.motion), free=fresh.free)


def weak_density(tracks: Tracks, fit: Fit) -> float:
    """Paths for each e-fold of energy near the threshold and under it, by an exponential kernel over the known ones."""
    heights = tracks.powers * fit.steering.sensing.path_energy / detection_threshold(fit.problem)
    return float(tracks.existence @ heights.clip(min=1) ** (-1 / POWER_SPREAD)) / POWER_SPREAD


def tentative(update: Update, spectrum: Spectrum, room: int) -> Tracks:
    """For up to `room` of the `spectrum`'s peaks under the threshold, as they stand after this capture.

    The odds of one of height t are

        (paths an e-fold of energy) prior(place) / t  :  noise peaks above t

    The prior on the place is high near the known paths, since rays come in families. By the Cramér-Rao bound, a lone
    peak's place has the variance 3 / (2 pi^2 t) in cells.
    """
    fit, tracks, layout, noise = update.fit, update.tracks, update.fit.layout, update.fit.noise
    density, axes = weak_density(tracks, fit), int(layout.required.sum())
    least = max(detection_threshold(fit.problem) + np.log(FALSE_ALARM * UNLIKELY / max(density, 1e-9)) - axes, 1)
    if room <= 0 or not (peaks := spectrum.peaks(least * noise, _EXAMINED, sidelobes=True)):
        return tracks[:0]
    theta, heights = np.array([peak.theta for peak in peaks]), np.maximum([peak.energy / noise for peak in peaks], 2)
    variances, signal = 3 / (2 * np.pi**2 * heights[:, None]), density / heights
    if (real := tracks.existence > 0.5).any():
        near = Neighbourhood.of(layout, fit.paths.theta[real])
        signal = signal * near.density(theta[:, layout.required], variances.repeat(axes, axis=1))
    chances = signal / (signal / (1 - FALSE_ALARM) + noise_peaks_above(fit.problem, heights) + 1e-300)
    kept = np.argsort(-chances)[: min(_STARTED, room, np.count_nonzero(chances > 2 * UNLIKELY))]
    if not len(kept):
        return tracks[:0]
    # A peak that was picked for its height owes about half of that to the noise.
    gains = np.sqrt(heights[kept] / (2 * fit.steering.sensing.path_energy))
    born = newborn(layout, PathSet.of(layout, theta[kept], gains), 1.0, update.clock, tracks, variances[kept])
    return replace(born, existence=chances[kept], ages=born.ages + 1)
