"""Refinement with model-order selection: which faults, optional parameters and paths the data support."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import BoolArray, IndexArray, RealArray
from beamsplit.estimators.parametric.model import Faults, Fit, PathSet
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS, learn
from beamsplit.estimators.parametric.refinement.gauss_newton import step
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation, Unknowns, linearise
from beamsplit.estimators.parametric.refinement.quadratic import Quadratic


class Refined(NamedTuple):
    """If the fit has converged, `posterior` is its linearisation with the priors, at most a short step away.

    `tested` is the last one that also had the parameters which these paths could take up.
    """

    fit: Fit
    posterior: Linearisation | None = None
    tested: Linearisation | None = None


def refine_and_prune(fit: Fit, threshold: float, tolerance: float, steps: int) -> Refined:
    """Take up to `steps` Gauss-Newton steps, until one would gain under `tolerance` noise powers.

    Before each, the faults' variances are learned, and whatever is not significant is taken out. A path must explain
    `threshold` noise powers to stay. Further parameters are tried at every fourth step, beginning with the first.
    """
    taken, revisions, tested = 0, 0, None
    while taken < steps and len(fit.paths):
        free = fit.paths.free if taken % 4 else fit.layout.testable(fit.paths.free)
        linear = linearise(fit, free, fit.faults.learned | fit.faults.active)
        faults, noise = _learned_faults(fit, linear)
        posterior = linear.only(free, faults.active).with_priors(replace(fit, faults=faults), noise)
        paths = _pruned(fit, posterior, threshold)
        if _is_another_model(fit, paths, faults):
            revisions += 1
            if revisions <= 2 * steps:
                fit, tested = Fit.of(fit.problem, paths, faults), None
                continue
            paths, faults = fit.paths, fit.faults  # The choices are going round in circles.
            posterior = linear.only(free, faults.active).with_priors(fit, noise)
        tested = tested if taken % 4 else posterior
        posterior, taken = posterior.only(paths.free, faults.active), taken + 1
        fit, converged = step(replace(fit, paths=paths, faults=faults), posterior, tolerance * noise, noise)
        if converged:
            return Refined(fit, posterior, tested)
        if fit.problem.budget.is_spent:
            break
    return Refined(fit)


def _is_another_model(fit: Fit, paths: PathSet, faults: Faults) -> bool:
    """Whether the residual changes, so that the linearisation no longer holds."""
    return not (np.array_equal(paths.theta, fit.paths.theta) and np.array_equal(faults.values, fit.faults.values))


def _noise_after(fit: Fit, equations: Quadratic) -> float:
    """The noise level that a step on these equations would leave."""
    return fit.problem.noise_level(max(fit.cost - equations.gain(equations.step), 0), fit.unknowns)


def _learned_faults(fit: Fit, linear: Linearisation) -> tuple[Faults, float]:
    """And the noise level against which they were weighed."""
    if not linear.faults.any():
        return fit.faults, _noise_after(fit, linear.equations)
    noise = _noise_after(fit, linear.equations.only(linear.is_of_paths))
    return learn(fit.faults, linear.faults, linear.equations.marginal(~linear.is_of_paths), noise), noise


def _pruned(fit: Fit, posterior: Linearisation, threshold: float) -> PathSet:
    """The paths and parameters that pass their Wald tests, which look one step ahead."""
    noise = _noise_after(fit, posterior.equations)
    free = _significant_parameters(fit, posterior, noise)
    paths = replace(fit.paths, theta=np.where(fit.paths.free & ~free, 0, fit.paths.theta), free=free)
    # The gains are tested with the paths held in place, and a path with a prior is known to exist. Faults can scale all
    # the gains together, which to first order would excuse every path. So with faults the strongest gain is held too.
    tested = (np.arange(len(paths)) != np.abs(paths.gains).argmax()) | ~posterior.faults.any()
    count, gains, kept = int(tested.sum()), paths.gains[tested], ~tested
    of_gains = posterior.of_paths.only(np.concatenate([tested, tested, np.zeros(posterior.free.sum(), bool)]))
    kept[tested], ahead = _backward_elimination(
        np.concatenate([gains.real, gains.imag]) + of_gains.step,
        of_gains.inverse,
        np.arange(count)[:, None] + (0, count),
        np.where(paths.prior.precisions[tested].any(axis=1), 0, threshold * noise),
    )
    if kept.all():
        return paths
    return (paths if posterior.faults.any() else replace(paths, gains=ahead[:count] + 1j * ahead[count:]))[kept]


def _significant_parameters(fit: Fit, posterior: Linearisation, noise: float) -> BoolArray:
    """The test is linear, so it cannot take out a parameter that is over a resolution cell from 0."""
    layout, paths, equations = fit.layout, fit.paths, posterior.of_paths
    tested = (
        posterior.free & ~layout.required & ~(paths.prior.precisions > 0) & (np.abs(paths.theta) * layout.cells < 1)
    )
    if not tested.any():
        return posterior.free
    places = np.flatnonzero(
        posterior.pack(Unknowns(np.zeros(len(paths), complex), 1.0 * tested, 0 * fit.faults.values))
    )
    ahead = paths.theta[tested] + equations.step[places]
    columns = np.nonzero(tested)[1]
    # Any one of the L paths can bring in a shared parameter, so each must be L times surer.
    needed = noise * (OPTION_NATS + layout.shared[columns] * np.log(len(paths)))
    needed[layout.positive[columns] & (ahead < 0)] = np.inf
    free = posterior.free.copy()
    free[tested] = _backward_elimination(
        ahead, equations.inverse[np.ix_(places, places)], np.arange(len(places))[:, None], needed
    )[0]
    return layout.consistent(free) & posterior.free


def _backward_elimination(
    values: RealArray, inverse: RealArray, groups: IndexArray, needed: RealArray
) -> tuple[BoolArray, RealArray]:
    """Which `groups` (G, size) of unknowns explain the energy `needed` of each; and the values without the others.

    Setting a group x to 0 loses the energy x . B^-1 x, for its block B of the inverse, once the rest have followed. So
    a gain counts even if its phase is in doubt. Two groups can each excuse the other, so the weakest goes first, and
    the rest are tested again.
    """
    kept = np.ones(len(groups), bool)
    while kept.any():
        sizes, axes = np.linalg.eigh(inverse[groups[:, :, None], groups[:, None]])
        losses = ((values[groups][:, None] @ axes)[:, 0] ** 2 / np.maximum(sizes, 1e-150)).sum(axis=1)
        failing = np.flatnonzero(kept & (losses < needed))
        if not len(failing):
            break
        weakest = failing[(losses[failing] / needed[failing]).argmin()]
        kept[weakest] = False
        for index in groups[weakest]:
            column = inverse[index] / max(inverse[index, index], 1e-300)
            values, inverse = values - column * values[index], inverse - np.outer(column, inverse[index])
    return kept, values
