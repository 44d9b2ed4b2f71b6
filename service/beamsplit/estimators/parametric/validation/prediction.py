"""The channel of an explanation, and its error if the model is right, worked out without the truth.

    error = the noise that the unknowns take in + what lies under the noise

The first follows from the posterior. The second cannot be seen, and is extrapolated from the weakest things found.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import energy
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.multipath import Multipath
from beamsplit.estimators.parametric.multipath.faint import Faint, weak_paths
from beamsplit.estimators.parametric.refinement.gauss_newton import moved
from beamsplit.estimators.parametric.refinement.quadratic import Quadratic
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.tuned import LEARNED_PRIOR, MISSED_PER_FAINT
from beamsplit.estimators.parametric.validation.assessment import Assessment, channel_of, of_paths

_DRAWS = 12


def by_the_model(solution: Solution, rest: Multipath) -> Assessment:
    """The paths, with the faint ones or the diffuse part."""
    fit = solution.fit
    if isinstance(rest, Faint):
        error = _absorbed(solution, fit.noise) + at_antennas(fit, rest.error)
        return replace(of_paths(solution, rest.fit.paths), error=error)
    assessment, diffuse = of_paths(solution, fit.paths), rest
    left, unknowns = energy(diffuse.residual), fit.unknowns + float(diffuse.unknowns.sum())
    noise = fit.problem.noise_level(left, unknowns)
    density, hidden = weak_paths(fit, noise)
    unseen = LEARNED_PRIOR * diffuse.error + max(noise * density * hidden, MISSED_PER_FAINT * diffuse.faint_error)
    return replace(
        assessment,
        channel=assessment.channel + channel_of(fit, diffuse.channel),
        residual=diffuse.residual,
        noise=fit.problem.residual_power(left, unknowns),
        error=_absorbed(solution, noise) + at_antennas(fit, unseen),
    )


def at_antennas(fit: Fit, energy_in_data: float) -> float:
    """The energy in the units of Y of a channel, spread over all directions, that puts this much into the data."""
    problem, seen = fit.problem, fit.steering.sensing.path_energy
    return energy_in_data * problem.scale**2 * problem.elements * len(problem.data) / seen if seen else 0.0


def _absorbed(solution: Solution, noise: float) -> float:
    """One noise power for each complex unknown. With faults or motion it is the spread of draws from the posterior.

    The draws are shrunk tenfold, to stay where the model is linear. Twin paths can trade far with no effect to first
    order, and a ridge keeps them from going that far.
    """
    fit = solution.fit
    if not ((fit.faults.parts or fit.is_moving) and len(fit.paths)):
        return at_antennas(fit, noise * fit.unknowns)
    posterior, rng, centre = solution.posterior, np.random.default_rng(0), channel_of(fit)
    ridge = np.zeros(len(posterior.equations))
    ridge[posterior.is_of_paths] = 2e-3 * posterior.of_paths.normal.diagonal()
    equations = Quadratic(posterior.equations.normal + np.diag(ridge), posterior.equations.gradient)
    changes = 0.1 * np.sqrt(noise / 2) * equations.draw(rng, _DRAWS)
    spread = np.mean([energy(channel_of(moved(fit, posterior, change)) - centre) for change in changes]) / 0.1**2
    return max(float(spread), at_antennas(fit, noise * fit.paths.unknowns))
