"""Puts the `Estimate` together, with its findings in the order of their importance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, energy
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.score import has_wild_antennas
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.report.hardware import (
    fitted_faults,
    fitted_hardware,
    step_frequencies_hz,
    unfittable_parts,
    unfitted_faults,
)
from beamsplit.estimators.parametric.report.paths import describe
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.residual import is_sparse
from beamsplit.estimators.parametric.validation.ambiguity import either_endfire, with_rival_directions
from beamsplit.estimators.parametric.validation.assessment import Assessment, in_sight
from beamsplit.estimators.parametric.validation.calibration import stale_calibration
from beamsplit.estimators.parametric.validation.measuring import noise_at_paths
from beamsplit.estimators.parametric.validation.unphysical import compression, converging_wave, smoothed_columns
from beamsplit.estimators.types import Estimate, Measurement, Options, PathErrors
from beamsplit.physics import Paths, to_angle


def report(
    sent: Measurement,
    options: Options,
    task: Task,
    best: Explanation,
    assessment: Assessment,
    misread: findings.Misread | None,
    fresh: BoolArray | bool = True,
) -> Estimate:
    """A `misread` accounts for any poor fit, so it stands in for the assessment's findings.

    Only a `fresh` path, which no earlier capture has shown, can have a rival direction.
    """
    solution, fit, seen = best.solution, best.fit, in_sight(best.solution, best.fit.paths)
    noise, doubts = noise_at_paths(solution, assessment.noise), assessment.doubts.copy()
    if has_wild_antennas(fit.faults):
        doubts[:, 2:][:, fit.steering.ends[0].direction] = np.inf
    times_s = sent.combiner.row_times_s
    described = describe(solution, noise, doubts, seen, None if times_s is None else float(times_s[-1]))
    found = (
        *stale_calibration(sent, solution),
        *unfittable_parts(options, task),
        *fitted_faults(fit, task),
        *([] if best.leak is None else [findings.Leakage(energy(best.leak) / energy(sent.Y))]),
        *_of_fit(solution, assessment.noise, seen, seen & fresh),
    )
    found = (
        (*_named(misread, sent), *found) if misread else (*found, *assessment.findings, *unfitted_faults(best, task))
    )
    if fit.is_moving and times_s is None:
        found = (findings.Motion(bool(sent.combiner.rf_chains)), *found)
    estimate = bare_estimate(sent, task, fit, assessment, *described).noting(*found)
    return estimate if best.leak is None else replace(estimate, ignored_rows=None)  # Those were the slots' mean.


def bare_estimate(
    sent: Measurement, task: Task, fit: Fit, assessment: Assessment, paths: Paths, errors: PathErrors
) -> Estimate:
    """The channel, the paths and the hardware, with no findings."""
    problem, hardware = fit.problem, fitted_hardware(fit, task)
    slots = None if hardware is None else hardware.slots
    return Estimate(
        H=to_angle(assessment.channel.T, sent.shape).astype(complex, copy=False),
        directions=paths.directions,
        residual_energy=problem.energy_in_y(assessment.residual),
        paths=paths,
        path_errors=errors,
        noise_power=assessment.noise * problem.scale**2,
        predicted_nmse=assessment.nmse,
        tx_directions=paths.tx_directions,
        slot_phases_rad=None if slots is None else np.unwrap(np.angle(slots.gains)),
        hardware=hardware,
        passband_steps_hz=step_frequencies_hz(fit) if fit.faults.steps else None,
        ignored_subcarriers=np.flatnonzero(~problem.live_subcarriers),
        ignored_rows=np.flatnonzero(sent.combiner.A.any(axis=1) & ~problem.measurement.combiner.A.any(axis=1)),
    )


def _named(misread: findings.Misread, sent: Measurement) -> Iterator[findings.Finding]:
    """One that no field settles, or that may not be all, is a poor fit too."""
    yield misread
    # A digital array's elements can be mixed up, or of two polarisations, in many ways that look like these.
    mixed_up = sent.combiner.is_digital and misread.cause in ("row_order", "rectangle") and 2 in misread.detail
    if mixed_up or misread.cause == "iq_image":
        yield findings.Unsettled()


def _of_fit(solution: Solution, noise: float, seen: BoolArray, fresh: BoolArray) -> Iterator[findings.Finding]:
    """`noise` is the residual's power, where that of the data is 1."""
    fit, problem, given = solution.fit, solution.fit.problem, solution.fit.problem.given_noise
    if not seen.all():
        yield findings.UnseenPower()
    if noise < 1 / 4 and not is_sparse(solution) and _fills_the_delays(problem):
        yield findings.EveryDelay()
    yield from smoothed_columns(solution)
    yield from compression(fit)
    yield from converging_wave(solution, fresh)
    if with_rival_directions(fit, fresh):
        yield findings.RivalDirection()
    if doubtful := int(seen[either_endfire(fit)].sum()):
        yield findings.EitherEndfire(doubtful)
    if given is not None and noise > 2 * problem.noise_level(0, 0):
        yield findings.NoiseMismatch(noise / given if given else float("inf"))
    # Pilots undone on the wrong rows scramble most of the signal into what no test can tell from noise.
    if given is None and noise > 0.9 and seen.any():
        yield findings.LittleExplained()


def _fills_the_delays(problem: Problem) -> bool:
    """Whether mean(p)^2 / mean(p^2) over the delay profile p is near 1/2, as random symbols on one path make it."""
    profile = problem.delay_profile
    return len(problem.data) >= 48 and bool(profile.mean() ** 2 > 0.38 * (profile**2).mean())
