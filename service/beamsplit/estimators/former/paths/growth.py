"""Adding a survey's peaks to a fit, each only if it holds up alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammainccinv

from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.former.paths.found import Plan
from beamsplit.estimators.former.paths.newton import refine
from beamsplit.estimators.former.paths.propose import starts
from beamsplit.estimators.former.paths.settle import PARAMETER_THRESHOLD
from beamsplit.estimators.former.survey import Survey
from beamsplit.estimators.former.survey.chance import detection_threshold
from beamsplit.estimators.former.survey.peaks import Peak
from beamsplit.estimators.sight import is_directional

_SAMPLES_A_PATH, _BATCH = 8, 16
# A peak's promise can be out by this factor, as it is read between cells and ignores the other paths.
PROMISE_SLACK = 1.5
# A start whose gain is within this share of the best one's is refined too, to see which is the true alias.
_RIVAL_RANGE = 0.2


@dataclass(frozen=True, eq=False)
class Growth:
    problem: Problem
    plan: Plan

    @property
    def forced(self) -> bool:
        return self.plan.num_paths is not None

    @property
    def room(self) -> int:
        return self.plan.num_paths or min(self.plan.most, max(1, self.problem.samples // _SAMPLES_A_PATH))

    @cached_property
    def threshold(self) -> float:
        return detection_threshold(self.problem)

    def noise(self, fit: Fit) -> float:
        return self.problem.noise_level(fit.cost, fit.unknowns)

    def needed(self, fit: Fit, cost: float | None = None) -> float:
        """The energy that one more path must explain, if the fit with it costs `cost`."""
        return needed_energy(self.problem, self.threshold, fit.cost if cost is None else cost, fit.unknowns)

    def peaks(self, fit: Fit, survey: Survey) -> list[Peak]:
        least = max(fit.cost - PROMISE_SLACK * survey.top, 0)
        floor = 0 if self.forced else self.needed(fit, least) / PROMISE_SLACK**0.25
        peaks = survey.peaks(floor, max(min(_BATCH, self.room - len(fit.paths)), 0))
        return [peak for peak in peaks if peak.energy > self.plan.contrast * peak.level]

    def grown(self, start: Fit, peaks: list[Peak]) -> Fit:
        """`start` itself if no peak holds up."""
        fit, beams = start, is_directional(self.problem.measurement.combiner)
        for peak in peaks:
            added, noise = fit is not start, self.noise(fit)
            least = added * peak.energy / PROMISE_SLACK
            rivals = list(starts(fit.waves, fit.residual, peak, PARAMETER_THRESHOLD * noise, least, beams))
            best = fit.cost - min(rival.cost for rival in rivals)
            if added and best < least:
                continue  # A sidelobe of a path added since the survey.
            rivals = [rival for rival in rivals if fit.cost - rival.cost >= best - _RIVAL_RANGE * abs(best)]
            if len(rivals) > 1 or best < self.needed(fit) or rivals[0].paths.free.sum() > fit.waves.essential.sum():
                rivals = [refine(rival, noise / len(rivals) ** 3, steps=6) for rival in rivals]
            single = min(rivals, key=lambda rival: rival.cost)
            gained = fit.cost - single.cost
            if gained > self.needed(fit, single.cost) or (self.forced and not added and gained > 0):
                fit = replace(fit, paths=fit.paths + single.paths, residual=single.residual)
        return fit


def needed_energy(problem: Problem, threshold: float, cost: float, unknowns: float, helpers: int = 1) -> float:
    """The energy that one more path must explain, if the fit with it costs `cost`.

    Noise reaches further if it has `helpers` free phases to line up.
    """
    threshold = threshold if helpers == 1 else float(gammainccinv(helpers, np.exp(-threshold)))
    unknowns += 2
    if problem.given_noise is None:
        # A noise power estimated from few samples makes this an F test.
        spare = max(problem.samples - unknowns, 1)
        threshold = spare * float(np.expm1(min(threshold / spare, 100)))
    return threshold * problem.noise_level(cost, unknowns)
