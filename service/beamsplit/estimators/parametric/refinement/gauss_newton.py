"""Levenberg-Marquardt steps on all the unknowns of a fit at once."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.model import Fit, PathSet
from beamsplit.estimators.parametric.refinement.free_phases import with_free_phases
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation, posterior_of
from beamsplit.estimators.parametric.refinement.quadratic import RIDGE

_DAMPINGS = (RIDGE, 1e-3, 3e-2, 1.0, 30.0)


def refine(fit: Fit, tolerance: float, steps: int) -> Fit:
    """Take up to `steps` steps, until one would lower the objective by less than the energy `tolerance`."""
    for _ in range(steps if len(fit.paths) else 0):
        fit, converged = step(fit, posterior_of(fit), tolerance, fit.noise)
        if converged:
            break
    return fit


def step(fit: Fit, linear: Linearisation, tolerance: float, noise: float) -> tuple[Fit, bool]:
    """Move by (normal + damping diag(normal))^-1 gradient, with the least damping that lowers the objective.

    The fit has converged if the step gains under `tolerance`, or if a short full step gains just what it promised.
    """
    for damping in _DAMPINGS:
        change = (linear.equations if damping == RIDGE else replace(linear.equations, damping=damping)).step
        promised = linear.equations.gain(change)
        if not promised > tolerance:
            return fit, True
        with np.errstate(over="ignore", invalid="ignore"):  # A wild step fails the test like any other.
            trial = with_free_phases(moved(fit, linear, change))
            gained = fit.objective(noise) - trial.objective(noise)
        if gained > 0:
            landed = damping == RIDGE and abs(promised - gained) < tolerance and promised < 1e3 * tolerance
            return trial, landed or gained < tolerance
    return fit, True


def moved(fit: Fit, linear: Linearisation, change: RealArray) -> Fit:
    """With this `change` in the unknowns of `linear`.

    A gain can trade its phase with the slots' or the chains', which turn and do not move along a tangent. So beside
    faults the gain g turns too: g (1 + Re x) exp(1j Im x), for x = change / g.
    """
    gains, theta, faults = linear.unpack(change)
    paths = PathSet(fit.layout.clip(fit.paths.theta + theta), fit.paths.free, fit.paths.gains + gains, fit.paths.prior)
    if not np.count_nonzero(faults):
        return fit.with_paths(paths)
    old = fit.paths.gains
    x = np.divide(gains, old, out=np.zeros_like(old), where=old != 0)
    paths = replace(paths, gains=np.where(old != 0, old * (1 + x.real) * np.exp(1j * x.imag), gains))
    return Fit.of(fit.problem, paths, replace(fit.faults, values=fit.faults.values + faults))
