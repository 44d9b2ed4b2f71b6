"""From a search's result to a channel and its error: by the model, and by the rows where the model is in doubt."""

from dataclasses import dataclass, replace
from functools import partial

from beamsplit.arrays import ComplexArray, energy
from beamsplit.estimators.parametric.assemble import Outcome, paths_alone
from beamsplit.estimators.parametric.diffuse import fit_diffuse
from beamsplit.estimators.parametric.faults.scope import Scope
from beamsplit.estimators.parametric.faults.search import with_faults
from beamsplit.estimators.parametric.judge import doubt, holdout, prediction
from beamsplit.estimators.parametric.judge.faint import faint_paths
from beamsplit.estimators.parametric.judge.load import OVERLOAD, load_of
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.paths.search import Found, Plan, find_paths
from beamsplit.estimators.sight import is_directional
from beamsplit.estimators.types import Measurement, Options

# A diffuse model that predicts more error than this for itself is checked, however light its load.
_UNSURE_NMSE = 0.03
# A model's paths stand if its folds miss the held rows by under the first of these times what they predicted. Past
# the second it has failed. Its channel stands if the held rows give it this weight.
_FOLDS_AGREE, _FOLDS_REFUTE, _TRUSTED = 3.0, 10.0, 0.85
# What a third more rows are worth to a model that mostly holds, as a ratio of errors; twice over if it holds.
_MORE_ROWS_GAIN = 2.0
_FEWEST_ROWS = 3


@dataclass(frozen=True, eq=False)
class Judged:
    """An outcome and its `error` energy in the units of Y.

    The model may have `failed` on held-out rows, left a `structured` residual, or had too many unknowns for its paths
    to be more than features of the channel.
    """

    found: Found
    outcome: Outcome
    error: float
    load: float
    failed: bool = False
    structured: bool = False
    undetermined: bool = False

    @property
    def nmse(self) -> float:
        size = energy(self.outcome.channel)
        return self.error / (self.error + size) if size else 1.0


def judge(found: Found, plan: Plan, suspect: bool) -> Judged:
    """A `suspect` fit is checked whatever it looks like."""
    judged, problem = _by_the_model(found), found.problem
    judged = replace(judged, structured=problem.is_structured(judged.outcome.residual))
    heavy, unsure = doubt.is_heavy(found, judged.load), found.leaves_signal and judged.nmse > _UNSURE_NMSE
    if not (suspect or heavy or unsure or judged.structured or doubt.has_wild_antennas(found.fit)):
        return judged
    combiner = problem.measurement.combiner
    # Beams and single antennas are not exchangeable, and rows that span the array leave nothing to foretell.
    if _FEWEST_ROWS <= problem.rows < problem.elements and not (is_directional(combiner) or combiner.is_digital):
        return _by_held_rows(judged, plan)
    channel, let_in = holdout.agreeing_with_rows(judged.found, judged.outcome.channel, judged.outcome.noise)
    outcome = replace(judged.outcome, channel=channel, doubts=doubt.doubts_of_a_cell(found) * (heavy or suspect))
    undetermined = heavy and judged.load > OVERLOAD
    unspanned = max(1 - problem.rows / problem.elements, 0) * energy(channel) * undetermined
    return replace(judged, outcome=outcome, error=judged.error + let_in + unspanned, undetermined=undetermined)


def _by_the_model(found: Found) -> Judged:
    problem = found.problem
    if not found.leaves_signal:
        faint, outcome = faint_paths(found), paths_alone(found)
        if len(faint.paths):
            more = prediction.channel_of(replace(found.fit, paths=faint.paths)) * problem.scale
            outcome = replace(outcome, channel=outcome.channel + more)
        return Judged(
            found, outcome, prediction.error_of_paths(found, faint) * problem.scale**2, load_of(problem, found.fit)
        )
    part = fit_diffuse(found)
    found = found.with_fit(part.fit)
    outcome, diffuse = paths_alone(found), prediction.with_passband(found.fit, part.channel) * problem.scale
    noise = problem.residual_power(energy(part.residual), found.fit.unknowns + part.unknowns)
    outcome = replace(outcome, channel=outcome.channel + diffuse, residual=part.residual, noise=noise)
    error = prediction.error_with_diffuse(found, part) * problem.scale**2
    return Judged(found, outcome, error, load_of(problem, found.fit, part.spent))


def _by_held_rows(judged: Judged, plan: Plan) -> Judged:
    """The folds have fewer rows, so what carries over to the whole fit is how far they misjudged themselves."""
    found, outcome = judged.found, judged.outcome
    checked = holdout.cross_checked(found, outcome.channel, outcome.noise, partial(_refit, found, plan))
    failed, doubts = checked.optimism > _FOLDS_REFUTE, doubt.doubts_of_folds(found, checked.folds)
    if checked.trust < _TRUSTED:
        outcome = replace(outcome, channel=checked.channel, doubts=doubts)
        return replace(judged, outcome=outcome, error=checked.error, failed=failed)
    agree = checked.optimism < _FOLDS_AGREE
    error = max(judged.error, checked.error / _MORE_ROWS_GAIN ** (1 + agree))
    return replace(judged, outcome=outcome if agree else replace(outcome, doubts=doubts), error=error, failed=failed)


def _refit(whole: Found, plan: Plan, measurement: Measurement) -> tuple[ComplexArray, float, Found]:
    """The row faults have been undone already. Those of the antennas and the passband are fitted anew."""
    parts = frozenset() if whole.fit.faults is None else whole.fit.faults.parts & {"antennas", "passband"}
    found = find_paths(Problem.of(measurement, whole.problem.noise_power), plan)
    found = with_faults(found, plan, Scope.of(measurement, Options(self_calibrate=parts), by_default=False))
    judged = _by_the_model(found)
    return judged.outcome.channel, judged.error, found
