"""Signs that a fit may be wrong however well it fits, and what they do to the paths' standard errors."""

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.former.faults.system import WILD_VARIANCE
from beamsplit.estimators.former.judge.load import HEAVY_LOAD, OVERLOAD
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.former.paths.found import Found

# With fewer rows than this, a wrong choice of directions fits at a lighter load.
_MANY_ROWS = 80


def is_heavy(found: Found, load: float) -> bool:
    """Whether the fit has too many unknowns to be taken at its word.

    A few paths that leave only noise are no accident, unless the rows are fewer still.
    """
    spanning = found.problem.rows >= found.problem.elements
    if found.is_simple:
        return not spanning and load > OVERLOAD
    return load > HEAVY_LOAD * (1 if spanning else min(np.sqrt(found.problem.rows / _MANY_ROWS), 1))


def has_wild_antennas(fit: Fit) -> bool:
    """Whether their errors are so large that any ramp in phase, and so any direction, would do."""
    antennas = None if fit.faults is None else fit.faults.response("antennas")
    if fit.faults is None or antennas is None:
        return False
    variances = (fit.faults.variances[fit.faults.layout.of_kind("antennas", each)] for each in ("gain", "phase"))
    return bool(np.median(sum(variances)) > 2 * WILD_VARIANCE)


def no_doubts(found: Found) -> RealArray:
    """As `report.describe` takes them."""
    return np.zeros((len(found.fit.paths), 2 + len(found.fit.waves.essential)))


def doubts_of_a_cell(found: Found) -> RealArray:
    """For paths that are only features of the channel: a resolution cell, and the whole gain."""
    doubts = no_doubts(found)
    doubts[:, :2] = power(found.fit.paths.gains)[:, None] / 2
    doubts[:, 2:] = (1 / found.fit.waves.resolutions) ** 2 / 12 * found.fit.waves.essential
    return doubts


def doubts_of_folds(found: Found, folds: tuple[Found, ...]) -> RealArray:
    """The jackknife: how far each path is from its nearest in the fits that left some rows out."""
    doubts, paths, essential = no_doubts(found), found.fit.paths, found.fit.waves.essential
    period = found.problem.measurement.band.delay_period_s * found.fit.waves.span_hz
    for fold in folds:
        if not len(fold.fit.paths):
            return np.maximum(doubts, doubts_of_a_cell(found))
        gaps = (paths.rows[:, None] - fold.fit.paths.rows) * essential
        gaps[..., DELAY] = np.nan_to_num((gaps[..., DELAY] + period / 2) % period - period / 2)
        nearest = ((gaps * found.fit.waves.resolutions) ** 2).sum(axis=2).argmin(axis=1)
        doubts[:, 2:] += gaps[np.arange(len(paths)), nearest] ** 2 / len(folds)
        theirs = np.abs(fold.fit.paths.gains[nearest]) * fold.problem.scale / found.problem.scale
        doubts[:, :2] += (np.abs(paths.gains) - theirs)[:, None] ** 2 / len(folds)
    return doubts
