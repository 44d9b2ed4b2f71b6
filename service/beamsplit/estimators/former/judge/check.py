"""From a search's result to a channel and its error: by the model, and by the rows where the model is in doubt."""

from dataclasses import dataclass, replace
from functools import partial

from beamsplit.arrays import ComplexArray, energy
from beamsplit.estimators.former.assemble import Outcome, paths_alone
from beamsplit.estimators.former.diffuse import fit_diffuse
from beamsplit.estimators.former.faults.scope import Scope
from beamsplit.estimators.former.faults.search import with_faults
from beamsplit.estimators.former.judge import doubt, holdout, prediction
from beamsplit.estimators.former.judge.faint import faint_paths
from beamsplit.estimators.former.judge.load import OVERLOAD, load_of
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.found import Found, Plan
from beamsplit.estimators.former.paths.search import find_paths
from beamsplit.estimators.sight import is_directional
from beamsplit.estimators.types import Measurement, Options

# A diffuse model that predicts more error than this for itself is checked, however light its load.
_UNSURE_NMSE = 0.03
# A model is sound if its folds miss the held rows by under this times what they predicted, and those rows give it
# nearly all the weight. It has failed if they miss by far more.
_FOLDS_AGREE, _WHOLLY_TRUSTED, _FOLDS_REFUTE = 3.0, 0.998, 10.0
# Its channel gives way to the blend under this weight, or past this error. A dense channel has no exact fit to
# lose by that, and a sparse one may.
_TRUSTED, _BLENDED_NMSE = 0.85, {True: 0.03, False: 0.15}
# What a third more rows than a fold's are worth, as a ratio of errors, to a model that is sound and one that is not.
_MORE_ROWS_GAIN = {True: 3.0, False: 1.5}
_FEWEST_ROWS = 3


@dataclass(frozen=True, eq=False)
class Judged:
    """An outcome and its `error` energy in the units of Y.

    Held-out rows gave the model the weight `trust`. It may have `failed` on them, left a `structured` residual, or had
    too many unknowns for its paths to be more than features of the channel.
    """

    found: Found
    outcome: Outcome
    error: float
    load: float
    trust: float = 1.0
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
    structured = problem.is_structured(judged.outcome.residual) if found.leaves_signal else found.is_structured
    judged = replace(judged, structured=structured)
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
    if faint := faint_paths(found):
        outcome = paths_alone(found, faint.drawn)
        if len(faint.paths):
            more = prediction.channel_of(replace(found.fit, paths=faint.paths)) * problem.scale
            outcome = replace(outcome, channel=outcome.channel + more)
        error = prediction.error_of_paths(found, faint) * problem.scale**2
        return Judged(found, outcome, error, load_of(problem, found.fit))
    part = fit_diffuse(found)
    found = found.with_fit(part.fit)
    outcome, diffuse = paths_alone(found), prediction.with_passband(found.fit, part.channel) * problem.scale
    noise = problem.residual_power(energy(part.residual), found.fit.unknowns + part.unknowns)
    outcome = replace(outcome, channel=outcome.channel + diffuse, residual=part.residual, noise=noise)
    error = prediction.error_with_diffuse(found, part) * problem.scale**2
    return Judged(found, outcome, error, load_of(problem, found.fit, part.spent))


def _by_held_rows(judged: Judged, plan: Plan) -> Judged:
    """The folds have fewer rows than the whole fit, so they can only bound its error."""
    found, outcome = judged.found, judged.outcome
    checked = holdout.cross_checked(found, outcome.channel, outcome.noise, partial(_refit, found, plan))
    sound = checked.optimism < _FOLDS_AGREE and checked.trust > _WHOLLY_TRUSTED
    if not sound:
        outcome = replace(outcome, doubts=doubt.doubts_of_folds(found, checked.folds))
    if checked.trust < _TRUSTED or checked.error > _BLENDED_NMSE[found.dense] * energy(checked.channel):
        outcome = replace(outcome, channel=checked.channel)
    # Far under the noise the held rows show no error at all, so the model's own figure is always a floor.
    error = max(judged.error, checked.error / (1 if checked.trust < _TRUSTED else _MORE_ROWS_GAIN[sound]))
    return replace(judged, outcome=outcome, error=error, trust=checked.trust, failed=checked.optimism > _FOLDS_REFUTE)


def _refit(whole: Found, plan: Plan, measurement: Measurement) -> tuple[ComplexArray, float, Found]:
    """The row faults have been undone already. Those of the antennas and the passband are fitted anew."""
    parts = frozenset() if whole.fit.faults is None else whole.fit.faults.parts & {"antennas", "passband"}
    found = find_paths(Problem.of(measurement, whole.problem.noise_power), plan)
    found = with_faults(found, plan, Scope.of(measurement, Options(self_calibrate=parts), by_default=False))
    judged = _by_the_model(found)
    return judged.outcome.channel, judged.error, found
