"""Signs that a fit may be wrong however well it fits, and what they do to the paths' standard errors."""

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.parametric.diffuse import Diffuse
from beamsplit.estimators.parametric.faults.system import WILD_VARIANCE
from beamsplit.estimators.parametric.model.end import DELAY
from beamsplit.estimators.parametric.model.smoothing import box
from beamsplit.estimators.parametric.paths.fit import Fit
from beamsplit.estimators.parametric.paths.search import Found
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform

# Past this `load` a fit is not taken at its word.
HEAVY_LOAD = 0.3


def delay_indices(found: Found) -> np.ndarray:
    """The grid's delay nearest each path."""
    delays = delay_transform(found.problem.measurement.band)
    places = found.fit.paths.rows[:, DELAY] / found.fit.waves.span_hz / (delays.step_s or 1)
    return np.rint(places).astype(np.intp) % len(delays.delays_s)


def load(found: Found, part: Diffuse | None = None) -> float:
    """Unknowns for each sample, at the delays that hold the signal. Near 1 a wrong channel fits as well as the right.

    A path's samples are the rows at each of the delays over which its beam splits.
    """
    fit, delays = found.fit, delay_transform(found.problem.measurement.band)
    size, indices = len(delays.delays_s), delay_indices(found)
    spent = np.bincount(indices, 1 + fit.paths.free.sum(axis=1) / 2, size) + (0 if part is None else part.spent)
    width = min(OVERSAMPLING + int(OVERSAMPLING * fit.waves.swing / np.pi), size) | 1
    loads = box(spent, width, 0) * min(OVERSAMPLING, size) / found.problem.rows
    first = (
        found.rounds[0].by_delay
        if not len(found.rounds[0].fit.paths)
        else power(delays.correlate(fit.data)).mean(axis=1)
    )
    signal = np.maximum(first - np.quantile(first, 0.1) * (size > 8), 0)
    return float(loads @ signal / max(signal.sum(), 1e-30))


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
    doubts[:, 2:] = (1 / _resolutions(found.fit)) ** 2 / 12 * found.fit.waves.essential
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
        nearest = ((gaps * _resolutions(found.fit)) ** 2).sum(axis=2).argmin(axis=1)
        doubts[:, 2:] += gaps[np.arange(len(paths)), nearest] ** 2 / len(folds)
        theirs = np.abs(fold.fit.paths.gains[nearest]) * fold.problem.scale / found.problem.scale
        doubts[:, :2] += (np.abs(paths.gains) - theirs)[:, None] ** 2 / len(folds)
    return doubts


def _resolutions(fit: Fit) -> RealArray:
    """Resolution cells to a unit of each parameter."""
    scales = np.ones(len(fit.waves.essential))
    for end in fit.waves.ends:
        scales[end.direction] = end.wavenumber / np.pi
    return scales
