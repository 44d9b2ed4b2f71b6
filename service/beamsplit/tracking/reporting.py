"""From followed paths to an `Estimate`."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, IndexArray
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.score import has_wild_antennas
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation
from beamsplit.estimators.parametric.report import report
from beamsplit.estimators.parametric.report.estimate import bare_estimate
from beamsplit.estimators.parametric.report.paths import describe
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.validation.assessment import Assessment, in_sight
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.tracking.following import Followed


def estimate_of(
    followed: Followed, sent: Measurement, options: Options, reported: BoolArray
) -> tuple[Estimate, IndexArray]:
    """With these paths, as far as the combiner sees them; and their indices, in the estimate's order.

    `auto`'s tests of a fit, such as for a rival direction, are made only while something in it is new or in doubt.
    """
    fit = followed.update.fit
    kept = reported[: len(fit.paths)] & in_sight(followed.solution, fit.paths)
    solution, assessment = (
        _of_paths(followed, kept),
        replace(followed.assessment, doubts=followed.assessment.doubts[kept]),
    )
    if followed.new.any() or followed.new_parts or not assessment.stands or has_wild_antennas(fit.faults):
        estimate = report(sent, options, followed.task, Explanation(solution), assessment, None, followed.new[kept])
    else:
        estimate = _plain_report(followed, sent, solution, assessment).noting(*assessment.findings)
    return estimate, np.flatnonzero(kept)[np.argsort(-np.abs(fit.paths.gains[kept]), kind="stable")]


def _of_paths(followed: Followed, kept: BoolArray) -> Solution:
    """The residual stays that of all the paths, and the others are free to follow in the posterior."""
    fit, posterior = followed.update.fit, followed.update.posterior
    unknowns = np.r_[kept, kept, kept[np.nonzero(posterior.free)[0]], np.ones(posterior.faults.sum(), bool)]
    equations, misfit = posterior.equations.marginal(unknowns), posterior.misfit[:, kept]
    linear = Linearisation(equations, posterior.free[kept], posterior.faults, misfit)
    faults = fit.faults.learning(fit.faults.model.select(*followed.new_parts))  # Only those are news.
    return Solution(replace(fit, paths=fit.paths[kept], faults=faults), followed.spectrum, linear)


def _plain_report(followed: Followed, sent: Measurement, solution: Solution, assessment: Assessment) -> Estimate:
    fit, count = solution.fit, len(solution.fit.paths)
    described = describe(solution, np.full(count, fit.noise), assessment.doubts, np.ones(count, bool), None)
    return bare_estimate(sent, followed.task, fit, assessment, *described)
