"""The receiver's faults from capture to capture: one capture's posterior is the next one's prior.

The antennas, the chains and the passband last. The slots are new in each capture, and only their spread is kept.
"""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.model import Faults, Problem
from beamsplit.estimators.parametric.model.faults import QUANTITIES, FaultModel, Kind
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation
from beamsplit.tracking.state import Belief
from beamsplit.tracking.tuned import DRIFT, POWER_SMOOTHING


@dataclass(frozen=True, eq=False)
class KnownFaults(Faults):
    """Faults whose Gaussian prior is centred on `means`."""

    means: RealArray | float = 0.0

    @property
    def centred(self) -> Faults:
        """With the means taken off, which is the form whose prior the core can apply."""
        return Faults(self.model, self.values - self.means, self.variances, self.learned)

    @property
    def prior_nats(self) -> float:
        return self.centred.prior_nats


def prior_faults(receiver: dict[Kind, Belief], problem: Problem) -> KnownFaults:
    """At their means. A part is taken as ideal if this capture has another number of its members.

    As in a first capture, each part has both its gains and its phases. Those that are not remembered are held at 0.
    """
    steps = tuple(step for belief in receiver.values() for step in belief.steps)
    kinds = {*receiver, *((part, quantity) for part, _ in receiver for quantity in QUANTITIES[:2])}
    model = FaultModel.of(problem.sensing, problem.measurement.combiner.rf_chains or 1, sorted(kinds), steps)
    means, variances = np.zeros((2, len(model.targets)))
    for (part, quantity), belief in receiver.items():
        own = model.select(part, quantity=quantity)
        if part == "slots" or own.sum() == len(belief.means):
            means[own], variances[own] = belief.means, belief.variances * (1 + DRIFT * (part != "slots"))
    return KnownFaults(model, means, variances, np.zeros(len(means), bool), means=means)


def held(faults: Faults) -> Faults:
    """At their values, as no longer unknown."""
    return Faults(faults.model, faults.values, 0 * faults.variances, faults.learned & False, faults.unknowns)


def remembered(faults: Faults, posterior: Linearisation, noise: float) -> dict[Kind, Belief]:
    """The marginal posterior of each fault that is present."""
    receiver: dict[Kind, Belief] = {}
    if not faults.active.any():
        return receiver
    variances = np.minimum(
        posterior.unpack(posterior.equations.inverse.diagonal()).faults * noise / 2, faults.variances
    )
    for part, quantity in dict.fromkeys((family.part, family.quantity) for family in faults.model.families):
        own = faults.model.select(part, quantity=quantity)
        if not faults.active[own].any():
            continue
        if part == "slots":
            before, now = faults.variances[own].mean(), np.mean(faults.values[own] ** 2 + variances[own])
            receiver[part, quantity] = Belief(np.zeros(1), np.array([before + POWER_SMOOTHING * (now - before)]))
        else:
            steps = faults.model.steps if quantity == "step" else ()
            receiver[part, quantity] = Belief(faults.values[own], variances[own], steps)
    return receiver
