"""The unknowns that a fit spends for each sample of signal. Near 1, a wrong channel fits as well as the right."""

import numpy as np

from beamsplit.arrays import IndexArray, RealArray
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform

# Past the first a fit is not taken at its word, and past the second further paths would fit anything.
HEAVY_LOAD, OVERLOAD = 0.3, 0.55
# Under this at every delay, it does not matter where the signal lies.
_LIGHT_LOAD = 0.06


def delay_indices(fit: Fit) -> IndexArray:
    """The grid's delay nearest each path."""
    delays = delay_transform(fit.waves.observer.band)
    places = fit.paths.rows[:, DELAY] / fit.waves.span_hz / (delays.step_s or 1)
    return np.rint(places).astype(np.intp) % len(delays.delays_s)


def load_of(problem: Problem, fit: Fit, diffuse: RealArray | None = None) -> float:
    """`diffuse` are further unknowns by delay. A path has a sample in each row at each delay that it splits over."""
    size, each = len(delay_transform(fit.waves.observer.band).delays_s), 1 + fit.paths.free.sum(axis=1) / 2
    spent = np.bincount(delay_indices(fit), each, size) + (0 if diffuse is None else diffuse)
    width = min(fit.waves.delay_reach, size) | 1
    loads = box(spent.astype(float), width, 0) * min(OVERSAMPLING, size) / problem.rows
    return float(loads.max() if loads.max() < _LIGHT_LOAD else loads @ problem.signal_profile)
