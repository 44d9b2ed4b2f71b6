"""From an update to the channel: its posterior mean, and the error that the model predicts for that."""

from dataclasses import replace

import numpy as np

from beamsplit.estimators.parametric.model import PathSet
from beamsplit.estimators.parametric.refinement.quadratic import Quadratic
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM, detection_threshold
from beamsplit.estimators.parametric.validation.prediction import at_antennas
from beamsplit.tracking.initiator import weak_density
from beamsplit.tracking.updater import Update, widened


def mean_paths(update: Update) -> PathSet:
    """The fit after one more linear step, under two priors that are left out of it because they are not Gaussian.

    - A path is there only with the probability P. A ridge (1 - P) / (P variance) on its gain scales a lone path by P.
    - A gain's phase is new, but its magnitude has a prediction, which holds it along its own direction.
    """
    fit, equations, count = update.fit, update.posterior.of_paths, len(update.tracks)
    existence, sizes = update.existence.clip(1e-6), np.abs(fit.paths.gains).clip(1e-15)
    gains = np.r_[fit.paths.gains.real, fit.paths.gains.imag]
    ridge = np.tile(update.noise * (1 - existence) / (existence * update.variances.gains.real), 2)

    # With its phase in doubt, a gain's mean falls short of its magnitude by about 1 / (2 height) nepers.
    levels, heights = update.tracks.levels, update.heights.clip(min=1)
    gaps = np.log(sizes / np.sqrt(fit.noise)) - levels.mean[:, 0]
    variances = widened(levels.variance[:, 0] + update.level_doubt, gaps**2)
    weights = existence * update.noise / (2 * variances * sizes**2) * (heights > 2)
    radial = np.hstack([np.diag(part / sizes) for part in np.split(gains, 2)])

    normal, gradient = equations.normal.copy(), np.zeros(len(equations))
    normal[: 2 * count, : 2 * count] += np.diag(ridge) + radial.T @ (weights[:, None] * radial)
    gradient[: 2 * count] = -ridge * gains - (weights * sizes * (gaps + 1 / (2 * heights))) @ radial
    change = update.posterior.unpack(Quadratic(normal, gradient).step)
    theta = fit.layout.clip(fit.paths.theta + change.theta)
    return replace(fit.paths, gains=fit.paths.gains + change.gains, theta=theta)


def modelled_error(update: Update) -> float:
    """In the units of Y: a noise power for each complex unknown that the capture decided, and what may be missed.

    A path that the rows see better than the average direction takes in less noise. Paths are taken to go on under the
    height at which noise has one peak, where they cannot be found, and half of that energy counts.
    """
    fit, existence, determined = update.fit, update.existence, update.determined
    unknowns = determined.gains.real + determined.theta.sum(axis=1) / 2
    sight = np.maximum(update.energies / max(fit.steering.sensing.path_energy, 1e-30), 0.1)
    of_paths = (existence * (unknowns + (1 - existence) * update.heights) / sight).sum()
    hidden = weak_density(update.tracks, fit) * (detection_threshold(fit.problem) + np.log(FALSE_ALARM)) / 2
    return at_antennas(fit, fit.noise * float(of_paths + determined.faults.sum() / 2 + hidden))
