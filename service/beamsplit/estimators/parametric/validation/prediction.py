"""The channel of an explanation, and its error if the model is right, worked out without the truth.

    error = the noise that the unknowns take in + the parameters and faults set aside + what lies under the noise

The first two follow from the posterior. The last cannot be seen, and is extrapolated from the weakest things found.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray, energy, power
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.multipath import Diffuse, Multipath
from beamsplit.estimators.parametric.multipath.faint import weak_paths
from beamsplit.estimators.parametric.refinement.evidence import MAX_VARIANCE
from beamsplit.estimators.parametric.refinement.gauss_newton import moved
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation, Unknowns
from beamsplit.estimators.parametric.refinement.quadratic import Quadratic
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
from beamsplit.estimators.parametric.tuned import LEARNED_PRIOR, MISSED_PER_FAINT
from beamsplit.estimators.parametric.validation.assessment import Assessment, channel_of, of_paths
from beamsplit.estimators.parametric.validation.faint_faults import faint_fault_share
from beamsplit.estimators.parametric.validation.set_aside import SetAside, set_aside
from beamsplit.physics.receiver import Part

# The draws from the posterior, the factor by which they are shrunk, and a twin's ridge as a share of its diagonal.
_DRAWS, _SHRUNK, _TWIN_RIDGE = 12, 0.1, 2e-3


def by_the_model(solution: Solution, rest: Multipath | None = None, parts: Collection[Part] = ()) -> Assessment:
    """The paths, with any faint ones or diffuse part. These `parts` of the receiver may be faulty."""
    fit = solution.fit
    if not isinstance(rest, Diffuse):
        paths, unseen = (fit.paths, 0.0) if rest is None else (rest.fit.paths, max(rest.error, _just_missed(fit)))
        error = _absorbed(solution, fit.noise) + at_antennas(fit, unseen)
        assessment = of_paths(solution, paths)
        error += faint_fault_share(fit, parts) * energy(assessment.channel)
        return with_set_aside(solution, replace(assessment, error=error))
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


def _just_missed(fit: Fit) -> float:
    """The energy of the paths that the threshold may have cut off, if those that were found are barely over it.

    Paths are often within a few dB of each other. So the strongest, of height h, counts for another at the threshold t
    with the probability t / h.
    """
    threshold, energies = (
        detection_threshold(fit.problem) * fit.noise,
        power(fit.paths.gains) * fit.steering.sensing.path_energy,
    )
    return threshold * float(min(threshold / energies.max(), 1)) if energies.any() else 0.0


def with_set_aside(solution: Solution, assessment: Assessment) -> Assessment:
    """With the doubt in the parameters that were set to zero."""
    aside = set_aside(solution)
    guessed = _error_of(solution.fit, aside)
    return replace(assessment, error=(assessment.error or 0) + guessed, doubts=aside.doubts, guessed=guessed)


def _error_of(fit: Fit, aside: SetAside) -> float:
    """What was set aside would change the channel as much as the data, unless the rows were taken at other times."""
    if "doppler" not in fit.layout:
        return at_antennas(fit, aside.energy)
    return _spread(
        fit, aside.linear, np.random.default_rng(0).choice([-1, 1], (_DRAWS, len(aside.changes))) @ aside.changes
    )


def at_antennas(fit: Fit, energy_in_data: float) -> float:
    """The energy in the units of Y of a channel, spread over all directions, that puts this much into the data."""
    problem, seen = fit.problem, fit.steering.sensing.path_energy
    return energy_in_data * problem.scale**2 * problem.elements * len(problem.data) / seen if seen else 0.0


def _absorbed(solution: Solution, noise: float) -> float:
    """One noise power for each complex unknown. With faults or motion it is the spread of draws from the posterior.

    The slots' phases drift, so they may well hold a ramp that their prior calls unlikely. That prior is taken off.
    Twin paths can trade far with no effect to first order, and a ridge keeps them from going that far.
    """
    fit = solution.fit
    if not ((fit.faults.parts or fit.is_moving) and len(fit.paths)):
        return at_antennas(fit, noise * fit.unknowns)
    posterior, faults = solution.posterior, fit.faults
    drifting = faults.model.select("slots", quantity="phase") & faults.active
    priors = fit.noise / 2 * drifting * (1 / np.where(drifting, faults.variances, 1) - 1 / MAX_VARIANCE["phase"])
    twins = (fit.separations()[..., fit.layout.required].max(axis=2) < 1).sum(axis=1) > 1
    gains, theta, _ = posterior.unpack(_TWIN_RIDGE * posterior.of_paths.normal.diagonal())
    ridge = posterior.pack(Unknowns(gains * twins, theta * twins[:, None], -priors))
    released = posterior.pack(Unknowns(0 * gains, 0 * theta, priors * faults.values))
    equations = Quadratic(posterior.equations.normal + np.diag(ridge), released)
    changes = equations.step + np.sqrt(noise / 2) * equations.draw(np.random.default_rng(0), _DRAWS)
    return max(_spread(fit, posterior, changes), at_antennas(fit, noise * fit.paths.unknowns))


def _spread(fit: Fit, linear: Linearisation, changes: RealArray) -> float:
    """The mean energy by which these changes in the unknowns move the channel. They are shrunk, to stay linear."""
    centre = channel_of(fit)
    moves = [energy(channel_of(moved(fit, linear, _SHRUNK * change)) - centre) for change in changes]
    return float(np.mean(moves)) / _SHRUNK**2
