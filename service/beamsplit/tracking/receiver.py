"""The receiver's faults from capture to capture: one capture's posterior is the next one's prior.

The antennas, the chains and the passband last. The slots are new in each capture, and only their spread is kept. A
receiver also drifts, so the memory ages: a little in every capture, and by as much as a capture shows it to have moved.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.candidates.faults.signs import signs_in
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Faults, Fit, Problem
from beamsplit.estimators.parametric.model.faults import QUANTITIES, FaultModel, Kind, Quantity
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation
from beamsplit.estimators.parametric.refinement.model_order import refine_and_prune
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.leading import Leading
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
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


def prior_faults(receiver: dict[Kind, Belief], problem: Problem, further: Collection[Kind] = ()) -> KnownFaults:
    """At their means. A part is taken as ideal if this capture has another number of its members.

    As in a first capture, each part has both its gains and its phases. Those that are not remembered are held at 0,
    and so are any `further` kinds.
    """
    steps = tuple(step for belief in receiver.values() for step in belief.steps)
    kinds = {*receiver, *further}
    kinds |= {*((part, quantity) for part, _ in kinds for quantity in QUANTITIES[:2])}
    model = FaultModel.of(problem.sensing, problem.measurement.combiner.rf_chains or 1, sorted(kinds), steps)
    means, variances = np.zeros((2, len(model.targets)))
    for (part, quantity), belief in receiver.items():
        own = model.select(part, quantity=quantity)
        belief = _lengthened(belief, quantity, int(own.sum())) if part == "passband" else belief
        if part == "slots" or own.sum() == len(belief.means):
            means[own], variances[own] = belief.means, belief.variances * (1 + DRIFT * (part != "slots"))
    return KnownFaults(model, means, variances, np.zeros(len(means), bool), means=means)


def _lengthened(belief: Belief, quantity: Quantity, count: int) -> Belief:
    """A passband from an earlier release may lack the fastest curves. They are 0, and the gains end with the taper."""
    if not 0 < len(belief.means) < count:
        return belief
    places = np.full(count - len(belief.means), len(belief.means) - (quantity == "gain"))
    return Belief(np.insert(belief.means, places, 0), np.insert(belief.variances, places, 0), belief.steps)


def changed_faults(receiver: dict[Kind, Belief], solution: Solution, task: Task) -> tuple[Problem, KnownFaults] | None:
    """A problem and a wider prior for it, if the `solution` shows that the receiver is no longer as remembered.

    The change is fitted as `auto` fits a fault, and the variance that the evidence gives it is added to the prior's.
    """
    fit = solution.fit
    next_energy = max(solution.spectrum.top, detection_threshold(fit.problem) * fit.noise)
    if not (parts := {sign.part for sign in signs_in(Leading(fit, next_energy), solution, task.parts)}):
        return None
    problem = fit.problem.restated(by_row="chains" in parts or not fit.problem.sensing.mixes_chains)
    fit = fit.on(problem)
    of_change = problem.with_data(problem.data, fit.steering)
    start = Fit.of(of_change, fit.paths, replace(task, parts=tuple(sorted(parts)), drifting=()).faults(of_change))
    refined = refine_and_prune(start, threshold=0, tolerance=1, steps=3).fit
    change = refined.faults
    if not change.parts or fit.cost - refined.cost < next_energy + change.nats * refined.noise:
        return None
    kinds = {(each.part, each.quantity) for each in change.model.families if change.active[each.unknowns].any()}
    known = prior_faults(receiver, problem, kinds)
    values, variances = known.values.copy(), known.variances.copy()
    for part, quantity in kinds:
        own, theirs = (each.model.select(part, quantity=quantity) for each in (known, change))
        values[own] += change.values[theirs]
        variances[own] += change.variances[theirs]
    return problem, replace(known, values=values, variances=variances)


def held(faults: Faults) -> Faults:
    """At their values, as no longer unknown."""
    return Faults(faults.model, faults.values, 0 * faults.variances, faults.learned & False, faults.unknowns)


def remembered(faults: Faults, posterior: Linearisation, noise: float) -> dict[Kind, Belief]:
    """The marginal posterior of each fault that is present, widened by the drift that this capture showed.

    With the prior variance P and the posterior's V, a steady response moves by P - V in the mean square. A move d adds

        d^2 - (V / P) (P - V)

    on average over its family. Where nothing drifts, that falls faster than V does, so the responses go on sharpening.
    """
    receiver: dict[Kind, Belief] = {}
    if not faults.active.any():
        return receiver
    variances = np.minimum(
        posterior.unpack(posterior.equations.inverse.diagonal()).faults * noise / 2, faults.variances
    )
    drifts = np.zeros(len(variances))
    if isinstance(faults, KnownFaults) and np.ndim(faults.means):
        kept = variances / np.where(faults.active, faults.variances, 1)
        drifts = (faults.values - faults.means) ** 2 - kept * (faults.variances - variances)
    for part, quantity in dict.fromkeys((family.part, family.quantity) for family in faults.model.families):
        own = faults.model.select(part, quantity=quantity)
        if not faults.active[own].any():
            continue
        if part == "slots":
            before, now = faults.variances[own].mean(), np.mean(faults.values[own] ** 2 + variances[own])
            receiver[part, quantity] = Belief(np.zeros(1), np.array([before + POWER_SMOOTHING * (now - before)]))
        else:
            steps = faults.model.steps if quantity == "step" else ()
            receiver[part, quantity] = Belief(faults.values[own], variances[own] + max(drifts[own].mean(), 0), steps)
    return receiver
