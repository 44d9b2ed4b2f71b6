"""Maximum-likelihood paths with continuous direction, delay, gain and distance."""

import math
from dataclasses import replace

from beamsplit.estimators import findings
from beamsplit.estimators.former.assemble import build_estimate, paths_alone
from beamsplit.estimators.former.explain import explain
from beamsplit.estimators.former.faults.scope import Scope
from beamsplit.estimators.former.faults.suspect import unfitted_faults
from beamsplit.estimators.former.judge import doubt
from beamsplit.estimators.former.judge.load import load_of
from beamsplit.estimators.former.model.nodes import num_nodes, phase_swing
from beamsplit.estimators.former.paths.found import MAX_FOUND_PATHS, Plan
from beamsplit.estimators.former.survey.paired import MAX_LISTED_PAIRS, num_sub_bands
from beamsplit.estimators.transforms.delays import num_delays
from beamsplit.estimators.transforms.steering import grid_shape, steering_size
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import radius


def table_size(array: Array, band: Band, rows: int, options: Options, transmitter: Array | None = None) -> int:
    """Entries in the largest array that `gridless` or `auto` builds."""
    ends = (array,) if transmitter is None else (array, transmitter)
    swing, count = phase_swing(sum(map(radius, ends)), band), band.num_subcarriers
    nodes, directions = num_nodes(swing, band), [math.prod(grid_shape(end)) for end in ends]
    of_search = max(num_delays(band) * max(directions[0], array.num_antennas), count * steering_size(array))
    if transmitter is not None:
        of_sub_bands = num_sub_bands(swing, band) * max(directions) * rows
        of_search = max(math.prod(directions), of_sub_bands, MAX_LISTED_PAIRS * max(num_delays(band), nodes * rows))
    of_delays = 0 if band.lattice else num_delays(band) * count
    return max(of_search, of_delays, nodes * max(count, rows * (options.num_paths or MAX_FOUND_PATHS)))


def gridless(measurement: Measurement, options: Options) -> Estimate:
    """Fit as many paths as stand out of the noise, or `num_paths` of them."""
    scope = Scope.of(measurement, options, by_default=False)
    found, misread = explain(measurement, options.noise_power, Plan(options.num_paths), scope)
    outcome, overloaded = paths_alone(found), doubt.is_heavy(found, load_of(found.problem, found.fit))
    if misread or overloaded:
        outcome = replace(outcome, doubts=doubt.doubts_of_a_cell(found))
    estimate = build_estimate(measurement, found, outcome, scope, options)
    if misread:
        return named(misread, estimate, measurement)
    if not len(found.fit.paths):
        estimate = estimate.noting(findings.NoPath())
    if found.leaves_signal or found.is_structured:
        estimate = estimate.noting(findings.PathsLeavePower())
    elif overloaded:
        estimate = estimate.noting(findings.FewRows())
    return estimate.noting(*unfitted_faults(found, scope.parts))


def named(misread: findings.Misread, estimate: Estimate, measurement: Measurement) -> Estimate:
    """With the misreading first. One that no field settles, or that may not be all, is a poor fit too."""
    # A digital array's elements can be mixed up, or of two polarisations, in many ways that look like these.
    mixed_up = measurement.combiner.is_digital and misread.cause in ("row_order", "rectangle") and 2 in misread.detail
    unsettled = mixed_up or misread.paths is None or misread.cause == "iq_image"
    return replace(estimate, findings=(misread, *([findings.Unsettled()] if unsettled else []), *estimate.findings))
