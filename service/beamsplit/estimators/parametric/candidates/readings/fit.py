"""Fits the readings of a capture that focus it better than the one that was sent."""

import numpy as np

from beamsplit.estimators.findings import Misread
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.readings import catalogue
from beamsplit.estimators.parametric.candidates.readings.catalogue import Reading
from beamsplit.estimators.parametric.candidates.readings.focus import break_in_the_middle, is_impulsive, sharpness
from beamsplit.estimators.parametric.candidates.readings.iq_image import images
from beamsplit.estimators.parametric.candidates.readings.squint import nearby_squint, squints
from beamsplit.estimators.parametric.candidates.score import description_length
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.refinement.model_order import refine_and_prune
from beamsplit.estimators.parametric.search import Plan, Solution, search
from beamsplit.estimators.parametric.search.patching import patches, smeared_share
from beamsplit.estimators.parametric.search.residual import (
    has_peaks_left,
    is_dense,
    is_sparse,
    leaves_signal,
    load,
)
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
from beamsplit.estimators.parametric.tuned import FEW_PATHS, HEAVY_LOAD, SHARPER, SHARPER_BAND, SMEARED, SMEARED_BY_BAND
from beamsplit.estimators.sight import is_directional
from beamsplit.interrupt import checkpoint

_READINGS_FITTED = 3


def other_readings(best: Explanation, task: Task) -> Explanation | None:
    """Tried unless a few paths leave only noise. A reading counts only if it leaves noise itself."""
    sent = best.solution
    if best.fit.faults.learned.any() or (is_sparse(sent) and not sent.has_structure):
        return None
    rivals = []
    for reading, other in filter(None, (_fitted(reading, best) for reading in _shortlist(best))):
        if is_clean(other):
            count = len(other.fit.paths)
            misread = Misread(
                reading.cause, reading.detail, count, None if leaves_signal(sent) else len(best.fit.paths)
            )
            rivals.append(
                Explanation(
                    other,
                    best.other_nats + luck(other) + _unpaired_nats(best.fit, reading),
                    misread=misread,
                    as_sent=best,
                )
            )
            if is_sparse(other):
                break
    return min(rivals, key=lambda rival: rival.nats, default=None)


def is_clean(solution: Solution) -> bool:
    """Whether a reading may be named: it leaves noise, and not by patching an error or by fitting anything at all."""
    return not (leaves_signal(solution) or load(solution.fit) > HEAVY_LOAD or patches(solution).either.any())


def luck(solution: Solution) -> float:
    """The nats by which a reading must win. The luck of two greedy searches grows with their paths."""
    return max(1.5, len(solution.fit.paths) / 2) * detection_threshold(solution.fit.problem)


def _unpaired_nats(sent: Fit, reading: Reading) -> float:
    """A reading that leaves rows out is charged what the fit as sent spends on as many."""
    measurement = sent.problem.measurement
    lost = np.asarray(measurement.combiner.A.any(axis=1) & ~reading.measurement.combiner.A.any(axis=1))
    if not lost.any():
        return 0.0
    return description_length(sent) - description_length(sent.on(sent.problem.restated(measurement.without(rows=lost))))


def _fitted(reading: Reading, best: Explanation) -> tuple[Reading, Solution] | None:
    """None unless the reading's first paths leave clearly less signal than as many do as sent."""
    problem = Problem.of(reading.measurement, None, best.fit.problem.budget)
    first = search(Fit.of(problem), Plan(most=FEW_PATHS))
    count, noise = len(first.fit.paths), min(first.fit.noise, max(first.spectrum.floor, problem.precision_floor))
    rival = next((each.fit for each in best.leading if len(each.fit.paths) >= count), best.fit)
    left, as_sent = (fit.cost / fit.problem.samples - noise for fit in (first.fit, rival))
    if not count or left > 0.7 * as_sent:
        return None
    fit = first.fit
    for _ in range(3):
        if reading.improved is not None:
            reading = reading.improved(fit)
            fit = refine_and_prune(
                fit.on(problem.restated(reading.measurement)), detection_threshold(problem), 1, 2
            ).fit
    return reading, search(fit, Plan()) if fit is not first.fit or has_peaks_left(first) else first


def _shortlist(best: Explanation) -> list[Reading]:
    """The sharpest few. A reading of the band changes the focus less than one of the rows or the array does."""
    sent, smeared = best.fit.problem.measurement, _blurred_share(best.solution)
    ranked = [(np.inf, reading) for reading in images(best)]
    if smeared > SMEARED_BY_BAND:
        as_sent = max(sharpness(sent), 1e-300)
        for reading in (*catalogue.of_combiner(sent), *catalogue.of_array(sent)):
            checkpoint()
            if reading.cause == "mirrored_pattern" or (reading.cause, reading.detail) == (
                "rectangle",
                sent.array.shape[::-1],
            ):
                # These are the likeliest slips of all, and can smear a path too little to show here.
                ranked.append((np.inf, reading))
            elif smeared > SMEARED:
                ranked.append((sharpness(reading.measurement) / as_sent / SHARPER, reading))
        # Behind a sweep of beams a lag only shifts the direction, and shows as little as a wrong band does.
        lags = catalogue.of_lags(sent) if smeared > SMEARED or is_directional(sent.combiner) else ()
        ranked += [(sharpness(each.measurement) / as_sent / SHARPER_BAND, each) for each in lags]
        ranked += [
            (score / as_sent / SHARPER_BAND, each) for score, each in squints(sent, as_sent, is_dense(best.solution))
        ]
    if smeared and not leaves_signal(best.solution) and all(score <= 1 for score, _ in ranked):
        ranked += [(np.inf, each) for each in nearby_squint(best.leading[:2][-1])]
    if is_impulsive(sent):
        ranked += [(np.inf, each) for each in catalogue.of_taps(sent)]
    elif sent.band.num_subcarriers >= 12 and break_in_the_middle(sent) > 1.1:
        whole = max(sharpness(sent, None), 1e-300)
        scores = [(sharpness(each.measurement, None) / whole, each) for each in catalogue.of_columns(sent)]
        ranked += sorted(scores, key=lambda pair: -pair[0])[:2]
    return [reading for score, reading in sorted(ranked, key=lambda pair: -pair[0])[:_READINGS_FITTED] if score > 1]


def _blurred_share(solution: Solution) -> float:
    """The share of the signal that is unexplained, or in paths that may patch a stronger one."""
    fit, samples = solution.fit, solution.fit.problem.samples
    noise = min(solution.spectrum.floor, fit.noise) * samples
    left = (fit.cost - noise) / max(samples - noise, 1e-30) if leaves_signal(solution) or not len(fit.paths) else 0
    return left + smeared_share(fit)
