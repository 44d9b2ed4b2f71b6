"""Tests of what a fit leaves, and of how much of the data it has used up."""

import numpy as np

from beamsplit.arrays import IndexArray, RealArray
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.search.solution import Solution
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold, needed_energy
from beamsplit.estimators.parametric.spectrum.peaks import STRADDLE
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.parametric.tuned import DENSE_PATHS, FEW_PATHS, FLOOR_ERROR, OVERLOAD
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform


def has_peaks_left(solution: Solution) -> bool:
    """Whether the search stopped with a peak still clearly over the detection threshold."""
    fit = solution.fit
    needed = needed_energy(fit.problem, fit.cost, fit.unknowns, detection_threshold(fit.problem))
    return solution.spectrum.top * STRADDLE**2 > needed


def leaves_signal(solution: Solution) -> bool:
    """Whether the residual's spectrum has a peak or a patch that noise would not make."""
    return has_peaks_left(solution) or solution.spectrum.patchiness > solution.fit.noise


def is_sparse(solution: Solution) -> bool:
    """Whether a few paths leave only noise. No fault and no misreading can have passed for those."""
    return len(solution.fit.paths) <= FEW_PATHS and not leaves_signal(solution)


def is_dense(solution: Solution) -> bool:
    """Whether what is left would take too many paths: by its energy over its highest peak, or by the `load`."""
    fit, spectrum = solution.fit, solution.spectrum
    if not len(fit.paths) or fit.is_moving or not has_peaks_left(solution):
        return False  # The spectrum is of still paths, and smears a fast one as it would a cluster.
    if len(fit.paths) > 3 * FEW_PATHS and load(fit) > OVERLOAD:
        return True
    return signal_left(solution) > max(FLOOR_ERROR * fit.cost, DENSE_PATHS * spectrum.top)


def signal_left(solution: Solution) -> float:
    """The residual's energy over the floor of its spectrum."""
    return solution.fit.cost - solution.fit.problem.samples * solution.spectrum.floor


def delay_indices(fit: Fit) -> IndexArray:
    """The grid's delay nearest each path."""
    band = fit.steering.band
    delays = delay_transform(band)
    return np.rint(fit.delays / band.span_hz / (delays.step_s or 1)).astype(np.intp) % len(delays.delays_s)


def load(fit: Fit, diffuse: RealArray | float = 0) -> float:
    """`loads_by_delay`, averaged by the signal's power. If they are all slight, it does not matter where that is."""
    loads = loads_by_delay(fit, diffuse)
    return float(loads.max() if loads.max() < OVERLOAD / 10 else loads @ fit.problem.signal_profile)


def loads_by_delay(fit: Fit, diffuse: RealArray | float = 0) -> RealArray:
    """The complex unknowns spent for each sample of signal. Near 1, a wrong channel fits as well as the right one.

    A path has one sample in each row at each delay that its beam split covers. `diffuse` are further unknowns by delay.
    """
    size = len(delay_transform(fit.steering.band).delays_s)
    spent = np.bincount(delay_indices(fit), 1 + fit.paths.free.sum(axis=1) / 2, size) + diffuse
    width = min(fit.steering.delay_spread, size) | 1
    return moving_mean(spent.astype(float), width, 0) * min(OVERSAMPLING, size) / fit.problem.rows
