"""The best estimate with no tuning: paths, any faults and diffuse part that the data call for, and a check."""

from collections.abc import Iterator
from dataclasses import replace

from beamsplit.estimators import findings
from beamsplit.estimators.former.assemble import build_estimate
from beamsplit.estimators.former.explain import explain
from beamsplit.estimators.former.faults.scope import Scope
from beamsplit.estimators.former.faults.suspect import unfitted_faults
from beamsplit.estimators.former.judge.check import Judged, judge
from beamsplit.estimators.former.paths.found import Plan
from beamsplit.estimators.gridless import named
from beamsplit.estimators.types import Estimate, Measurement, Options

_POOR_NMSE = 0.15
# Slots and chains that were fitted to a model that held-out rows trust less than this are more likely wrong than right.
_HOPELESS_TRUST = 0.45


def auto(measurement: Measurement, options: Options) -> Estimate:
    """Estimate the channel, and predict the NMSE of that estimate without the truth."""
    scope, plan = Scope.of(measurement, options, by_default=True), Plan(options.num_paths, stop_if_dense=True)
    found, misread = explain(measurement, options.noise_power, plan, scope)
    judged, faults = judge(found, plan, suspect=misread is not None), found.fit.faults
    if (
        judged.trust < _HOPELESS_TRUST
        and faults
        and faults.parts & {"slots", "chains"}
        and not (scope.asked or scope.tracked)
    ):
        judged = judge(explain(measurement, options.noise_power, plan, Scope(())).found, plan, suspect=True)
    estimate = replace(
        build_estimate(measurement, judged.found, judged.outcome, scope, options), predicted_nmse=judged.nmse
    )
    if misread:
        return named(misread, estimate, measurement)
    return estimate.noting(*_findings(judged), *unfitted_faults(judged.found, scope.parts))


def _findings(judged: Judged) -> Iterator[findings.Finding]:
    if not judged.outcome.channel.any():
        yield findings.NoPath()
    elif judged.nmse > _POOR_NMSE:
        yield findings.PoorPrediction(judged.nmse)
        return
    if judged.failed:
        yield findings.FailedCheck(judged.nmse)
    elif judged.structured:
        yield findings.Unstructured()
    elif judged.undetermined:
        yield findings.FewRows()
