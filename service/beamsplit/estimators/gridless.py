"""Maximum-likelihood paths with continuous direction, delay, gain and distance."""

import numpy as np

from beamsplit.estimators import findings
from beamsplit.estimators.parametric import diffuse
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.model.waves import num_nodes
from beamsplit.estimators.parametric.paths.search import MAX_FOUND_PATHS, Found, find_paths
from beamsplit.estimators.parametric.report import Remainder, build_estimate
from beamsplit.estimators.transforms import OVERSAMPLING, num_delays
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Band, LinearArray


def table_size(array: LinearArray, band: Band, rows: int, options: Options) -> int:
    """Entries in the largest array that `gridless` or `auto` builds."""
    directions, nodes = len(array.grid_directions(OVERSAMPLING)), num_nodes(array, band)
    return max(
        num_delays(band) * max(directions, array.num_antennas, 0 if band.lattice else band.num_subcarriers),
        nodes * max(band.num_subcarriers, rows * (options.num_paths or MAX_FOUND_PATHS)),
    )


def gridless(measurement: Measurement, options: Options) -> Estimate:
    """Fit as many paths as stand out of the noise, or `num_paths` of them."""
    problem = Problem.of(measurement, options)
    found = find_paths(problem, options)
    estimate = paths_alone(problem, found)
    if diffuse.is_called_for(problem, found) or problem.is_structured(found.fit.residual):
        return estimate.noting(findings.PathsLeavePower())
    return estimate


def paths_alone(problem: Problem, found: Found) -> Estimate:
    """The estimate that takes everything the paths leave for noise."""
    fit = found.fit
    disturbance = np.full(len(fit.paths), problem.noise_level(fit.cost, fit.paths.unknowns))
    noise = problem.residual_power(fit.cost, fit.paths.unknowns)
    estimate = build_estimate(problem, found, Remainder(None, disturbance, noise))
    return estimate if len(fit.paths) else estimate.noting(findings.NoPath())
