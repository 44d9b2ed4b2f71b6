"""The search's loop: detect paths in the spectrum of the residual, refine all of them together, and look again."""

from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.refinement.linearisation import posterior_of
from beamsplit.estimators.parametric.refinement.model_order import Refined, refine_and_prune
from beamsplit.estimators.parametric.search.detection import add_paths
from beamsplit.estimators.parametric.search.glance import with_clear_paths
from beamsplit.estimators.parametric.search.moves import TWIN_SHARE, with_best_aliases, with_twins
from beamsplit.estimators.parametric.search.residual import has_peaks_left, is_dense
from beamsplit.estimators.parametric.search.solution import Plan, Solution
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold

# Refinement stops once a step would gain under this many noise powers for each complex unknown. Each unknown takes
# in one noise power anyway, so that costs at most 0.1 dB.
_TOLERANCE = 0.025


def search(start: Fit, plan: Plan) -> Solution:
    """Grow the fit from `start`, which may hold earlier paths with their priors, and faults or a model of them."""
    problem, threshold = start.problem, plan.threshold(start.problem)
    refined, progress = _refine(with_clear_paths(start, plan), threshold, steps=3), True
    while True:
        fit = refined.fit
        solution = Solution(fit, spectrum_of(fit), refined.posterior, refined.tested)
        if _is_cut_short(solution, plan):
            return solution
        grown = add_paths(solution, plan) if progress else fit
        refined = _finished(refined, plan) if grown is fit else _refine(grown, threshold, steps=3)
        # A round may also trade a path for a better one.
        gained = fit.cost - refined.fit.cost > detection_threshold(problem) * fit.noise
        if grown is fit and not gained:
            return Solution(refined.fit, solution.spectrum, refined.posterior, refined.tested)
        progress = gained or len(refined.fit.paths) > len(fit.paths)


def _is_cut_short(solution: Solution, plan: Plan) -> bool:
    """Whether to stop with peaks left: the budget is spent, there is no room, or the rest is for a diffuse part."""
    problem, count = solution.fit.problem, len(solution.fit.paths)
    if plan.num_paths:
        return problem.budget.is_spent and count >= plan.num_paths
    full = count >= plan.room(problem) and has_peaks_left(solution)
    return problem.budget.is_spent or full or (plan.until_dense and is_dense(solution))


def _refine(fit: Fit, threshold: float, steps: int) -> Refined:
    """Faults make the model less linear, and get twice the steps."""
    return refine_and_prune(fit, threshold, _TOLERANCE * fit.unknowns, 2 * steps if fit.faults.learned.any() else steps)


def _finished(refined: Refined, plan: Plan) -> Refined:
    """Converge, with a hundred steps shared among the paths, and then make the moves that no step can."""
    problem, threshold = refined.fit.problem, plan.threshold(refined.fit.problem)
    steps = max(100 // max(len(refined.fit.paths), 1), 4)
    refined = refined if refined.posterior else _refine(refined.fit, threshold, steps)
    moved = with_best_aliases(refined.fit)
    if moved is refined.fit and 0 < len(moved.paths) < plan.room(problem) and not plan.num_paths:
        moved = with_twins(moved, refined.posterior or posterior_of(moved))
    return refined if moved is refined.fit else _refine(moved, TWIN_SHARE * threshold, steps)
