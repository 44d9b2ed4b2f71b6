"""Paths under the detection threshold, each weighted by its probability of being real: the posterior mean.

A peak of height t, in noise powers, is a path or noise in proportion to how common each is at its height and place:

    P(path) = signal / (signal + noise peaks above t),    signal = (paths an e-fold of energy) prior(place) / t

The weak paths that were found give the first factor, and their `Neighbourhood` the second.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.parametric.model import Fit, fit_one_path
from beamsplit.estimators.parametric.refinement.single_paths import refine_each
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM, detection_threshold, noise_peaks_above
from beamsplit.estimators.parametric.spectrum.neighbourhood import Neighbourhood
from beamsplit.estimators.parametric.tuned import FEW_PATHS

# Budgets: the peaks that are examined, and the likeliest of them that are refined.
_EXAMINED, _REFINED = 96, 24


class Faint(NamedTuple):
    """The `fit` with weak paths shrunk and faint ones added, and the `error` energy that these leave in the data."""

    fit: Fit
    error: float


def weak_paths(fit: Fit, noise: float) -> tuple[float, float]:
    """Paths an e-fold of energy, counted within 20 dB of the threshold; and the height at which noise has one peak.

    Paths are taken to go on under the threshold, as dense in dB. More than a few paths, however strong, count as two
    such paths; and a single path says nothing of any others.
    """
    threshold, energies = detection_threshold(fit.problem), power(fit.paths.gains) * fit.steering.sensing.path_energy
    population = np.clip((len(fit.paths) - FEW_PATHS + 1) / 2, 0, 1)
    density = (np.count_nonzero(energies < 100 * threshold * noise) * (len(fit.paths) > 1) + 2 * population) / np.log(
        100
    )
    return float(density), threshold + float(np.log(FALSE_ALARM))


def faint_paths(solution: Solution) -> Faint:
    fit, layout, noise = solution.fit, solution.fit.layout, solution.fit.noise
    density, hidden = weak_paths(fit, noise)
    if not density:
        return Faint(fit, 0.0)
    axes, unseen = int(layout.required.sum()), noise * density * hidden
    # The prior can raise a peak by about 3 nats along each axis.
    peaks = solution.spectrum.peaks(max(hidden - 3 * axes, 1) * noise, _EXAMINED, sidelobes=True)
    if not peaks:
        return Faint(fit, unseen)
    variances = solution.posterior.unpack(solution.posterior.of_paths.inverse.diagonal()).theta * (noise / 2)
    prior = Neighbourhood.of(layout, fit.paths.theta, (variances * layout.cells**2)[:, layout.required].clip(0, 1))

    def prior_at(theta: RealArray, heights: RealArray) -> RealArray:
        """By the Cramér-Rao bound, a lone peak's place has the variance 3 / (2 pi^2 t) in cells."""
        return prior.density(theta[:, layout.required], np.repeat(3 / (2 * np.pi**2 * heights[:, None]), axes, axis=1))

    theta, heights = np.array([peak.theta for peak in peaks]), np.array([peak.energy for peak in peaks]) / noise
    likeliest = np.argsort(-heights - np.log(prior_at(theta, heights)))[:_REFINED]
    theta, energies = refine_each(fit.remainder(), theta[likeliest], steps=max(axes - 2, 1))
    heights = np.maximum(energies / noise, 1)
    signal = density * prior_at(theta, heights) / heights
    real = signal / (signal + noise_peaks_above(fit.problem, heights) + 1e-300)
    absorbed = 1 + axes / 2
    found = power(fit.paths.gains) * fit.steering.sensing.path_energy / noise
    fit = replace(fit, paths=fit.paths.times(_wiener(found, 1 + fit.paths.free.sum(axis=1) / 2)))
    for index in np.argsort(-real)[: np.count_nonzero(real > 0.05)]:
        single, share = fit_one_path(fit.remainder(), theta[index]), real[index] * _wiener(heights[index], absorbed)
        residual = fit.residual - np.float32(share) * single.model
        fit = replace(fit, paths=fit.paths + single.paths.times(share), residual=residual)
    return Faint(fit, unseen + noise * float(real @ ((1 - real) * heights + real * absorbed)))


def _wiener(heights: RealArray, unknowns: RealArray | float) -> RealArray:
    """The share of a fitted path's energy that is signal. It has taken in one noise power for each complex unknown."""
    return (1 - unknowns / np.maximum(heights, 1e-30)).clip(min=0)
