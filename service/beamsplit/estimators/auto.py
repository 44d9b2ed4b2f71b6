"""The best estimate with no tuning: paths, any faults and diffuse part that the data call for, and a check."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from beamsplit.arrays import ComplexArray, energy
from beamsplit.estimators import findings
from beamsplit.estimators.gridless import named, paths_alone
from beamsplit.estimators.parametric.assemble import Outcome, build_estimate, ignored_rows
from beamsplit.estimators.parametric.diffuse import fit_diffuse
from beamsplit.estimators.parametric.explain import explain
from beamsplit.estimators.parametric.faults.scope import Scope
from beamsplit.estimators.parametric.faults.search import with_faults
from beamsplit.estimators.parametric.faults.suspect import unfitted_faults
from beamsplit.estimators.parametric.judge import doubt, holdout, prediction
from beamsplit.estimators.parametric.judge.load import HEAVY_LOAD, load_of
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.paths.search import Found, Plan, find_paths
from beamsplit.estimators.sight import is_directional
from beamsplit.estimators.types import Estimate, Measurement, Options

_POOR_NMSE = 0.15
# A model that predicts more error than this for itself is checked, however light its load.
_UNSURE_NMSE = 0.03
# Folds have fewer rows than the whole fit. A model is wrong if they miss by this many times its own prediction.
_FOLDS_DISAGREE = 3.0
_FEWEST_ROWS_TO_HOLD_OUT = 3


class _Modelled(NamedTuple):
    """An outcome, the error energy that its model expects in the units of Y, and its load."""

    found: Found
    outcome: Outcome
    error: float
    load: float


def auto(measurement: Measurement, options: Options) -> Estimate:
    """Estimate the channel, and predict the NMSE of that estimate without the truth."""
    scope, plan = Scope.of(measurement, options, by_default=True), Plan(options.num_paths, stop_if_dense=True)
    found, misread = explain(measurement, options.noise_power, plan, scope)
    found, outcome, error, load = modelled = _modelled(found)
    structured, wrong = found.problem.is_structured(outcome.residual), False
    unsure = found.leaves_signal and _nmse(error, outcome.channel) > _UNSURE_NMSE
    if misread or structured or unsure or load > HEAVY_LOAD or doubt.has_wild_antennas(found.fit):
        outcome, error, wrong = _checked(modelled, plan)
    predicted = _nmse(error, outcome.channel)
    estimate = build_estimate(found, outcome, scope, options)
    estimate = replace(estimate, predicted_nmse=predicted, ignored_rows=ignored_rows(found, measurement.combiner.A))
    if misread:
        return named(misread, estimate, measurement)
    estimate = estimate.noting(*unfitted_faults(found, scope.parts))
    if not outcome.channel.any():
        return estimate.noting(findings.NoPath(), *([findings.Unstructured()] if structured else []))
    if predicted > _POOR_NMSE:
        return estimate.noting(findings.PoorPrediction(predicted))
    return (
        estimate.noting(findings.FailedCheck(predicted) if wrong else findings.Unstructured())
        if wrong or structured
        else estimate
    )


def _nmse(error: float, channel: ComplexArray) -> float:
    size = energy(channel)
    return error / (error + size) if size else 1.0


def _modelled(found: Found) -> _Modelled:
    problem = found.problem
    if not found.leaves_signal:
        return _Modelled(
            found,
            paths_alone(found),
            prediction.error_of_paths(found) * problem.scale**2,
            load_of(found.problem, found.fit),
        )
    part = fit_diffuse(found)
    found = replace(found, fit=part.fit)
    outcome, diffuse = paths_alone(found), prediction.with_passband(found.fit, part.channel) * problem.scale
    noise = problem.residual_power(energy(part.residual), found.fit.unknowns + part.unknowns)
    outcome = replace(outcome, channel=outcome.channel + diffuse, residual=part.residual, noise=noise)
    return _Modelled(
        found,
        outcome,
        prediction.error_with_diffuse(found, part) * problem.scale**2,
        load_of(problem, found.fit, part.spent),
    )


def _checked(modelled: _Modelled, plan: Plan) -> tuple[Outcome, float, bool]:
    """The outcome and its error after a check against the rows, and whether the model failed it."""
    (found, outcome, error, load), problem = modelled, modelled.found.problem
    combiner = problem.measurement.combiner
    # Beams are not exchangeable, and rows that span the array leave nothing to foretell.
    if (
        not _FEWEST_ROWS_TO_HOLD_OUT <= problem.rows < problem.elements
        or is_directional(combiner)
        or combiner.is_digital
    ):
        channel, let_in = holdout.agreeing_with_rows(found, outcome.channel, outcome.noise)
        unspanned = max(1 - problem.rows / problem.elements, 0) * (load > HEAVY_LOAD and not is_directional(combiner))
        doubts = doubt.doubts_of_a_cell(found) if load > HEAVY_LOAD else outcome.doubts
        return replace(outcome, channel=channel, doubts=doubts), error + let_in + unspanned * energy(channel), False
    checked = holdout.cross_checked(found, outcome.channel, outcome.noise, partial(_refit, found, plan))
    if checked.model_error < _FOLDS_DISAGREE * error and _nmse(error, outcome.channel) < _UNSURE_NMSE:
        return outcome, error, False
    doubts, wrong = doubt.doubts_of_folds(found, checked.folds), checked.model_error > _FOLDS_DISAGREE**2 * error
    return replace(outcome, channel=checked.channel, doubts=doubts), checked.error, wrong


def _refit(whole: Found, plan: Plan, measurement: Measurement) -> tuple[ComplexArray, Found]:
    """The row faults have been undone already. Those of the antennas and the passband are fitted anew."""
    parts = frozenset() if whole.fit.faults is None else whole.fit.faults.parts & {"antennas", "passband"}
    found = find_paths(Problem.of(measurement, whole.problem.noise_power), plan)
    found = with_faults(found, plan, Scope.of(measurement, Options(self_calibrate=parts), by_default=False))
    return _modelled(found).outcome.channel, found
