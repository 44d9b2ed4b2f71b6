"""Refining all the paths together, while choosing their optional parameters and dropping those that do not count."""

from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray
from beamsplit.estimators.former.faults.learn import learn
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.fit import Fit, PathSet
from beamsplit.estimators.former.paths.newton import Linearisation, linearise, step

# An optional parameter must explain this many noise powers: 3.5 standard errors.
PARAMETER_THRESHOLD = 6.0
# Past this bend the test's linear model no longer holds, and the curvature is kept.
_LINEAR_BEND_RAD = 2.0
# Plane waves are tested for curvature at the first step, which looks one ahead, and then once in this many.
_CURVATURE_EVERY = 5


@dataclass(frozen=True, eq=False)
class Settled:
    """`linear` is the linearisation at or next to the fit, if the paths have not changed since."""

    fit: Fit
    linear: Linearisation | None = None
    converged: bool = False


def settle(problem: Problem, fit: Fit, threshold: float, enough: float, steps: int) -> Settled:
    """Take up to `steps` steps, until one would gain under `enough` noise powers.

    A path must explain `threshold` noise powers to stay.
    """
    linear, changes, first = None, 0, steps
    while steps and len(fit.paths):
        linear = linearise(fit, _eligible(fit, steps == first or steps % _CURVATURE_EVERY == 0))
        if fit.faults is not None and linear.system is not None:
            faults = learn(problem, fit.faults, linear.system, (linear.inverse, linear.gradient), fit.cost)
            if (faults.values == fit.faults.values).all():
                fit = replace(fit, faults=faults)
            elif changes < 2 * steps:
                fit, linear, changes = fit.moved(faults=faults), None, changes + 1
                continue
            linear = linear.allowing_for_faults(fit)
        free, noise = _significant_parameters(problem, fit, linear)
        needless, gains = _needless(fit, linear, threshold * noise)
        if changes > steps:  # The choices are going round in circles.
            free, needless = fit.paths.free, np.zeros_like(needless)
        paths = PathSet(np.where(fit.paths.free & ~free, 0, fit.paths.rows), free, fit.paths.gains)
        if needless.any() or (paths.rows != fit.paths.rows).any():
            paths = replace(paths, gains=gains) if needless.any() and fit.faults is None else paths
            fit, linear, changes = fit.moved(paths[~needless]), None, changes + 1
            continue
        linear, steps = linear.restricted(free), steps - 1
        fit, converged = step(replace(fit, paths=paths), linear, enough * noise)
        if converged:
            return Settled(fit, linear, True)
    return Settled(fit, linear)


def _eligible(fit: Fit, curvatures: bool) -> BoolArray:
    eligible = fit.paths.free.copy()
    for end in fit.waves.ends:
        eligible[:, end.blemishes] = fit.paths.free[:, [end.curvature]]
        # A path whose direction is given has its distance given too.
        eligible[:, end.curvature] |= curvatures & fit.paths.free[:, end.first]
    return eligible


def _significant_parameters(problem: Problem, fit: Fit, linear: Linearisation) -> tuple[BoolArray, float]:
    """The parameters to fit, by a Wald test one step ahead, and the noise level after that step."""
    change = linear.inverse @ linear.gradient
    noise = problem.noise_level(max(fit.cost - linear.gain(change), 0), fit.unknowns)
    values = fit.paths.rows + linear.unpack(change)[1]
    free = linear.free & (values**2 > PARAMETER_THRESHOLD * noise * linear.unpack(linear.inverse.diagonal())[1])
    free[:, fit.waves.essential] = fit.paths.free[:, fit.waves.essential]
    for end in fit.waves.ends:
        free[:, end.curvature] &= values[:, end.curvature] > 0
        free[:, end.curvature] |= fit.paths.free[:, end.curvature] & (end.bends(fit.paths.rows) > _LINEAR_BEND_RAD)
        free[:, end.blemishes] &= free[:, [end.curvature]]
    return free, noise


def _needless(fit: Fit, linear: Linearisation, needed: float) -> tuple[BoolArray, ComplexArray]:
    """Paths whose loss the other gains would make up for, and those gains.

    Twins excuse each other, so one goes at a time. The strongest path stays if there are faults: its gain is
    uncertain only because they could take a share of it.
    """
    count, needless = len(fit.paths), np.zeros(len(fit.paths), bool)
    of_gains = linear.restricted(np.zeros_like(linear.free))
    inverse = of_gains.inverse
    gains = np.r_[fit.paths.gains.real, fit.paths.gains.imag] + inverse @ of_gains.gradient
    safe = (np.arange(count) == np.abs(fit.paths.gains).argmax()) & (fit.faults is not None)
    while True:
        losses = (gains[:count] ** 2 + gains[count:] ** 2) / np.maximum(inverse.diagonal()[:count], 1e-300)
        weakest = int(np.where(needless | safe, np.inf, losses).argmin())
        if needless[weakest] or safe[weakest] or losses[weakest] >= needed:
            return needless, gains[:count] + 1j * gains[count:]
        needless[weakest] = True
        for part in (weakest, count + weakest):
            column = inverse[part] / max(inverse[part, part], 1e-300)
            gains, inverse = gains - column * gains[part], inverse - np.outer(column, inverse[part])
