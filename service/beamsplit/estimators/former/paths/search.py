"""Finding how many paths there are, and where: survey, add, settle, and survey again."""

from typing import NamedTuple

import numpy as np

from beamsplit.arrays import power
from beamsplit.estimators.former.judge.load import OVERLOAD, load_of
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.aliases import on_best_aliases
from beamsplit.estimators.former.paths.fit import Fit, PathSet
from beamsplit.estimators.former.paths.found import Found, Plan, Round
from beamsplit.estimators.former.paths.growth import PROMISE_SLACK, Growth, needed_energy
from beamsplit.estimators.former.paths.head_start import head_start
from beamsplit.estimators.former.paths.newton import linearise, refine
from beamsplit.estimators.former.paths.settle import Settled, settle
from beamsplit.estimators.former.paths.twins import with_twins
from beamsplit.estimators.former.survey import Survey, survey_of

# Rounds that may pass without raising the count, as paths are traded for better ones.
_SPARE_ROUNDS = 12
# Up to this many paths are converged fully and tried without each other. Beyond it that gains under 0.1 dB.
_FEW_PATHS, _MERGE_TRIALS = 12, 3
# A residual is dense if explaining it would take this many paths as strong as its best peak.
_DENSE_RATIO = 24
# The quiet level can be out by this share of the residual.
_QUIET_ERROR = 0.05
# A twin can be in few places, so noise makes one far more rarely, and this share of the threshold will do.
_TWIN_SHARE = 0.7


class _Effort(NamedTuple):
    """Settling stops once a step would gain under `tolerance` noise powers a path, or after so many `steps`."""

    tolerance: float
    steps: int


# For few paths and for many: in a round, and at the end.
_ROUND, _FINAL = (_Effort(0.05, 4), _Effort(0.5, 3)), (_Effort(0.05, 30), _Effort(0.2, 4))
# While most of the signal is still to be found, and in a search that is only to be compared, precision is wasted.
_HASTY, _ROUGH = (_Effort(0.5, 1),) * 2, _Effort(3.0, 4)
_MAX_STEPS_WITH_FAULTS = 12


def find_paths(problem: Problem, plan: Plan, start: Fit | None = None) -> Found:
    growth, rounds = Growth(problem, plan), list[Round]()
    start = start or head_start(problem, plan) or Fit.of(problem.waves, problem.data, PathSet.empty(problem.waves))
    state, hasty = _settle(growth, start, _ROUND), False
    for _ in range(growth.room + _SPARE_ROUNDS):
        before = state.fit
        survey = survey_of(problem, before.waves, before.residual, before.paths.rows)
        rounds.append(Round(before, survey.top, survey.by_delay, not rounds and survey.is_even()))
        dense = plan.stop_if_dense and _is_dense(growth, before, survey)
        fit = before if dense else growth.grown(before, growth.peaks(before, survey))
        if fit is before:
            break
        hasty = fit.cost - problem.samples * survey.quiet > max(before.cost - fit.cost, _QUIET_ERROR * fit.cost)
        state = _settle(growth, fit, _HASTY if hasty else _ROUND)
        if len(state.fit.paths) <= len(before.paths) and before.cost - state.fit.cost < growth.needed(state.fit):
            break
    crowded = survey.top > PROMISE_SLACK * growth.needed(state.fit) and len(state.fit.paths) >= growth.room
    if not (dense or (crowded and plan.rough)):
        if hasty or not state.converged or len(state.fit.paths) > _FEW_PATHS:
            state = _settle(growth, state.fit, _FINAL)
        if not plan.rough and (moved := on_best_aliases(state.fit, growth.noise(state.fit))) is not state.fit:
            state = _settle(growth, moved, _FINAL)
        state = state if growth.forced else _split(growth, _merged(growth, state))
    return Found(problem, state.fit, survey, crowded, dense, tuple(rounds), state.linear)


def _is_dense(growth: Growth, fit: Fit, survey: Survey) -> bool:
    if growth.forced or not len(fit.paths) or survey.top < growth.needed(fit):
        return False
    if len(fit.paths) > _FEW_PATHS and load_of(growth.problem, fit) > OVERLOAD:
        return True
    return fit.cost - growth.problem.samples * survey.quiet > max(_QUIET_ERROR * fit.cost, _DENSE_RATIO * survey.top)


def _settle(growth: Growth, fit: Fit, efforts: tuple[_Effort, ...]) -> Settled:
    count = len(fit.paths)
    tolerance, steps = efforts[count > _FEW_PATHS]
    if fit.faults is not None:
        tolerance *= 1 + fit.faults.unknowns / 2 / max(count, 1)
        steps = min(2 * steps, _MAX_STEPS_WITH_FAULTS)
    if growth.plan.rough:
        tolerance, steps = max(tolerance, _ROUGH.tolerance), min(steps, _ROUGH.steps)
    return settle(growth.problem, fit, 0 if growth.forced else growth.threshold, tolerance * count, steps)


def _merged(growth: Growth, state: Settled) -> Settled:
    """Try without each path that its neighbours could stand in for by moving."""
    for _ in range(_MERGE_TRIALS):
        fit, paths = state.fit, state.fit.paths
        if not 1 < len(paths) <= _FEW_PATHS:
            break
        linear, noise = state.linear or linearise(fit, paths.free).allowing_for_faults(fit), growth.noise(fit)
        variances = linear.unpack(linear.inverse.diagonal())[0]
        certainty = 2 * power(paths.gains) / (variances.real + variances.imag)
        certainty[np.abs(paths.gains).argmax()] += 0 if fit.faults is None else np.inf
        if certainty.min() > growth.threshold * noise:
            break
        trial = fit.moved(paths[np.arange(len(paths)) != certainty.argmin()])
        trial = refine(trial, _FINAL[0].tolerance * len(paths) * noise, steps=12)
        if trial.objective - fit.objective > growth.threshold * noise:
            break
        state = Settled(trial)
    return state


def _split(growth: Growth, state: Settled) -> Settled:
    fit, threshold = state.fit, _TWIN_SHARE * growth.threshold
    if state.linear is None or growth.plan.rough or len(fit.paths) >= growth.room:
        return state
    needed = needed_energy(growth.problem, threshold, fit.cost, fit.unknowns)
    split = with_twins(fit, state.linear, needed, growth.noise(fit))
    return (
        state if split is fit else settle(growth.problem, split, threshold, _FINAL[1].tolerance * len(split.paths), 3)
    )
