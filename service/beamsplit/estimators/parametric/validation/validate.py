"""From an explanation to a channel and its error: by the model, and by the rows where the model is in doubt."""

from dataclasses import replace

from beamsplit.arrays import RealArray, energy
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.candidates.faults.signs import has_wild_antennas
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.multipath import Diffuse, Multipath
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.residual import is_dense, leaves_signal, load
from beamsplit.estimators.parametric.spectrum.structure import has_structure
from beamsplit.estimators.parametric.tuned import BLENDED_NMSE, MORE_ROWS_GAIN, OVERLOAD, POOR_NMSE, TRUSTED
from beamsplit.estimators.parametric.validation.assessment import Assessment, of_paths
from beamsplit.estimators.parametric.validation.cross_validation import Refit, cross_validate
from beamsplit.estimators.parametric.validation.doubts import doubts_of_a_cell, doubts_of_folds, is_heavy
from beamsplit.estimators.parametric.validation.few_rows import (
    energy_of,
    has_free_rows,
    undetermined,
    with_sure_paths,
    without_paths,
)
from beamsplit.estimators.parametric.validation.prediction import by_the_model
from beamsplit.estimators.parametric.validation.rows import Rows
from beamsplit.estimators.sight import is_directional


def as_fitted(best: Solution) -> Assessment:
    """The maximum-likelihood paths as they are, with any reason to doubt them."""
    assessment = of_paths(best, best.fit.paths)
    heavy = is_heavy(best)
    if heavy:
        assessment = replace(assessment, doubts=doubts_of_a_cell(best.fit))
    if not len(best.fit.paths):
        assessment = assessment.noting(findings.NoPath())
    if leaves_signal(best) or best.has_structure:
        return assessment.noting(findings.PathsLeavePower())
    return assessment.noting(findings.FewRows()) if heavy else assessment


def validated(best: Solution, rest: Multipath, refit: Refit) -> Assessment:
    """The posterior mean and its predicted error, checked against the rows if anything is in doubt."""
    assessment, fit = by_the_model(best, rest), best.fit
    structured = has_structure(fit.problem, rest.residual) if isinstance(rest, Diffuse) else best.has_structure
    heavy, unsure = is_heavy(best, _spent(rest)), leaves_signal(best) and (assessment.nmse or 0) > BLENDED_NMSE
    if fit.is_moving:  # The rows then saw different channels, and cannot check each other.
        assessment = assessment.noting(findings.FewRows()) if heavy else assessment
    elif has_free_rows(fit):
        assessment = _by_all_rows(best, assessment, Rows.of(fit, assessment.noise), doubtful=True, overloaded=True)
    elif heavy or unsure or structured or has_wild_antennas(fit.faults):
        assessment = _by_the_rows(best, rest, assessment, heavy, refit)
    return _with_verdict(fit, assessment, structured) if assessment.channel.any() else without_paths(fit, assessment)


def _spent(rest: Multipath) -> RealArray | float:
    """The unknowns that a diffuse part adds to the fit's, at each delay."""
    return rest.unknowns if isinstance(rest, Diffuse) else 0


def _by_the_rows(best: Solution, rest: Multipath, modelled: Assessment, heavy: bool, refit: Refit) -> Assessment:
    """Rows are held out where that can tell something. Beams and single antennas are not exchangeable, rows that span
    the array leave nothing to foretell, and under four leave too few to fit.
    """
    fit, problem, combiner = best.fit, best.fit.problem, best.fit.problem.measurement.combiner
    rows = Rows.of(fit, modelled.noise)
    if problem.rows >= problem.elements or is_directional(combiner) or combiner.is_digital:
        return _by_all_rows(best, modelled, rows, heavy, heavy and load(fit, _spent(rest)) > OVERLOAD)
    if problem.rows < 4:
        return _by_all_rows(best, with_sure_paths(best, modelled), rows, True, heavy)
    floor = 0 if isinstance(rest, Diffuse) else energy_of(fit, undetermined(fit))
    return _by_held_rows(best, replace(modelled, error=max(modelled.error or 0, floor)), rows, refit)


def _with_verdict(fit: Fit, assessment: Assessment, structured: bool) -> Assessment:
    """With the one finding that says best why the estimate is poor, if it is."""
    if (nmse := assessment.nmse or 0) > POOR_NMSE:
        return replace(assessment, findings=(findings.PoorPrediction(nmse),))
    if assessment.findings:
        return assessment
    if structured:
        return assessment.noting(findings.Unstructured())
    # A diffuse part counts if it takes up a tenth of what the paths and the faults leave.
    cluttered = energy(assessment.residual) < 0.9 * fit.cost
    unsettled = fit.faults.learned.any() and (cluttered or has_wild_antennas(fit.faults))
    return assessment.noting(findings.FaultsLeavePower()) if unsettled else assessment


def _by_held_rows(best: Solution, modelled: Assessment, rows: Rows, refit: Refit) -> Assessment:
    """The folds have fewer rows than the whole fit, so they can only bound its error.

    The model is borne out if they miss the held rows by under 3 times what they predicted, and refuted at 10 times.
    """
    checked = cross_validate(rows, modelled.channel, refit)
    borne_out, trusted = checked.optimism < 3 and checked.trust > 0.998, checked.trust >= TRUSTED
    # A dense channel has no exact fit to lose by the blend, and a sparse one may.
    poor = checked.error > (BLENDED_NMSE if is_dense(best) else POOR_NMSE) * energy(checked.channel)
    assessment = replace(
        modelled,
        channel=modelled.channel if trusted and not poor else checked.channel,
        doubts=modelled.doubts if borne_out else doubts_of_folds(best.fit, checked.fits),
        # Far under the noise the held rows show no error at all, so the model's own figure is always a floor.
        error=max(modelled.error or 0, checked.error / (MORE_ROWS_GAIN * (1 + borne_out) if trusted else 1)),
    )
    return assessment.noting(findings.FailedCheck(assessment.nmse or 0)) if checked.optimism > 10 else assessment


def _by_all_rows(best: Solution, modelled: Assessment, rows: Rows, doubtful: bool, overloaded: bool) -> Assessment:
    """Corrected to agree with Y. An `overloaded` fit says nothing of what the rows do not span."""
    (channel, let_in), problem = rows.corrected(modelled.channel), best.fit.problem
    unspanned = max(1 - problem.rows / problem.elements, 0) * energy(channel) * overloaded
    doubts = doubts_of_a_cell(best.fit) if doubtful else modelled.doubts
    assessment = replace(modelled, channel=channel, doubts=doubts, error=(modelled.error or 0) + let_in + unspanned)
    return assessment.noting(findings.FewRows()) if overloaded else assessment
