"""Gauss-Newton steps on faults that several captures share. Each capture keeps its own paths and its own slots."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.former.faults.learn import update, without_paths
from beamsplit.estimators.former.faults.system import FaultSystem
from beamsplit.estimators.former.model.faults import Faults
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.former.paths.newton import linearise, refine

# Steps stop once one would gain under this many nats.
_ENOUGH, _MAX_STEPS, _SHARES = 3.0, 12, (1.0, 0.4, 0.1)


def held(fit: Fit, shared: Faults) -> Fit:
    """The fit under the shared faults, which its own search may not move."""
    own, slots = fit.faults, shared.layout.of_kind("slots")
    assert own is not None
    values = np.where(slots, own.values, shared.values)
    return fit.moved(faults=replace(own, values=values, variances=own.variances * slots, barred=~slots))


def equations(problems: Sequence[Problem], fits: Sequence[Fit], shared: Faults) -> FaultSystem:
    """Of the shared faults, for unit noise, with everything else eliminated."""
    size = len(shared.values)
    normal, gradient = np.zeros((size, size)), np.zeros(size)
    for problem, fit in zip(problems, fits, strict=True):
        own = fit.faults
        assert own is not None
        opened = replace(own, variances=own.variances + shared.variances, barred=np.zeros(size, bool))
        linear = linearise(replace(fit, faults=opened), fit.paths.free)
        assert linear.system is not None
        alone, downhill = without_paths(linear.system, linear.inverse, linear.gradient)
        slots = FaultSystem(alone, downhill, alone).eliminate(own)
        noise = problem.noise_level(fit.cost, fit.unknowns + shared.unknowns / len(fits))
        normal += (alone - alone[:, slots.active] @ slots.coupling) / noise
        gradient += (downhill - alone[:, slots.active] @ slots.step) / noise
    return FaultSystem(normal, gradient, np.zeros((size, 0)))


def settle_shared(problems: Sequence[Problem], fits: list[Fit], shared: Faults) -> tuple[list[Fit], Faults]:
    for _ in range(_MAX_STEPS):
        system = equations(problems, fits, shared)
        learned = update(shared, system.normal, system.gradient, 1.0)
        noises = np.array([each.noise_level(fit.cost, fit.unknowns) for each, fit in zip(problems, fits, strict=True)])
        if (learned.values != shared.values).any():
            system = replace(system, gradient=system.gradient + system.normal @ (shared.values - learned.values))
            fits = _following(fits, learned, noises)
        shared, step = learned, system.eliminate(learned)
        if step.gain < _ENOUGH:
            break
        for share in _SHARES:
            trial = step.follow(shared, np.zeros(0), share)
            moved = _following(fits, trial, noises)
            if _objective(moved, trial, noises) < _objective(fits, shared, noises):
                fits, shared = moved, trial
                break
        else:
            break
    return fits, shared


def _following(fits: Sequence[Fit], shared: Faults, noises: RealArray) -> list[Fit]:
    return [refine(held(fit, shared), noise / 2, steps=3) for fit, noise in zip(fits, noises, strict=True)]


def _objective(fits: Sequence[Fit], shared: Faults, noises: RealArray) -> float:
    return float(np.array([fit.objective for fit in fits]) @ (1 / noises)) + shared.penalty
