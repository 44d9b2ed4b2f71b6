"""What a doubt in a fit adds to the variances of its paths."""

from collections.abc import Sequence

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.parametric.model import Fit


def doubts_of_a_cell(fit: Fit) -> RealArray:
    """For paths that are only features of the channel: the whole gain, and a uniform error over a resolution cell."""
    of_place = np.divide(1 / 12, fit.layout.cells**2, out=np.zeros(fit.layout.width), where=fit.layout.required)
    return np.c_[np.outer(power(fit.paths.gains), [0.5, 0.5]), np.tile(of_place, (len(fit.paths), 1))]


def doubts_of_folds(fit: Fit, folds: Sequence[Fit]) -> RealArray:
    """As in a jackknife: the mean squared distance from each path to its nearest in the fits that left rows out."""
    if not all(len(fold.paths) for fold in folds):
        return doubts_of_a_cell(fit)
    doubts, layout = np.zeros((len(fit.paths), 2 + fit.layout.width)), fit.layout
    for fold in folds:
        offsets = layout.offsets(fit.paths.theta, fold.paths.theta)[..., layout.required]
        nearest = (offsets**2).sum(axis=2).argmin(axis=1)
        doubts[:, 2:][:, layout.required] += (
            offsets[np.arange(len(nearest)), nearest] / layout.cells[layout.required]
        ) ** 2
        theirs = np.abs(fold.paths.gains[nearest]) * fold.problem.scale / fit.problem.scale
        doubts[:, :2] += (np.abs(fit.paths.gains) - theirs)[:, None] ** 2
    return doubts / len(folds)
