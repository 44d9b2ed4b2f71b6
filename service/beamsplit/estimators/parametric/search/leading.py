"""A fit cut back to its first few paths.

A search patches an error in the model with false paths, which hide it. The first paths are mostly true ones, so their
residual still shows the error.
"""

from typing import NamedTuple

from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.refinement.gauss_newton import refine
from beamsplit.estimators.parametric.refinement.single_paths import refine_each
from beamsplit.estimators.parametric.search.residual import is_sparse
from beamsplit.estimators.parametric.search.solution import Solution


class Leading(NamedTuple):
    """A fit, and the energy that the best further path would explain."""

    fit: Fit
    next_energy: float


def leading_fits(solution: Solution) -> list[Leading]:
    """Of the first 1, 4 and 16 paths, as far as there are more; and last the whole fit. A sparse one hides nothing."""
    whole, found = solution.fit, []
    for count in (each for each in (1, 4, 16) if each < len(whole.paths) and not is_sparse(solution)):
        fit = refine(whole.with_paths(whole.paths[:count]), whole.noise, steps=1)
        energies = refine_each(fit.remainder(), whole.paths.theta[count : 2 * count + 4], steps=1)[1]
        found.append(Leading(fit, max(float(energies.max()), solution.spectrum.top)))
    return [*found, Leading(whole, solution.spectrum.top)]
