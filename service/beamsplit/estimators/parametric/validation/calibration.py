"""Whether a calibration that was given does more harm than good."""

from collections.abc import Iterator
from dataclasses import replace

from beamsplit.estimators import findings
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.search import Plan, Solution, search
from beamsplit.estimators.parametric.search.residual import is_sparse
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
from beamsplit.estimators.parametric.tuned import FEW_PATHS, SHARPER
from beamsplit.estimators.types import Measurement


def stale_calibration(sent: Measurement, best: Solution) -> Iterator[findings.Finding]:
    """A good calibration focuses the paths, so the first few leave less of the signal with it than without it.

    It is blamed if they leave clearly more: by a ratio, and by more than one further path would explain.
    """
    if (sent.antennas is None and sent.turned is None) or (is_sparse(best) and not best.fit.faults.parts):
        return
    bare = replace(sent, Y=sent.Y if sent.turned is None else sent.Y * sent.turned, antennas=None)
    given, without = (search(Fit.of(Problem.of(each)), Plan(most=FEW_PATHS)) for each in (sent, bare))
    samples, noise = given.fit.problem.samples, min(given.spectrum.floor, without.spectrum.floor, given.fit.noise)
    with_it, without_it = (max(each.fit.cost / samples - noise, 0) for each in (given, without))
    if with_it > SHARPER * without_it + detection_threshold(given.fit.problem) * given.fit.noise / samples:
        yield findings.WorseCalibration(with_it / max(1 - noise, with_it), without_it / max(1 - noise, with_it))
