"""The steps that `gridless` and `auto` share, in order: paths, then a misreading, then faults, then uneven noise."""

from typing import NamedTuple

from beamsplit.estimators.findings import Misread
from beamsplit.estimators.former.diagnosis.diagnose import diagnose
from beamsplit.estimators.former.faults.noise import reweighted
from beamsplit.estimators.former.faults.scope import Scope
from beamsplit.estimators.former.faults.search import carried_over, with_faults
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.found import Found, Plan
from beamsplit.estimators.former.paths.search import find_paths
from beamsplit.estimators.types import Measurement

_REWEIGHTINGS = 3


class Explanation(NamedTuple):
    found: Found
    misread: Misread | None


def explain(measurement: Measurement, noise_power: float | None, plan: Plan, scope: Scope) -> Explanation:
    """A misreading comes before the faults, which could otherwise pass it off as hardware."""
    found = None
    for round_ in range(1 + _REWEIGHTINGS):
        if found is not None and found.fit.faults is not None and not found.leaves_signal:
            found = carried_over(
                found, Problem.of(measurement, noise_power, not found.problem.whitening.rf_chains), plan
            )
        else:
            # When faults are sure to be fitted, the plain search serves only as their rival.
            brief = Plan(plan.num_paths, plan.stop_if_dense or scope.asked or scope.tracked)
            plain = find_paths(Problem.of(measurement, noise_power), brief)
            if misread := diagnose(plain):
                return Explanation(plain, misread)
            found = with_faults(plain, plan, scope)
            if found is plain and plain.dense and not plan.stop_if_dense:
                found = find_paths(plain.problem, plan, plain.fit)
        better = reweighted(found) if round_ < _REWEIGHTINGS else None
        if better is None:
            break
        measurement = better
    assert found is not None
    return Explanation(found, None)
