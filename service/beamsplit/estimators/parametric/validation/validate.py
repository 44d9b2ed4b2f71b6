"""From an explanation to a channel and its error: measure the evidence, reach a verdict, and act on it."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, energy
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.multipath import Multipath
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.tuned import DOUBTFUL_NMSE, MORE_ROWS_GAIN, POOR_NMSE, REFUTED, TRUSTED
from beamsplit.estimators.parametric.validation.assessment import Assessment, channel_of, in_sight, of_paths
from beamsplit.estimators.parametric.validation.cross_validation import Refit, cross_validate
from beamsplit.estimators.parametric.validation.doubts import doubts_of_a_cell, doubts_of_folds
from beamsplit.estimators.parametric.validation.measuring import Measured, is_noise_hidden, measure, signal_energy
from beamsplit.estimators.parametric.validation.prediction import at_antennas
from beamsplit.estimators.parametric.validation.rows import Rows
from beamsplit.estimators.parametric.validation.verdict import Verdict, verdict


def as_fitted(best: Solution, modelled: Assessment, misread: bool) -> Assessment:
    """The maximum-likelihood paths as they are, with no prediction. So any signal that they leave is warned of."""
    measured = measure(best, modelled)
    assessment = _at_risk(best.fit, modelled, measured, verdict(measured.evidence))
    if leaves_signal(best) or measured.evidence.unstructured:
        assessment = replace(assessment, findings=(findings.PathsLeavePower(),))
    if not len(best.fit.paths):
        assessment = replace(assessment, findings=(findings.NoPath(), *assessment.findings))
    return _allowing_for_patches(best.fit, replace(assessment, error=None), measured, misread)


def as_modelled(best: Solution, modelled: Assessment, fresh: BoolArray) -> Assessment:
    """The `modelled` channel whatever the verdict, with all that is in doubt counted as error."""
    measured = measure(best, modelled, fresh=fresh)
    assessment = _if_poor(_at_risk(best.fit, modelled, measured, verdict(measured.evidence)))
    return _allowing_for_patches(best.fit, assessment, measured, misread=False)


def validated(best: Solution, modelled: Assessment, rest: Multipath, refit: Refit, misread: bool) -> Assessment:
    """The `modelled` channel if the verdict lets it stand, and otherwise what the rows bear out."""
    fit, measured = best.fit, measure(best, modelled, rest)
    decided = verdict(measured.evidence)
    assessment = _at_risk(fit, modelled, measured, decided)
    if decided.basis != "model":
        # Rows that span the array give the channel of any path that fits them, real or not.
        kept = in_sight(best, fit.paths) & ((measured.chances > 0.5) | (measured.evidence.spanned == 1))
        proved = replace(fit, paths=fit.paths[kept & (not decided.on_trial)])
        # What a table's errors leave is channel, even where it cannot be told from the noise.
        rows = Rows.of(proved, max(modelled.noise - measured.evidence.tabulated * is_noise_hidden(fit.problem), 0))
        if decided.basis == "held rows":
            assessment = _by_held_rows(fit, proved, rows, replace(modelled, findings=assessment.findings), refit)
        else:
            beyond = 0 if decided.is_overloaded else modelled.channel - of_paths(best, fit.paths).channel
            channel, let_in = rows.corrected(channel_of(proved) + beyond)
            assessment = replace(assessment, channel=channel, error=(assessment.error or 0) + let_in)
    assessment = _if_poor(assessment) if assessment.channel.any() else _without_paths(fit, assessment)
    return _allowing_for_patches(fit, assessment, measured, misread)


def _if_poor(assessment: Assessment) -> Assessment:
    """A poor prediction says best why not to rely on the estimate, and stands in for any other finding."""
    nmse = assessment.nmse or 0
    return replace(assessment, findings=(findings.PoorPrediction(nmse),)) if nmse > POOR_NMSE else assessment


def _at_risk(fit: Fit, modelled: Assessment, measured: Measured, decided: Verdict) -> Assessment:
    unsure = 1 - measured.chances
    return replace(
        modelled,
        error=(modelled.error or 0) + at_antennas(fit, decided.at_risk * signal_energy(fit, modelled.noise)),
        doubts=modelled.doubts + (doubts_of_a_cell(fit) * unsure[:, None] if unsure.any() else 0),
        findings=() if decided.warned is None else (decided.warned,),
        stands=decided.basis == "model",
    )


def _by_held_rows(fit: Fit, proved: Fit, rows: Rows, modelled: Assessment, refit: Refit) -> Assessment:
    """They judge what the model adds to its `proved` paths. A fold has fewer rows, so it can only bound the error."""
    checked = cross_validate(rows, proved, modelled.channel, refit)
    trusted = checked.trust >= TRUSTED
    exact = trusted and checked.error < DOUBTFUL_NMSE * energy(checked.channel)
    assessment = replace(
        modelled,
        channel=modelled.channel if exact else checked.channel,
        doubts=modelled.doubts + doubts_of_folds(fit, checked.fits),
        # Far under the noise the held rows show no error at all, so the model's own figure is always a floor.
        error=max(modelled.error or 0, checked.error / (MORE_ROWS_GAIN if trusted else 1)),
        stands=False,
    )
    refuted = checked.optimism > REFUTED
    return replace(assessment, findings=(findings.FailedCheck(assessment.nmse or 0),)) if refuted else assessment


def _without_paths(fit: Fit, empty: Assessment) -> Assessment:
    """If the noise is hidden, or Y is well over the noise power that was given, Y is taken for a dense channel."""
    problem = fit.problem
    if not problem.data.any() or not (
        is_noise_hidden(problem) or empty.noise > 2 * problem.noise_level(problem.samples, 0)
    ):
        return replace(empty, findings=(findings.NoPath(),))
    channel, let_in = Rows.of(fit, 0).corrected(empty.channel)
    unknown = max(problem.elements / problem.rows - 1, POOR_NMSE) * energy(channel)
    return replace(empty, channel=channel, error=let_in + unknown, findings=(findings.RowsAlone(),), stands=False)


def _allowing_for_patches(fit: Fit, assessment: Assessment, measured: Measured, misread: bool) -> Assessment:
    """Their share is a floor under the error. Of a capture that was `misread`, nothing can be believed."""
    share, marks = 1.0 if misread else measured.evidence.patched, measured.patches
    if not share:
        return assessment
    error = None if assessment.error is None else max(assessment.error, share * energy(assessment.channel))
    finding = findings.ModelMismatch(int(marks.rows.sum()), int(marks.columns.sum()), share, assessment.nmse)
    doubts = np.maximum(assessment.doubts, doubts_of_a_cell(fit))
    return replace(assessment, error=error, doubts=doubts, findings=(finding, *assessment.findings), stands=False)
