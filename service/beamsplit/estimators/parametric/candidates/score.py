"""The one score of every explanation: its description length, the nats that it takes to encode Y with it."""

import numpy as np

from beamsplit.arrays import ComplexArray, energy, power
from beamsplit.estimators.parametric.model import Faults, Fit, Problem
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.parametric.tuned import FAULT_NATS, FAULT_NATS_IN_CLUTTER, FEW_PATHS, WILD_VARIANCE
from beamsplit.estimators.transforms.delays import windowed_profile


def description_length(fit: Fit) -> float:
    """The nats of the residual, of the paths and of the faults, which cost their Occam factor."""
    return residual_nats(fit.problem, fit.residual) + path_nats(fit) + fit.faults.nats


def path_nats(fit: Fit) -> float:
    """A path or a parameter costs what it must earn to be kept."""
    optional = int(fit.paths.free[:, ~fit.layout.required].sum())
    return len(fit.paths) * detection_threshold(fit.problem) + optional * OPTION_NATS


def price_of_faults(solution: Solution) -> float:
    """What faults cost on top of that, if the data called for any.

    The luck of a greedy search grows with its paths. Where clutter is left the score is cruder, and free antennas can
    soak it up. Their own nats then count double.
    """
    faults = solution.fit.faults
    if not (faults.learned & faults.active).any():
        return 0.0
    if leaves_signal(solution) or has_wild_antennas(faults):
        return FAULT_NATS_IN_CLUTTER + faults.nats
    return FAULT_NATS * max(len(solution.fit.paths) - FEW_PATHS, 1)


def has_wild_antennas(faults: Faults) -> bool:
    """Whether their errors are so large that any ramp in phase, and so any direction, would do."""
    if "antennas" not in faults.parts:
        return False
    gains, phases = (faults.variances[faults.model.select("antennas", quantity=each)] for each in ("gain", "phase"))
    return bool(np.median(gains + phases) > WILD_VARIANCE)


def residual_nats(problem: Problem, residual: ComplexArray) -> float:
    """Minus the log-likelihood of the residual as Gaussian noise of unknown power: S (1 + log power) for S samples.

    The noise is white, or has its own level at each delay if that is shorter (Whittle's likelihood). The second form is
    the score of a diffuse part. Every explanation may have one, so soaking up part of a cluster earns no more than it
    should. Fits are whitened in different ways, so the residual is first put back into the units of Y. Subcarriers
    that were left out must be described too.
    """
    measurement = problem.measurement
    shape = np.ones(1) if measurement.noise_shape is None else measurement.noise_shape
    gains = power(measurement.combiner.A).sum(axis=1, keepdims=True)
    live = np.broadcast_to((gains > 0) & (shape < np.inf), measurement.Y.shape)
    samples, expected = max(int(live.sum()), 1), np.where(live, gains, 1) * np.where(live, shape, 1)
    left = (measurement.Y - problem.as_y(problem.data - residual)) * live / (np.sqrt(expected) * problem.scale)
    nats = _gaussian_nats(problem, left, samples, problem.rows) + float(np.log(expected).sum())
    return nats + own_power_nats(problem, measurement.Y[gains[:, 0] > 0][:, ~problem.live_subcarriers].T)


def left_out_nats(problem: Problem, rows: ComplexArray) -> float:
    """Of these rows, in the units of Y, if no path is to explain them."""
    return _gaussian_nats(problem, rows / problem.scale, len(rows) * int(problem.live_subcarriers.sum()), len(rows))


def _gaussian_nats(problem: Problem, values: ComplexArray, samples: int, rows: int) -> float:
    """`values` (Q, M) are in the units of the data."""
    white = np.log(max(energy(values) / samples, problem.precision_floor))
    profile = windowed_profile(problem.measurement.band, values.T.astype(np.complex64))
    levels = np.maximum(moving_mean(profile / samples, 3, 0), problem.precision_floor).astype(float)
    # Any power that the window hides at the edges of the band must still be described.
    coloured = np.log(levels).mean() + max(white - np.log(levels.mean()), 0)
    # Each level is estimated from the rows, and costs half the log of their number. About 2 in 3 delays have one.
    coloured += (1 + np.log(rows)) / (3 * rows)
    return float(samples * (1 + min(white, coloured) + np.log(problem.scale**2)))


def own_power_nats(problem: Problem, left_out: ComplexArray) -> float:
    """Each of these subcarriers or rows of Y, shape (any, samples), as noise of its own power."""
    levels = np.maximum(
        power(left_out).sum(axis=1) / max(left_out.shape[1], 1), problem.precision_floor * problem.scale**2
    )
    return left_out.shape[1] * float((1 + np.log(levels)).sum())
