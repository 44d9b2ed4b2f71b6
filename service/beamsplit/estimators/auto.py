"""The best estimate with no tuning: strong paths, plus a diffuse part when the data call for one."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import energy
from beamsplit.estimators import findings
from beamsplit.estimators.gridless import paths_alone
from beamsplit.estimators.parametric import diffuse
from beamsplit.estimators.parametric.judge import prediction
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.model.waves import DELAY
from beamsplit.estimators.parametric.paths.search import Found, find_paths
from beamsplit.estimators.parametric.report import Remainder, build_estimate
from beamsplit.estimators.types import Estimate, Measurement, Options

_POOR_NMSE = 0.15
_FEW_ROWS, _MANY_ANTENNAS_A_ROW = 4, 12


def auto(measurement: Measurement, options: Options) -> Estimate:
    """Estimate the channel, and predict the NMSE of that estimate without the truth."""
    problem = Problem.of(measurement, options)
    found = find_paths(problem, options, stop_if_dense=True)
    dense = diffuse.is_called_for(problem, found)
    if dense:
        part = diffuse.fit_diffuse(problem, found)
        estimate, error = (_with_diffuse(problem, found, part), prediction.error_with_diffuse(problem, found, part))
        residual = part.residual
    else:
        estimate, error = paths_alone(problem, found), prediction.error_of_paths(problem, found)
        residual = found.fit.residual
    size = energy(estimate.H) / problem.scale**2
    predicted = error / (error + size) if size else 1.0
    if size and predicted > _POOR_NMSE:
        estimate = estimate.noting(findings.PoorPrediction(predicted))
    elif problem.is_structured(residual):
        estimate = estimate.noting(findings.Unstructured())
    if size and _is_underdetermined(problem, dense, len(found.fit.paths)):
        estimate = estimate.noting(findings.FewRows())
    return replace(estimate, predicted_nmse=predicted)


def _is_underdetermined(problem: Problem, dense: bool, num_paths: int) -> bool:
    """Whether one delay may hold more directions than the rows can tell apart."""
    rows, antennas = problem.rows, problem.measurement.array.num_antennas
    few_rows = rows < antennas and rows <= max(_FEW_ROWS, antennas / _MANY_ANTENNAS_A_ROW)
    return few_rows and (dense or 2 * num_paths > rows)


def _with_diffuse(problem: Problem, found: Found, part: diffuse.Diffuse) -> Estimate:
    paths = found.fit.paths
    noise = problem.residual_power(energy(part.residual), paths.unknowns + part.unknowns)
    # The paths were fitted with the diffuse part still in the data, so it is what limits them.
    grid_s = problem.grid.delays.delays_s
    nearest = np.rint(paths.rows[:, DELAY] / problem.waves.span_hz / (np.ptp(grid_s[:2]) or 1)).astype(np.intp)
    disturbance = np.maximum(found.surface[nearest % len(grid_s)].mean(axis=1), noise)
    remainder = Remainder(problem.grid.channel(part.cells), disturbance, noise)
    return build_estimate(problem, replace(found, phases_rad=part.phases_rad), remainder)
