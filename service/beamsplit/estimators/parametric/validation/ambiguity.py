"""Whether a path could as well come from somewhere else, which its standard error would not show."""

import numpy as np

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.estimators.parametric.model import Fit, fit_one_path
from beamsplit.estimators.parametric.model.aperture import Aperture
from beamsplit.estimators.parametric.refinement.gauss_newton import refine
from beamsplit.estimators.parametric.search.aliases import compare_aliases, paths_with_aliases
from beamsplit.estimators.parametric.search.scan import lookalikes
from beamsplit.estimators.parametric.tuned import FEW_ROWS
from beamsplit.estimators.sight import favours_directions
from beamsplit.physics.geometry import alias_shifts, is_close_spaced

_RIVALS_SOUGHT = 8


def with_rival_directions(fit: Fit, fresh: BoolArray) -> list[int]:
    """Those of the strongest `fresh` paths that have a lookalike, over half a beam away, with odds above 1 in 400.

    Only beams and a few rows give lookalikes. An array's own aliases are not counted, as they follow from its geometry.
    """
    if fit.problem.rows > FEW_ROWS and not favours_directions(fit.problem.measurement):
        return []
    strongest = np.argsort(-np.abs(fit.paths.gains))[:_RIVALS_SOUGHT].tolist()
    return [index for index in strongest if fresh[index] and _has_rival(fit, index)]


def _has_rival(fit: Fit, index: int) -> bool:
    alone, theta = fit.remainder(fit.paths[[index]]), fit.paths.theta[index]
    for start in lookalikes(alone, theta, count=1, own=False):
        rival = refine(fit_one_path(alone, start), fit.noise, steps=4)
        elsewhere = any(_is_elsewhere(end, rival.paths.theta[0] - theta) for end in fit.steering.ends)
        if elsewhere and rival.cost < fit.cost + np.log(400) * fit.noise:
            return True
    return False


def _is_elsewhere(end: Aperture, move: RealArray) -> bool:
    """Whether the direction has moved by over half a beam, and not to an alias."""
    places = np.vstack([0 * move[end.direction], alias_shifts(end.array)])
    return bool(end.is_far(move[end.direction] - places).all())


def either_endfire(fit: Fit) -> list[int]:
    """The paths that could come from the opposite endfire, with odds above 1 in 20.

    Any other array than a close-spaced line or rectangle has aliases that follow from its geometry alone.
    """
    if not all(is_close_spaced(end.array) for end in fit.steering.ends):
        return []
    energies = {index: compare_aliases(fit, index)[2] for index in paths_with_aliases(fit)}
    return [index for index, each in energies.items() if each[1:].max() > each[0] - np.log(20) * fit.noise]
