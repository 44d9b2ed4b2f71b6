"""Gauss-Newton steps on faults that several captures share. Each capture keeps its own paths and its own slots."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.estimators.parametric.model import Faults, Fit
from beamsplit.estimators.parametric.refinement.evidence import learn
from beamsplit.estimators.parametric.refinement.gauss_newton import refine
from beamsplit.estimators.parametric.refinement.linearisation import linearise
from beamsplit.estimators.parametric.refinement.quadratic import Quadratic

# Steps stop once one would gain under this many nats.
_ENOUGH, _MAX_STEPS = 3.0, 12


def holding(fit: Fit, shared: Faults) -> Fit:
    """The fit under the shared faults, which its own search may not move."""
    own, slots = fit.faults, ~shared.learned
    values = np.where(slots, own.values, shared.values)
    return fit.with_faults(replace(own, values=values, variances=own.variances * slots, learned=slots))


def equations(fits: Sequence[Fit], shared: Faults) -> Quadratic:
    """Those of the shared faults for unit noise: summed over the captures, whose own unknowns are free to follow."""
    size = int(shared.learned.sum())
    normal, gradient = np.zeros((size, size)), np.zeros(size)
    for fit in fits:
        noise = fit.problem.noise_level(fit.cost, fit.unknowns + shared.unknowns / len(fits))
        linear = linearise(fit, fit.paths.free, shared.learned | fit.faults.active).with_priors(fit, noise)
        kept: BoolArray = ~linear.is_of_paths
        kept[kept] = shared.learned[linear.faults]
        own = linear.equations.marginal(kept)
        normal, gradient = normal + own.normal / noise, gradient + own.gradient / noise
    # The antennas' common scale trades against the paths' gains. It is held, or their prior would shrink it.
    gains, phases = (shared.model.select("antennas", quantity=each) for each in ("gain", "phase"))
    outward = ((shared.values + gains) * (gains | phases))[shared.learned]
    stiffness = normal.diagonal()[gains[shared.learned]].mean() / (outward @ outward)
    return Quadratic(normal + stiffness * np.outer(outward, outward), gradient)


def refine_shared(fits: list[Fit], shared: Faults) -> tuple[list[Fit], Faults]:
    """`shared` has every unknown but the slots' `learned`."""
    for _ in range(_MAX_STEPS):
        system, noises = equations(fits, shared), np.array([fit.noise for fit in fits])
        learned = learn(shared, shared.learned, system, 1.0)
        if (dropped := (shared.values - learned.values)[shared.learned]).any():
            system, fits = (
                replace(system, gradient=system.gradient + system.normal @ dropped),
                _following(fits, learned),
            )
        shared, active = learned, learned.active
        system = system.only(active[shared.learned]).with_prior(0.5 / shared.variances[active], shared.values[active])
        if system.gain(system.step) < _ENOUGH:
            break
        for share in (1.0, 0.4, 0.1):
            trial = replace(shared, values=shared.values.copy())
            trial.values[active] += share * system.step
            moved = _following(fits, trial)
            if _nats(moved, trial, noises) < _nats(fits, shared, noises):
                fits, shared = moved, trial
                break
        else:
            break
    return fits, shared


def _following(fits: Sequence[Fit], shared: Faults) -> list[Fit]:
    return [refine(holding(fit, shared), fit.noise / 2, steps=3) for fit in fits]


def _nats(fits: Sequence[Fit], shared: Faults, noises: RealArray) -> float:
    return sum(fit.objective(noise) / noise for fit, noise in zip(fits, noises, strict=True)) + shared.prior_nats
