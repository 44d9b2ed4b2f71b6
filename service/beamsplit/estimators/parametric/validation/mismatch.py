"""What a fit that has patched an error can still be trusted for."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import energy, power
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.patching import patches
from beamsplit.estimators.parametric.validation.assessment import Assessment
from beamsplit.estimators.parametric.validation.doubts import doubts_of_a_cell


def allowing_for_mismatch(solution: Solution, assessment: Assessment, misread: bool) -> Assessment:
    """If some paths are patches, their power and any signal that the paths leave are a floor under the error.

    Of a capture that was `misread`, no path can be believed.
    """
    fit, marks = solution.fit, patches(solution)
    if not (marks.either.any() or misread):
        return assessment
    powers, noise = power(fit.paths.gains), fit.problem.samples * min(assessment.noise, fit.noise)
    left = min(max(fit.cost - noise, 0) / max(fit.problem.samples - noise, 1e-30), 1)
    share = left + (1 - left) * (1 if misread else float(powers[marks.either].sum() / powers.sum()))
    error = None if assessment.error is None else max(assessment.error, share * energy(assessment.channel))
    finding = findings.ModelMismatch(int(marks.rows.sum()), int(marks.columns.sum()), share, assessment.nmse)
    doubts = np.maximum(assessment.doubts, doubts_of_a_cell(fit))
    return replace(assessment, error=error, doubts=doubts, findings=(finding, *assessment.findings))
