"""From the peaks of a spectrum to new paths, each of which must pass the detection threshold alone."""

from collections.abc import Iterator
from dataclasses import replace

from beamsplit.estimators.parametric.model import Fit, Problem, fit_one_path
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.refinement.free_phases import free_phases, with_free_phases
from beamsplit.estimators.parametric.refinement.gauss_newton import refine
from beamsplit.estimators.parametric.search.aliases import aliases
from beamsplit.estimators.parametric.search.doppler import moving
from beamsplit.estimators.parametric.search.near_field import focused
from beamsplit.estimators.parametric.search.scan import by_amplitudes, lookalikes
from beamsplit.estimators.parametric.search.solution import Plan, Solution
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold, needed_energy
from beamsplit.estimators.parametric.spectrum.peaks import STRADDLE, Peak
from beamsplit.estimators.sight import favours_directions

_PEAKS_A_ROUND = 16
# A peak's height is read between grid points and ignores the other paths, so a path may explain only this share of it.
SHORTFALL = STRADDLE**2


def add_paths(solution: Solution, plan: Plan) -> Fit:
    """The fit with the spectrum's peaks added one by one, highest first; the fit itself if none holds up."""
    count = peaks_a_round(solution.fit, plan)
    peaks = solution.spectrum.peaks(0, count) if plan.num_paths else significant_peaks(solution, count)
    return with_peaks(solution.fit, peaks, plan)


def peaks_a_round(fit: Fit, plan: Plan) -> int:
    """The most paths that may be added to this fit before it is refined."""
    return max(min(_PEAKS_A_ROUND, plan.room(fit.problem) - len(fit.paths)), 0)


def significant_peaks(solution: Solution, count: int) -> list[Peak]:
    """Up to `count` that could pass the detection threshold, highest first."""
    return solution.spectrum.peaks(_least_height(solution.fit, solution.spectrum.top), count)


def with_peaks(start: Fit, peaks: list[Peak], plan: Plan) -> Fit:
    """With a path for each of the `peaks` that holds up. The first need not, if the `plan` sets their number."""
    fit = start
    for peak in peaks:
        if fit is not start and peak.energy <= _least_height(fit, peak.energy):
            break  # The paths so far have shown the noise's level, and the other peaks are noise.
        # Once a path has been added, a peak that falls far short was one of its sidelobes.
        single = _best_path(fit, peak, (fit is not start) * SHORTFALL * peak.energy, plan.fast)
        free = plan.num_paths and fit is start
        if single is not None and fit.cost - single.cost > (0 if free else _needed(fit, single.cost)):
            fit = _with_path(fit, single)
    return fit


def _with_path(fit: Fit, single: Fit) -> Fit:
    """Where each slot has a free phase, the path may have brought the first signal to its slots, and so have been
    matched with wrong phases. It is then also tried in the direction that their amplitudes alone give.
    """
    grown = replace(fit, paths=fit.paths + single.paths, residual=single.residual)
    if not len(free_phases(fit.faults)):
        return grown
    rivals = [grown, *(fit.with_paths(fit.paths + each) for each in by_amplitudes(single, fit.faults.model.rf_chains))]
    return min(map(with_free_phases, rivals), key=lambda each: each.cost)


def _least_height(fit: Fit, top: float) -> float:
    """The lowest peak that is worth a try, if the highest is `top`. What that one explains is no noise."""
    return 0.9 * _needed(fit, max(fit.cost - top / SHORTFALL, 0))


def _needed(fit: Fit, cost: float) -> float:
    return needed_energy(fit.problem, cost, fit.unknowns, detection_threshold(fit.problem))


def _best_path(fit: Fit, peak: Peak, least: float, fast: bool) -> Fit | None:
    """The one path that best explains a peak of the fit's residual, or None if no start explains the energy `least`.

    Joint refinement follows, so a start is refined here only if that could change the choice.
    """
    starts = list(_starts(fit.remainder(), peak, fit.cost - least, fit.noise, fast))
    best = fit.cost - min(start.cost for start in starts)
    if least and best < least:
        return None
    starts = [start for start in starts if fit.cost - start.cost >= best - (1 - STRADDLE) * abs(best)]
    if len(starts) > 1 or best < _needed(fit, fit.cost) or (starts[0].paths.free != fit.layout.required).any():
        starts = [refine(start, fit.noise / len(starts) ** 3, steps=6) for start in starts]
    return min(starts, key=lambda start: start.cost)


def _starts(problem: Problem, peak: Peak, highest_cost: float, noise: float, fast: bool) -> Iterator[Fit]:
    """One in the peak's direction, one in each alias in view, and behind beams the best of a finer scan.

    A start gets a Doppler or a curvature if that is significant. Neither is tried if it leaves over the `highest_cost`.
    """
    thetas, margin = list(aliases(problem.steering, peak.theta)), OPTION_NATS * noise
    if favours_directions(problem.measurement):
        thetas += lookalikes(problem, thetas[0], count=2, own=True)
    for theta in thetas:
        start = fit_one_path(problem, theta)
        if fast and start.cost <= highest_cost and (turning := moving(problem, start.paths.theta, noise)) is not None:
            start = min(start, fit_one_path(problem, turning), key=lambda fit: fit.cost)
        for end in range(len(problem.steering.ends) if peak.smeared and start.cost <= highest_cost else 0):
            if (near := focused(problem, end, start.paths.theta, margin)) is not None:
                curved = fit_one_path(problem, near)
                start = curved if curved.cost < start.cost - margin else start
        yield start
