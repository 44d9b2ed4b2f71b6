"""Yardsticks for rival explanations of the same data: how many nats each takes to describe them."""

import numpy as np

from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.former.paths.settle import PARAMETER_THRESHOLD
from beamsplit.estimators.former.survey.chance import detection_threshold
from beamsplit.estimators.transforms.delays import windowed_profile


def description_length(problem: Problem, fit: Fit) -> float:
    """The residual as even noise, each path and parameter at what it must earn to be kept, and the faults."""
    return float(problem.samples * np.log(max(fit.cost / problem.samples, problem.precision_floor))) + _model(
        problem, fit
    )


def length_with_clutter(problem: Problem, fit: Fit) -> float:
    """The same with a level for each delay, so that soaking up part of a cluster earns no more than it should."""
    profile = windowed_profile(problem.measurement.band, fit.residual) / problem.samples
    levels = np.maximum(box(profile, 3, 0), problem.precision_floor)
    return float(problem.samples * np.log(levels, dtype=float).mean()) + _model(problem, fit)


def _model(problem: Problem, fit: Fit) -> float:
    optional = int(fit.paths.free[:, ~fit.waves.essential].sum())
    paths = len(fit.paths) * detection_threshold(problem) + optional * PARAMETER_THRESHOLD
    return paths + (0 if fit.faults is None else fit.faults.nats)
